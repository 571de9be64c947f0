"""Judge scans against their cohort: duplicates and outliers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import njit

from .evaluation.leave_subject_out import mahalanobis
from .geometry.mesh import Mesh, canonical
from .models.pca import principal_scores
from .models.procrustes import align
from .settings import AlignmentSettings
from .subjects import independent, numbered, subject_count
from .types import Array, Faces, Indices, Mask

_FEWEST_FOR_STATISTICS = 5
# Two meshes are copies when they differ by less than this share of their size.
_IDENTICAL, _REGISTERED_AGAIN = 1e-5, 1e-3
_NEGLIGIBLE = 1e-3  # of the size. Among very smooth shapes, far less would make the ends of a series outliers.


@njit(cache=True, nogil=True)
def _scrambled(value: Any) -> Any:
    """The finishing step of SplitMix64, on a uint64."""
    value = (value ^ value >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ value >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return value ^ value >> np.uint64(31)


@njit(cache=True, nogil=True)
def _summed_hashes(bits: Array, faces: Faces) -> Array:
    numbers, totals = np.zeros(len(bits), np.uint64), np.zeros(2, np.uint64)
    for vertex in range(len(bits)):
        for axis in range(3):
            numbers[vertex] = _scrambled(numbers[vertex] + np.uint64(bits[vertex, axis]) + np.uint64(1))
        totals[0] += numbers[vertex] if not len(faces) else np.uint64(0)
    for face in range(len(faces)):
        totals[1] += _scrambled(numbers[faces[face, 0]] + numbers[faces[face, 1]] + numbers[faces[face, 2]])
    return totals


def signature(mesh: Mesh) -> Array:
    """A hash of a mesh's triangles, or a cloud's points, that does not depend on how they are numbered."""
    vertices, faces = canonical(mesh.vertices, mesh.faces)
    return _summed_hashes((vertices.astype(np.float32) + np.float32(0)).view(np.uint32), faces)  # -0 + 0 is 0


def compare_shapes(
    shapes: Array, observed: Mask, from_raw_scans: bool, subjects: Indices | None = None
) -> tuple[Array, Indices]:
    """Each shape's Mahalanobis distance from other subjects' (n,), and the first shape that it is a copy of (n,).

    shapes (n, s, 3) are a sample of the vertices; those that most scans cover are used. Size counts for nothing in
    the distance, but a copy has its original's. A shape that copies no earlier one has its own number.
    """
    covered = observed.mean(0)
    shapes = shapes[:, covered >= min(0.9, np.quantile(covered, 0.7))]
    aligned = align(shapes, AlignmentSettings(scale=True))
    rows, extent = (aligned - aligned.mean(0)).reshape(len(shapes), -1), (aligned.mean(0) ** 2).sum()
    log_sizes = np.log(shapes.var(1, dtype=float).sum(1)) / 2
    forms = np.c_[rows, (log_sizes - log_sizes.mean()) * np.sqrt(extent)]
    norms = (forms**2).sum(1)
    limit = (_REGISTERED_AGAIN if from_raw_scans else _IDENTICAL) ** 2 * extent
    original = np.concatenate(
        [
            (norms[start : start + 512, None] + norms - 2 * forms[start : start + 512] @ forms.T <= limit).argmax(1)
            for start in range(0, len(rows), 512)
        ]
    )
    distinct = np.flatnonzero(original == np.arange(len(rows)))
    distances = np.full(len(rows), np.nan)
    if len(distinct) >= _FEWEST_FOR_STATISTICS:
        scores, values = principal_scores(rows[distinct])
        padded = np.pad(values, (0, 21))
        people = independent(numbered(distinct if subjects is None else subjects[distinct]))
        floor = padded[min(20, subject_count(people) // 3)] + 1e-3 * padded[2]
        floor = floor / (len(distinct) - 2) + _NEGLIGIBLE**2 * extent
        distances[distinct] = mahalanobis(scores, values, people, floor)
    return distances[original], original


@dataclass(frozen=True)
class Criterion:
    """A figure to screen on. Its spread is never taken as less than relative * median + absolute, or least."""

    title: str
    style: str
    relative: float
    absolute: float = 0.0
    is_length: bool = False
    worse: int = 1
    least: float = 1e-12

    def scores(self, values: Array, sizes: Array | float) -> Array:
        """How many robust standard deviations each of values (n,) lies on the bad side of the median.

        A length is judged as a share of its own scan's size (n,).
        """
        values = values / sizes if self.is_length else values
        known = values[np.isfinite(values)]
        if len(known) < _FEWEST_FOR_STATISTICS:
            return np.zeros(len(values))
        median = np.median(known)
        floor = max(self.relative * median + self.absolute, self.least)
        return np.nan_to_num(self.worse * (values - median) / max(1.4826 * np.median(np.abs(known - median)), floor))

    def reason(self, value: float, values: Array, score: float) -> str:
        """Why a scan with this value was rejected."""
        shown, usual = self.style.format(value), self.style.format(np.nanmedian(values))
        spread = f"{score:.1f} robust standard deviations{', for its size' if self.is_length else ''}"
        return f"{self.title} is {shown} against the cohort's median of {usual} ({spread})"


CRITERIA = {
    "surface_distance": Criterion("surface distance", "{:.3g} mm", 0.25, 0.0005, is_length=True),
    "coverage": Criterion("coverage", "{:.0%}", 0.1, worse=-1),
    "landmark_residual": Criterion("landmark residual", "{:.3g} mm", 0.2, 0.003, is_length=True),
    "flipped": Criterion("share of flipped triangles", "{:.1%}", 0.25, 0.004),
    # The distances of Gaussian samples have a standard deviation of about 0.7 in any dimension.
    "mahalanobis": Criterion("Mahalanobis distance", "{:.1f}", 0.4, least=0.7),
}
