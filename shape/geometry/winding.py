"""Wind a mesh's triangles so that their normals point outwards."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..types import Faces, Mask, Points
from .mesh import directed_edges, enclosed_volume, face_areas

_FLAT = 1e-6  # of the area to the power 1.5: a sheet that encloses less has no inside


def _against_neighbours(faces: Faces) -> Mask:
    """The triangles (f,) that are wound against most of the connected part that they belong to."""
    count, (start, end) = len(faces), directed_edges(faces)
    keys = np.minimum(start, end) * (faces.max() + 1) + np.maximum(start, end)
    order = np.argsort(keys, kind="stable")
    _, firsts, sizes = np.unique(keys[order], return_index=True, return_counts=True)
    one, other = order[firsts[sizes == 2]], order[firsts[sizes == 2] + 1]
    # Each triangle is a node as it is, and another turned over. Neighbours that agree are joined.
    clash, one, other = count * (start[one] == start[other]), one // 3, other // 3
    links = np.r_[one, one + count], np.r_[other + clash, other + count - clash]
    parts = connected_components(sparse.coo_array((np.ones(len(links[0])), links), (2 * count,) * 2), directed=False)[1]
    votes = np.bincount(parts[:count], minlength=parts.max() + 1) + 0.5 / (1 + np.arange(parts.max() + 1))
    return votes[parts[count:]] > votes[parts[:count]]


def wound_outwards(vertices: Points, faces: Faces) -> tuple[Faces, Mask]:
    """The faces, consistent and with the surface bulging towards their normals; and which (f,) were turned."""
    turned = _against_neighbours(faces)
    consistent = np.where(turned[:, None], faces[:, ::-1], faces)
    if enclosed_volume(vertices, consistent) < -_FLAT * face_areas(vertices, faces).sum() ** 1.5:
        return np.ascontiguousarray(consistent[:, ::-1]), ~turned
    return consistent, turned
