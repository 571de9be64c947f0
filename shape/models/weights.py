"""The inner product under which a shape model's components are orthonormal."""

import numpy as np
from scipy import sparse

from ..geometry.laplacian import mass_matrix
from ..geometry.mesh import vertex_areas
from ..types import Faces, Points

_FLOOR = 1e-6  # of the mean weight, so that a vertex with no area still belongs to the model


def weight_matrix(vertices: Points, faces: Faces, weighting: str) -> sparse.csr_array:
    """The (v, v) weights for "area", "mass" or "none". They sum to v, which keeps lengths in millimetres."""
    count = len(vertices)
    areas = vertex_areas(vertices, faces)
    if weighting == "none" or not areas.any():
        return sparse.csr_array(sparse.eye_array(count))
    matrix = mass_matrix(vertices, faces) if weighting == "mass" else sparse.diags_array(areas)
    matrix = matrix + sparse.diags_array(np.maximum(_FLOOR * areas.mean() - areas, 0))
    return sparse.csr_array(matrix * (count / matrix.sum()))
