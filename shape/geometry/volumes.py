"""The volume between two meshes in correspondence."""

from dataclasses import dataclass

import numpy as np

from ..types import Array, Faces, Mask, Points
from .mesh import area_vectors, dot

CUBIC_MILLIMETRES = 1000  # in a millilitre


@dataclass(frozen=True)
class Volume:
    """In millilitres. signed is positive where the later surface lies outside the earlier one."""

    signed: float
    absolute: float


def swept_volumes(before: Points, after: Points, faces: Faces) -> Array:
    """The signed volume (f,) that each triangle sweeps on its way. Simpson's rule is exact for it."""
    areas = area_vectors(before, faces) + 4 * area_vectors((before + after) / 2, faces) + area_vectors(after, faces)
    return dot(areas, (after - before)[faces].mean(1)) / (6 * CUBIC_MILLIMETRES)


def volume_over(swept: Array, faces: Faces, region: Mask | None = None) -> Volume:
    """The total of swept (f,) over a region (v,). A triangle counts by the share of its corners there."""
    share = 1.0 if region is None else region[faces].mean(1)
    return Volume(float((swept * share).sum()), float(np.abs(swept * share).sum()))
