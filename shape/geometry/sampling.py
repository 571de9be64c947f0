"""Evenly spread subsets of points, and nearest neighbours among them."""

import numpy as np
from numba import njit
from scipy.spatial import KDTree

from ..types import Array, Indices, Points


@njit(cache=True, nogil=True, fastmath=True)
def _farthest(columns: Points, count: int) -> Indices:
    chosen = np.zeros(count, np.int64)
    nearest = np.full(columns.shape[1], 1e30, np.float32)
    squared = np.empty_like(nearest)
    for step in range(1, count):
        squared[:] = 0
        for axis in range(len(columns)):
            column, origin = columns[axis], columns[axis, chosen[step - 1]]
            for point in range(len(squared)):
                squared[point] += (column[point] - origin) ** 2
        for point in range(len(squared)):
            nearest[point] = min(nearest[point], squared[point])
        chosen[step] = np.argmax(nearest)
    return chosen


def farthest_points(points: Points, count: int) -> Indices:
    """Up to count of points (n, d), each as far as can be from those before, so any prefix is even too."""
    stride = max(1, len(points) // (8 * count))
    candidates = np.sort(np.random.default_rng(0).permutation(len(points))[::stride])
    centred = (points[candidates] - points.mean(0)) / np.ptp(points)
    chosen = _farthest(np.ascontiguousarray(centred.T, np.float32), min(count, len(candidates)))
    return candidates[chosen[np.sort(np.unique(chosen, return_index=True)[1])]]


def neighbours(points: Points, queries: Points, count: int) -> tuple[Array, Indices]:
    """Distances and indices (q, count) of the points nearest to each query; fewer if there are fewer points."""
    distances, indices = KDTree(points, balanced_tree=False).query(queries, min(count, len(points)))
    return np.reshape(distances, (len(queries), -1)), np.reshape(indices, (len(queries), -1))
