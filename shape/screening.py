"""Judge scans against their cohort: units, duplicates and outliers."""

from dataclasses import dataclass

import numpy as np

from .evaluation.leave_one_out import mahalanobis
from .models.pca import principal_scores
from .models.procrustes import align
from .types import Array, Indices, Mask

UNITS = {1.0: "millimetres", 10.0: "centimetres", 1000.0: "metres"}
_PLAUSIBLE = (0.4, 2.5)  # sizes relative to the template; a newborn's head is about 0.6 of an adult's
_FEWEST_FOR_STATISTICS = 5
# Two meshes are copies when they differ by less than this share of their size.
_IDENTICAL, _REGISTERED_AGAIN = 1e-5, 1e-3


def _known_factors(sizes: Array) -> Array:
    factors = np.full(len(sizes), np.nan)
    for factor in UNITS:
        factors[(sizes * factor > _PLAUSIBLE[0]) & (sizes * factor < _PLAUSIBLE[1])] = factor
    return factors


def unit_factors(sizes: Array) -> tuple[Array, Mask]:
    """What to multiply each scan by, from its size relative to the template (n,); and whose unit is unknown.

    A cohort that shares an unknown unit keeps it. A lone scan in one is given the cohort's median size.
    """
    factors = _known_factors(sizes)
    if np.isnan(factors).mean() > 0.5:
        factors = _known_factors(sizes / np.sort(sizes)[len(sizes) // 2])
    unknown = np.isnan(factors)
    return np.where(unknown, np.nanmedian(sizes * factors) / sizes, factors), unknown


def compare_shapes(shapes: Array, observed: Mask, from_raw_scans: bool) -> tuple[Array, Indices]:
    """Each shape's Mahalanobis distance from the others (n,), and the first shape that it is a copy of (n,).

    shapes (n, s, 3) are a sample of the vertices; those that most scans cover are used. A shape that copies
    no earlier one has its own number.
    """
    covered = observed.mean(0)
    aligned = align(shapes[:, covered >= min(0.9, np.quantile(covered, 0.7))])
    rows = (aligned - aligned.mean(0)).reshape(len(shapes), -1)
    norms = (rows**2).sum(1)
    limit = (_REGISTERED_AGAIN if from_raw_scans else _IDENTICAL) ** 2 * (aligned.mean(0) ** 2).sum()
    original = np.concatenate(
        [
            (norms[start : start + 512, None] + norms - 2 * rows[start : start + 512] @ rows.T <= limit).argmax(1)
            for start in range(0, len(rows), 512)
        ]
    )
    distinct = np.flatnonzero(original == np.arange(len(rows)))
    distances = np.full(len(rows), np.nan)
    if len(distinct) >= _FEWEST_FOR_STATISTICS:
        scores, values = principal_scores(rows[distinct])
        padded = np.pad(values, (0, 21))
        floor = padded[min(20, len(distinct) // 3)] + 1e-3 * padded[2] + limit
        distances[distinct] = mahalanobis(scores, values, len(distinct), floor)
    return distances[original], original


@dataclass(frozen=True)
class Criterion:
    """A figure to screen on. Its spread is never taken as less than relative * median + absolute."""

    title: str
    style: str
    relative: float
    absolute: float = 0.0
    is_length: bool = False
    worse: int = 1

    def scores(self, values: Array, size: float) -> Array:
        """How many robust standard deviations each of values (n,) lies on the bad side of the median."""
        known = values[np.isfinite(values)]
        if len(known) < _FEWEST_FOR_STATISTICS:
            return np.zeros(len(values))
        median = np.median(known)
        least = self.relative * median + self.absolute * (size if self.is_length else 1)
        return np.nan_to_num(
            self.worse * (values - median) / max(1.4826 * np.median(np.abs(known - median)), least, 1e-12)
        )

    def reason(self, value: float, values: Array, score: float) -> str:
        """Why a scan with this value was rejected."""
        shown, usual = self.style.format(value), self.style.format(np.nanmedian(values))
        return (
            f"{self.title} is {shown} against the cohort's median of {usual} ({score:.1f} robust standard deviations)"
        )


CRITERIA = {
    "surface_distance": Criterion("surface distance", "{:.3g} mm", 0.25, 0.0005, is_length=True),
    "coverage": Criterion("coverage", "{:.0%}", 0.1, worse=-1),
    "landmark_residual": Criterion("landmark residual", "{:.3g} mm", 0.2, 0.003, is_length=True),
    "flipped": Criterion("share of flipped triangles", "{:.1%}", 0.25, 0.004),
    "mahalanobis": Criterion("Mahalanobis distance", "{:.1f}", 0.4),
}
