"""A point cloud as a surface: one small triangle in the tangent plane of each point."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components, minimum_spanning_tree

from ..errors import ScanError
from ..types import Array, Indices, Mask, Points
from .mesh import Mesh, dot, finite_rows, lengths
from .sampling import neighbours

_NEIGHBOURS, _MOST_POINTS, _FEWEST_POINTS = 14, 60_000, 200


def _signs(normals: Array, near: Indices) -> Array:
    """The signs (n,) that make neighbouring normals agree, passed along a spanning tree (Hoppe et al., 1992)."""
    count = len(normals)
    costs = 1.001 - np.abs(dot(normals[:, None], normals[near]))
    tree = minimum_spanning_tree(
        sparse.csr_array((costs.ravel(), (np.repeat(np.arange(count), near.shape[1]), near.ravel())))
    )
    labels, signs = connected_components(tree, directed=False)[1], np.ones(count)
    for root in np.unique(labels, return_index=True)[1]:
        order, parents = breadth_first_order(tree, root, directed=False)
        agrees = np.sign(dot(normals, normals[np.maximum(parents, 0)])).tolist()
        for point in order[1:].tolist():
            signs[point] = signs[parents[point]] * (agrees[point] or 1)
    return signs


def splat(points: Points) -> tuple[Mesh, Mask]:
    """Overlapping triangles through points (n, 3), and which of their vertices lie at the cloud's edge."""
    points = np.unique(points[finite_rows(points)], axis=0)
    if len(points) < _FEWEST_POINTS:
        raise ScanError(f"it has no triangles and only {len(points)} points. Export a denser cloud, or a mesh.")
    points = np.random.default_rng(0).permutation(points)[:_MOST_POINTS]
    distances, near = neighbours(points, points, _NEIGHBOURS + 1)
    centres = points[near].mean(1)
    around = points[near] - centres[:, None]
    axes = np.linalg.eigh(around.transpose(0, 2, 1) @ around)[1]
    normals, first = axes[..., 0] * _signs(axes[..., 0], near[:, 1:])[:, None], axes[..., 2]
    angles, radii = np.arange(3) * 2 * np.pi / 3, 1.2 * np.minimum(distances[:, -1], 5 * np.median(distances[:, -1]))
    offsets = np.cos(angles)[:, None] * first[:, None] + np.sin(angles)[:, None] * np.cross(normals, first)[:, None]
    corners = (points[:, None] + radii[:, None, None] * offsets).reshape(-1, 3)
    at_edge = lengths(centres - points) > 0.35 * distances[:, -1]
    return Mesh(corners, np.arange(len(corners)).reshape(-1, 3)), at_edge.repeat(3)
