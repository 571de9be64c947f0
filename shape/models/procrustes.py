"""Generalised Procrustes analysis, one block of shapes at a time."""

from collections.abc import Callable

import numpy as np

from ..geometry.similarity import nearest_rotation
from ..settings import AlignmentSettings
from ..types import Array, Points

_TOLERANCE, _MOST_ROUNDS = 1e-7, 50


def _size(shapes: Array) -> Array:
    return np.sqrt(np.einsum("...vi,...vi->...", shapes, shapes) / shapes.shape[-2])


def superimpose(shapes: Array, reference: Points, settings: AlignmentSettings) -> tuple[Array, Array]:
    """shapes (n, v, 3) moved onto a centred reference (v, 3), never reflected; and their sizes (n,) before.

    With scale, every shape gets the reference's centroid size.
    """
    centred = shapes.astype(float)
    centred -= (np.full(len(reference), 1 / len(reference)) @ centred)[:, None]
    sizes = _size(centred)
    turns = nearest_rotation(centred.transpose(0, 2, 1) @ reference)
    if settings.scale:
        turns *= (_size(reference) / sizes)[:, None, None]
    return centred @ turns, sizes


def onto_tangent_space(shapes: Array, mean: Points) -> Array:
    """Aligned shapes (n, v, 3) without the part of their deviation that lies along the mean (v, 3)."""
    along = np.tensordot(shapes, mean, 2) / (mean**2).sum()
    return shapes + (1 - along)[:, None, None] * mean


def consensus(start: Points, average: Callable[[Points], tuple[Points, float]], settings: AlignmentSettings) -> Points:
    """The Procrustes mean (v, 3), centred and turned like start.

    average(reference) gives the mean of all shapes superimposed on a reference, and their mean size. With
    scale, the result has that size, so that lengths stay in millimetres.
    """
    reference = start = start - start.mean(0)
    for _ in range(_MOST_ROUNDS):
        mean, size = average(reference)
        mean = superimpose(mean[None], start, AlignmentSettings())[0][0]
        if settings.scale:
            mean *= size / _size(mean)
        change, reference = _size(mean - reference), mean
        if change < _TOLERANCE * size:
            break
    return reference


def align(shapes: Array, settings: AlignmentSettings | None = None) -> Array:
    """Generalised Procrustes alignment of shapes (n, v, 3) that fit in memory."""
    chosen = settings or AlignmentSettings()

    def average(reference: Points) -> tuple[Points, float]:
        moved, sizes = superimpose(shapes, reference, chosen)
        return moved.mean(0), float(sizes.mean())

    mean = consensus(shapes[0].astype(float), average, chosen)
    moved = superimpose(shapes, mean, chosen)[0]
    return onto_tangent_space(moved, mean) if chosen.tangent else moved
