"""A shape that has a side."""

import numpy as np
import trimesh
from headform.shape import Mesh


def tooth(subdivisions=3):
    """A closed surface about 100 mm across with three unequal cusps, quite unlike its mirror image."""
    sphere, radius = trimesh.creation.icosphere(subdivisions), 1.0
    for direction, height in (((0.6, 0, 0.8), 0.7), ((0, 0.8, 0.6), 0.45), ((-0.8, -0.6, 0), 0.3)):
        radius += height * np.exp(10 * (sphere.vertices @ direction - 1))
    return Mesh(sphere.vertices * np.reshape(radius, (-1, 1)) * [40, 55, 35], np.array(sphere.faces))
