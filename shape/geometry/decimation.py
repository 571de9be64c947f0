"""A quick, rough reduction of a mesh, good enough for pictures."""

import numpy as np

from .mesh import Mesh


def cluster_vertices(mesh: Mesh, cell: float) -> Mesh:
    """Merge the vertices in each cube of side cell into their mean."""
    cells = ((mesh.vertices - mesh.vertices.min(0)) / cell).astype(np.int64)
    _, cluster, counts = np.unique(cells @ [1 << 42, 1 << 21, 1], return_inverse=True, return_counts=True)
    if len(counts) > 0.7 * len(mesh.vertices):
        return mesh

    def mean(values: np.ndarray) -> np.ndarray:
        return np.stack([np.bincount(cluster, column) for column in values.T], 1) / counts[:, None]

    faces = cluster[mesh.faces]
    a, b, c = faces.T
    colors = None if mesh.colors is None else mean(mesh.colors)
    return Mesh(mean(mesh.vertices), faces[(a != b) & (b != c) & (c != a)], colors)
