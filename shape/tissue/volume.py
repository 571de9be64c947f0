"""A CT volume on a regular, possibly sheared, grid."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..errors import ScanError
from ..geometry.mesh import lengths
from ..types import Array, Points

_AIR = -1000.0
_FINEST, _COARSEST = 0.7, 1.5  # millimetres between the voxels that are segmented


@dataclass(frozen=True, eq=False)
class Volume:
    """Hounsfield units (k, j, i). The voxel at an index lies at origin + index @ steps (3, 3), in patient millimetres.

    Gantry tilt makes the steps oblique.
    """

    values: Array
    origin: Array
    steps: Array

    @property
    def spacing(self) -> Array:
        return lengths(self.steps)

    def position(self, indices: Array) -> Points:
        return self.origin + indices @ self.steps


def stack_slices(slices: Array, origins: Points, row_step: Array, column_step: Array) -> Volume:
    """Parallel slices (k, j, i) at origins (k, 3), in any order and unevenly spaced, as a regular volume."""
    heights = origins @ np.cross(column_step, row_step) / np.linalg.norm(np.cross(column_step, row_step))
    order = np.argsort(heights)
    heights, origins = heights[order], origins[order]
    if len(heights) < 5 or np.diff(heights).min() < 1e-3:
        raise ScanError("it has fewer than five slices, or several at one position. Export one whole axial series.")
    along = (origins[-1] - origins[0]) / (heights[-1] - heights[0])
    if lengths(origins[0] + np.outer(heights - heights[0], along) - origins).max() > 0.5:
        raise ScanError("its slices do not lie along one line. Export one axial series.")
    _check_hounsfield(slices)

    # Pixels much finer than the surface needs are averaged in blocks.
    block = max(1, int(np.ceil(_FINEST / max(np.linalg.norm(row_step), np.linalg.norm(column_step)) - 0.15)))
    rows, columns = (side // block for side in slices.shape[1:])
    reduced = np.array(
        [
            np.maximum(slices[number, : rows * block, : columns * block], _AIR)
            .reshape(rows, block, columns, block)
            .mean((1, 3), np.float32)
            for number in order
        ]
    )
    step = np.clip(np.median(np.diff(heights)), _FINEST, _COARSEST)
    wanted = np.linspace(heights[0], heights[-1], round((heights[-1] - heights[0]) / step) + 1)
    places = np.interp(wanted, heights, np.arange(len(heights)))
    if len(wanted) < len(heights) / 1.5:
        reduced = ndimage.uniform_filter1d(reduced, 2 * (len(heights) // len(wanted) // 2) + 1, axis=0)
    lower = np.minimum(places.astype(int), len(heights) - 2)
    share = (places - lower).astype(np.float32)[:, None, None]
    origin = origins[0] + (block - 1) / 2 * (row_step + column_step)
    steps = np.array([along * (wanted[1] - wanted[0]), block * row_step, block * column_step])
    return Volume((1 - share) * reduced[lower] + share * reduced[lower + 1], origin, steps)


def _check_hounsfield(values: Array) -> None:
    sample = values[:, ::4, ::4]
    air, tissue = ((sample > -1100) & (sample < -850)).mean(), (np.abs(sample - 20) < 120).mean()
    if air < 0.02 or tissue < 0.01:
        raise ScanError(
            f"it is not in Hounsfield units: its values run from {sample.min():g} to {sample.max():g}, without "
            f"both air near "
            "-1000 and soft tissue near 0. Use a calibrated CT, with its rescale slope and intercept applied."
        )
