"""The mandible, its condyles and a first guess of the skinning, on meshes with x left, y up and z forwards."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..errors import InputError
from ..geometry.laplacian import fill_harmonically, stiffness_matrix
from ..geometry.mesh import Mesh, adjacency, vertex_areas
from ..geometry.sampling import neighbours
from ..types import Array, Indices, Mask, Points

_SMALLEST_BONE = 0.02  # of the skull's area


def anatomical_axes(view: Array) -> Array:
    """The template's own axes (3, 3) that point left, up and forwards; or its view's, if it lies askew."""
    return np.rint(view) if np.abs(view).max(1).min() > np.cos(np.radians(25)) else view


def separate_mandible(skull: Mesh) -> Mask:
    """The lowest (v,) of the skull's large, separate pieces. Raises for a skull in one piece, in any pose."""
    piece = connected_components(adjacency(skull.faces, len(skull.vertices)))[1]
    areas = np.bincount(piece, vertex_areas(skull.vertices, skull.faces))
    pieces = [piece == number for number in np.flatnonzero(areas > _SMALLEST_BONE * areas.sum())]
    if len(pieces) < 2:
        raise InputError("jaw: the skull template is in one piece. Give it a region named mandible, or a separate one.")
    return min(pieces, key=lambda one: skull.vertices[one, 1].min())


def condyles(mandible: Points) -> Indices:
    """The vertices (2, 8) that are highest and farthest back on either side."""
    reach, side = mandible[:, 1] - mandible[:, 2], mandible[:, 0] > mandible[:, 0].mean()
    return np.array([np.argsort(np.where(side == own, -reach, np.inf))[:8] for own in (False, True)])


def chin_and_weights(face: Mesh, cranium: Points, mandible: Points) -> tuple[Mask, Array]:
    """The skin (v,) that is taken to turn wholly with the jaw, and weights (v,) that fall off harmonically from it."""
    (to_lower, nearest), to_upper = neighbours(mandible, face.vertices, 1), neighbours(cranium, face.vertices, 1)[0]
    to_lower, to_upper, joint = to_lower.ravel(), to_upper.ravel(), mandible[condyles(mandible)].mean((0, 1))
    arms = np.linalg.norm((mandible - joint)[:, 1:], axis=1)
    over_front = arms[nearest.ravel()] > 0.85 * arms.max()
    chin = over_front & (to_upper > 2.5 * to_lower) & (to_lower < 0.2 * arms.max())
    if chin.sum() < 10:
        raise InputError("The scans do not cover the chin.")
    still = (to_lower > 2 * to_upper) | (to_lower > 0.6 * arms.max())
    weights = fill_harmonically(stiffness_matrix(face.vertices, face.faces), 1.0 * chin[:, None], chin | still)
    return chin, weights[:, 0]
