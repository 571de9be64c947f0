"""Change the expression of a whole registered mesh, of which a model may cover only a region."""

from collections.abc import Callable

import numpy as np

from ..geometry.laplacian import fill_harmonically, stiffness_matrix
from ..registration.template import Template
from ..types import Indices, Mask, Points
from .joint import JointModel


class RegionEditor:
    """Applies an edit of some vertices (m,) of the template, and lets the others follow smoothly."""

    def __init__(self, template: Template, vertex: Indices) -> None:
        self.vertex, self.inside = vertex, np.isin(np.arange(len(template.vertices)), vertex)
        self.stiffness = stiffness_matrix(template.vertices, template.faces)

    def apply(self, shape: Points, observed: Mask, edit: Callable[[Points, Mask], Points]) -> Points:
        """shape (v, 3) after edit(part, observed part)."""
        moves = np.zeros_like(shape)
        moves[self.vertex] = edit(shape[self.vertex], observed[self.vertex]) - shape[self.vertex]
        return shape + fill_harmonically(self.stiffness, moves, self.inside)


class Neutralizer:
    """Takes the expression off registered meshes (v, 3), given which vertices (v,) are real."""

    def __init__(self, model: JointModel, template: Template) -> None:
        self.model, self.editor = model, RegionEditor(template, model.identity.vertex)

    def __call__(self, shape: Points, observed: Mask) -> Points:
        return self.editor.apply(shape, observed, self.model.neutralize)
