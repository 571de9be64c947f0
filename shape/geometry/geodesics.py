"""Distances along a surface, by the heat method of Crane, Weischedel and Wardetzky (2013)."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..types import Array, Faces, Indices, Points
from .laplacian import factorise
from .mesh import adjacency, area_vectors, lengths, unit, vertex_areas


def geodesic_distances(vertices: Points, faces: Faces, sources: Indices) -> Array:
    """Distances (v, s) from each source vertex; infinite between parts that are not connected."""
    count = len(vertices)
    normals = area_vectors(vertices, faces)
    solid = lengths(normals) > 1e-6 * lengths(normals).mean()
    faces, normals = faces[solid], normals[solid]
    areas = lengths(normals)
    opposite = vertices[faces[:, [2, 0, 1]]] - vertices[faces[:, [1, 2, 0]]]
    slopes = np.cross(unit(normals)[:, None], opposite) / (2 * areas[:, None, None])  # (face, corner, xyz)
    rows = 3 * np.arange(len(faces))[:, None, None] + np.arange(3)
    rows, columns = np.broadcast_arrays(rows, faces[:, :, None])
    gradient = sparse.csr_array((slopes.ravel(), (rows.ravel(), columns.ravel())), (3 * len(faces), count))
    divergence = sparse.csr_array(gradient.T * np.repeat(areas, 3))
    stiffness = divergence @ gradient
    mass = vertex_areas(vertices, faces)
    time = 2 * float(np.mean(lengths(opposite) ** 2))
    diffuse = factorise(sparse.diags_array(mass + 1e-9 * mass.mean()) + time * stiffness)
    integrate = factorise(stiffness + 1e-9 * sparse.eye_array(count))
    part = connected_components(adjacency(faces, count), directed=False)[1]

    distances = np.empty((count, len(sources)), np.float32)
    for start in range(0, len(sources), 16):
        batch = sources[start : start + 16]
        at_source = batch, np.arange(len(batch))
        heat = np.zeros((count, len(batch)))
        heat[at_source] = 1e100  # heat falls off exponentially, and its square must not underflow
        flow = (gradient @ diffuse(heat)).reshape(len(faces), 3, -1)
        flow /= -np.maximum(np.sqrt(np.einsum("fas,fas->fs", flow, flow)), 1e-150)[:, None]
        field = integrate(divergence @ flow.reshape(3 * len(faces), -1))
        field = np.maximum(field - field[at_source], 0)
        distances[:, start : start + 16] = np.where(part[:, None] == part[batch], field, np.inf)
    return distances
