"""A quick, rough reduction of a mesh, good enough for pictures."""

import numpy as np

from ..types import Indices, Points
from .mesh import Mesh


def cluster_numbers(points: Points, cell: float) -> Indices:
    """For each of points (n, 3), the number of its cube of side cell, among the occupied ones."""
    cells = ((points - points.min(0)) / cell).astype(np.int64)
    return np.unique(cells @ [1 << 42, 1 << 21, 1], return_inverse=True)[1]


def cluster_vertices(mesh: Mesh, cell: float) -> Mesh:
    """Merge the vertices in each cube of side cell into their mean."""
    cluster = cluster_numbers(mesh.vertices, cell)
    counts = np.bincount(cluster)
    if len(counts) > 0.7 * len(mesh.vertices):
        return mesh

    def mean(values: np.ndarray) -> np.ndarray:
        return np.stack([np.bincount(cluster, column) for column in values.T], 1) / counts[:, None]

    faces = cluster[mesh.faces]
    a, b, c = faces.T
    colors = None if mesh.colors is None else mean(mesh.colors)
    return Mesh(mean(mesh.vertices), faces[(a != b) & (b != c) & (c != a)], colors)
