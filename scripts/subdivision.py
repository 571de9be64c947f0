"""Catmull-Clark subdivision of quad meshes as a matrix, so that morph targets subdivide like positions."""

import numpy as np
from scipy import sparse


def quad_edges(quads: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The edges (e, 2), the edge at each side of each quad (q, 4), and which edges are on a border (e,)."""
    sides = np.sort(np.stack([quads, np.roll(quads, -1, 1)], -1).reshape(-1, 2), 1)
    edges, of_side, uses = np.unique(sides, axis=0, return_inverse=True, return_counts=True)
    return edges, of_side.reshape(-1, 4), uses == 1


def averaging(rows: np.ndarray, count: int) -> sparse.csr_array:
    """The matrix that averages the entries named in each of rows (n, m)."""
    row = np.repeat(np.arange(len(rows)), rows.shape[1])
    return sparse.csr_array((np.full(rows.size, 1 / rows.shape[1]), (row, rows.ravel())), (len(rows), count))


def _row_mean(incidence: sparse.sparray) -> sparse.sparray:
    return sparse.diags_array(1 / np.maximum(incidence.sum(1), 1e-12)) @ incidence


def _choose(mask: np.ndarray, chosen: sparse.sparray, otherwise: sparse.sparray) -> sparse.sparray:
    return sparse.diags_array(mask * 1.0) @ chosen + sparse.diags_array(~mask * 1.0) @ otherwise


def subdivide(quads: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
    """The matrix to the finer mesh (old vertices, then edge points, then face points) and its quads."""
    count = quads.max() + 1
    edges, of_side, border = quad_edges(quads)
    centres, middles, same = averaging(quads, count), averaging(edges, count), sparse.eye_array(count)
    edge_points = _choose(border, middles, (middles + _row_mean(averaging(of_side, len(edges)).T) @ centres) / 2)
    valence = np.bincount(edges.ravel())
    around = _row_mean(centres.T) @ centres + 2 * _row_mean(middles.T) @ middles
    inner = sparse.diags_array(1 / valence) @ around + sparse.diags_array(1 - 3 / valence)
    rim = middles[np.flatnonzero(border)]
    old_points = _choose(np.isin(np.arange(count), edges[border]), (same + _row_mean(rim.T) @ rim) / 2, inner)
    centre = np.broadcast_to(count + len(edges) + np.arange(len(quads))[:, None], quads.shape)
    finer = np.stack([quads, count + of_side, centre, count + np.roll(of_side, 1, 1)], -1)
    return sparse.csr_array(sparse.vstack([old_points, edge_points, centres])), finer.reshape(-1, 4)


def subdivide_corners(values: np.ndarray) -> np.ndarray:
    """Values at the corners (q, 4, d), interpolated to the corners of the finer quads (4q, 4, d)."""
    following = (values + np.roll(values, -1, 1)) / 2
    centre = np.broadcast_to(values.mean(1, keepdims=True), values.shape)
    return np.stack([values, following, centre, np.roll(following, 1, 1)], 2).reshape(-1, *values.shape[1:])


def triangulate(
    quads: np.ndarray, uv: np.ndarray, positions: np.ndarray, longest: float
) -> tuple[np.ndarray, np.ndarray]:
    """Triangles and their UVs (f, 3, 2) on the next finer mesh, using its extra points only on long edges."""
    edges, of_side, _ = quad_edges(quads)
    count = quads.max() + 1
    long = np.linalg.norm(positions[edges[:, 0]] - positions[edges[:, 1]], axis=1) > longest
    triangles = []
    for number, (quad, sides, corner_uv) in enumerate(zip(quads, of_side, uv, strict=True)):
        ring = []
        for corner in range(4):
            ring.append((quad[corner], *corner_uv[corner]))
            if long[sides[corner]]:
                ring.append((count + sides[corner], *(corner_uv[corner] + corner_uv[corner - 3]) / 2))
        if len(ring) > 4:
            centre = (count + len(edges) + number, *corner_uv.mean(0))
            triangles += [(ring[place - 1], ring[place], centre) for place in range(len(ring))]
        else:
            diagonals = np.linalg.norm(positions[quad[:2]] - positions[quad[2:]], axis=1)
            a, b, c, d = ring if diagonals[0] <= diagonals[1] else [*ring[1:], ring[0]]
            triangles += [(a, b, c), (a, c, d)]
    table = np.array(triangles)
    return table[..., 0].astype(int), table[..., 1:]
