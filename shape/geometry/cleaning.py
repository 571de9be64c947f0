"""Mend the faults that raw scans have, and say what was mended."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..errors import ScanError
from ..types import Faces, Points
from .mesh import Mesh, border_vertices, directed_edges, face_areas, faces_within, finite_rows


def clean(mesh: Mesh) -> tuple[Mesh, list[str]]:
    """A mesh with finite vertices, no flat triangles, welded seams and one winding; and notes on it.

    Vertices are renumbered, so this is for scans, never for templates.
    """
    notes = []
    finite = finite_rows(mesh.vertices)
    vertices, faces = mesh.vertices, mesh.faces
    if not finite.all():
        notes.append(f"removed {(~finite).sum()} NaN or infinite vertices")
        vertices, faces = np.where(finite[:, None], vertices, 0), faces[finite[faces].all(1)]
    areas = face_areas(vertices, faces)
    if not (areas > 0).any():
        raise ScanError("it has no triangle with an area. Export the scan again as a surface mesh.")
    flat = areas <= 1e-9 * np.median(areas[areas > 0])
    if flat.any():
        notes.append(f"removed {flat.sum()} zero-area triangles")
        faces = faces[~flat]
    faces, turned = _wind_consistently(weld_seams(vertices, faces), len(vertices))
    if turned:
        notes.append(f"turned {turned} triangles that were wound against their neighbours")
    used = np.zeros(len(vertices), bool)
    used[faces] = True
    if not used.all():
        return Mesh(
            vertices[used], faces_within(faces, used), None if mesh.colors is None else mesh.colors[used]
        ), notes
    return Mesh(vertices, faces, mesh.colors), notes


def weld_seams(vertices: Points, faces: Faces) -> Faces:
    """Join border vertices that coincide, as STL and glTF files leave them."""
    border = np.flatnonzero(border_vertices(faces, len(vertices)))
    border = border[np.lexsort(vertices[border].T)]
    first = np.ones(len(border), bool)
    first[1:] = (np.diff(vertices[border], axis=0) != 0).any(1)
    if first.all():
        return faces
    target = np.arange(len(vertices))
    target[border] = border[first][np.cumsum(first) - 1]
    return target[faces]


def _wind_consistently(faces: Faces, vertex_count: int) -> tuple[Faces, int]:
    """Turn the minority of each connected part to the winding of its majority."""
    start, end = directed_edges(faces)
    if np.diff(np.sort(start * vertex_count + end)).all():
        return faces, 0
    keys = np.minimum(start, end) * vertex_count + np.maximum(start, end)
    order = np.argsort(keys)
    same = np.r_[False, np.diff(keys[order]) == 0, False]
    pairs = np.flatnonzero(same[1:-1] & ~same[:-2] & ~same[2:])  # edges of exactly two faces
    one, other = order[pairs], order[pairs + 1]
    clash = start[one] == start[other]
    # Each face has a node for either winding; neighbours that agree are joined.
    count = len(faces)
    rows = np.r_[one // 3, one // 3 + count]
    columns = np.r_[other // 3 + count * clash, other // 3 + count * ~clash]
    graph = sparse.coo_array((np.ones(len(rows)), (rows, columns)), shape=(2 * count, 2 * count))
    parts, labels = connected_components(graph, directed=False)
    kept, turned = labels[:count], labels[count:]
    votes = np.bincount(kept, minlength=parts) + np.arange(parts) / parts
    turn = votes[turned] > votes[kept]
    return np.where(turn[:, None], faces[:, ::-1], faces), int(turn.sum())
