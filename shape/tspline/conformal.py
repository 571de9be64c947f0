"""The least-squares conformal map of a surface to the plane."""

import numpy as np
from scipy import sparse

from ..geometry.laplacian import factorise, stiffness_matrix
from ..geometry.mesh import directed_edges
from ..types import Array, Faces, Points


def conformal_map(vertices: Points, faces: Faces, pins: tuple[int, int]) -> Array:
    """Positions (v, 2) of a connected surface with a border, its two pinned vertices at (-1, 0) and (1, 0).

    They minimise the Dirichlet energy less the signed area, which is zero for a map that keeps angles.
    """
    count, (start, end) = len(vertices), directed_edges(faces)
    edges = sparse.csr_array((np.full(len(start), 0.5), (start, end)), (count, count))
    area, dirichlet = edges - edges.T, stiffness_matrix(vertices, faces, clamp=False)
    energy = sparse.csr_array(sparse.block_array([[dirichlet, -area], [area, dirichlet]]))
    positions = np.zeros(2 * count)
    positions[list(pins)] = -1, 1
    free = np.setdiff1d(np.arange(2 * count), [*pins, *np.add(pins, count)])
    positions[free] = factorise(energy[free][:, free] + 1e-12 * sparse.eye_array(len(free)))(-energy[free] @ positions)
    return positions.reshape(2, -1).T
