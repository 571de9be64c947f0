"""Generalised Procrustes analysis, one block of shapes at a time."""

from collections.abc import Callable

import numpy as np

from ..geometry.similarity import nearest_rotation
from ..settings import AlignmentSettings
from ..types import Array, Points

_TOLERANCE, _MOST_ROUNDS = 1e-7, 50


def _size(shapes: Array, share: Array) -> Array:
    return np.sqrt(np.einsum("...vi,...vi,v->...", shapes, shapes, share))


def superimpose(
    shapes: Array, reference: Points, settings: AlignmentSettings, weights: Array | None = None
) -> tuple[Array, Array]:
    """shapes (n, v, 3) moved onto a centred reference (v, 3), never reflected; and their sizes (n,) before.

    weights (v,) choose the vertices that count. With scale, every shape gets the reference's centroid size.
    """
    share = np.full(len(reference), 1 / len(reference)) if weights is None else weights / weights.sum()
    centred = shapes.astype(float)
    centred -= (share @ centred)[:, None]
    sizes = _size(centred, share)
    turns = nearest_rotation(centred.transpose(0, 2, 1) @ (reference * share[:, None]))
    if settings.scale:
        turns *= (_size(reference, share) / sizes)[:, None, None]
    return centred @ turns, sizes


def onto_tangent_space(shapes: Array, mean: Points) -> Array:
    """Aligned shapes (n, v, 3) without the part of their deviation that lies along the mean (v, 3)."""
    along = np.tensordot(shapes, mean, 2) / (mean**2).sum()
    return shapes + (1 - along)[:, None, None] * mean


def consensus(
    start: Points,
    average: Callable[[Points], tuple[Points, float]],
    settings: AlignmentSettings,
    weights: Array | None = None,
) -> Points:
    """The Procrustes mean (v, 3), centred and turned like start.

    average(reference) gives the mean of all shapes superimposed on a reference, and their mean size. With
    scale, the result has that size, so that lengths stay in millimetres.
    """
    share = np.full(len(start), 1 / len(start)) if weights is None else weights / weights.sum()
    reference = start = start - share @ start
    for _ in range(_MOST_ROUNDS):
        mean, size = average(reference)
        mean = superimpose(mean[None], start, AlignmentSettings(), weights)[0][0]
        if settings.scale:
            mean *= size / _size(mean, share)
        change, reference = _size(mean - reference, share), mean
        if change < _TOLERANCE * size:
            break
    return reference


def align(shapes: Array, settings: AlignmentSettings | None = None, weights: Array | None = None) -> Array:
    """Generalised Procrustes alignment of shapes (n, v, 3) that fit in memory."""
    chosen = settings or AlignmentSettings()

    def average(reference: Points) -> tuple[Points, float]:
        moved, sizes = superimpose(shapes, reference, chosen, weights)
        return moved.mean(0), float(sizes.mean())

    mean = consensus(shapes[0].astype(float), average, chosen, weights)
    moved = superimpose(shapes, mean, chosen, weights)[0]
    return onto_tangent_space(moved, mean) if chosen.tangent else moved
