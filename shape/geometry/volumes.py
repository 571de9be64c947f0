"""The volume between two meshes in correspondence."""

from dataclasses import dataclass

import numpy as np

from ..types import Array, Faces, Mask, Points
from .mesh import area_vectors, dot, lengths
from .similarity import Similarity, fit_similarity

_CUBIC_MILLIMETRES = 1000  # in a millilitre


@dataclass(frozen=True)
class Volume:
    """In millilitres. signed is positive where the later surface lies outside the earlier one."""

    signed: float
    absolute: float


def swept_volumes(before: Points, after: Points, faces: Faces) -> Array:
    """The signed volume (f,) that each triangle sweeps on its way. Simpson's rule is exact for it."""
    areas = area_vectors(before, faces) + 4 * area_vectors((before + after) / 2, faces) + area_vectors(after, faces)
    return dot(areas, (after - before)[faces].mean(1)) / (6 * _CUBIC_MILLIMETRES)


def volume_over(swept: Array, faces: Faces, region: Mask | None = None) -> Volume:
    """The total of swept (f,) over a region (v,). A triangle counts by the share of its corners there."""
    share = 1.0 if region is None else region[faces].mean(1)
    return Volume(float((swept * share).sum()), float(np.abs(swept * share).sum()))


def fit_still_part(source: Points, target: Points, rounds: int = 20) -> Similarity:
    """The rigid motion that superimposes the part of source (v, 3) that is most like target, whichever it is."""
    pose = fit_similarity(source, target, scale=False)
    for _ in range(rounds):
        gaps = lengths(pose(source) - target)
        spread = 1.5 * np.quantile(gaps, 0.25) + 1e-9 * np.ptp(target)
        pose = fit_similarity(source, target, scale=False, weights=(1 + (gaps / spread) ** 2) ** -2.0)
    return pose
