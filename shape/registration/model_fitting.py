"""Fit a statistical model to a scan, with the loop that registration uses."""

from dataclasses import dataclass, replace

import numpy as np

from ..fitting.loop import Deformable, Sampling, Step, fit
from ..fitting.target import Guides, Target
from ..geometry.mesh import SurfacePoints
from ..geometry.mirroring import fit_sided, reflects
from ..geometry.similarity import Similarity
from ..types import Array, Faces, Indices, Mask, Points
from .gaussian_process import GaussianProcess
from .template import PreparedTemplate, Template

_START = (Step(share=1, samples=0, noise=1, reach=0, iterations=2),)
_STEPS = (
    Step(share=1, samples=800, noise=0.06, reach=0.25, iterations=3),
    Step(share=1, samples=1500, noise=0.02, reach=0.12, iterations=3),
    Step(share=1, samples=3000, noise=0.01, reach=0.06, iterations=3),
)
_ROUGH_GUIDES, _ROUGH_UNCERTAINTY = 40, 0.1


def linear(mean: Points, modes: Array) -> Deformable:
    """A mean (v, 3) and modes (k, v, 3) as the fitting loop sees them."""
    return GaussianProcess(mean, np.zeros((len(mean), 0), np.float32), modes.astype(np.float32))


@dataclass(frozen=True, eq=False)
class ModelFitter:
    """A model of some vertices of a template. mesh is its mean, prepared as a template of its own."""

    model: Deformable
    mesh: PreparedTemplate
    vertex: Indices
    template: Template
    sampling: Sampling

    @classmethod
    def of(
        cls, model: Deformable, faces: Faces, vertex: Indices, template: Template, reliable: Mask | None = None
    ) -> "ModelFitter":
        """With reliable (v,), only those vertices are matched to a scan."""
        mean = model.instance(np.zeros(model.parameter_count))
        mesh = PreparedTemplate(Template(mean, faces))
        order = mesh.sampling.order
        return cls(
            model,
            mesh,
            vertex,
            template,
            replace(mesh.sampling, order=order if reliable is None else order[reliable[order]]),
        )

    def _own_guides(self, guides: Guides) -> Guides:
        position = np.full(len(self.template.vertices), -1)
        position[self.vertex] = np.arange(len(self.vertex))
        corners = position[guides.location.corners]
        inside = corners.min(1) >= 0
        return Guides(
            SurfacePoints(corners, guides.location.weights)[inside], guides.points[inside], guides.uncertainty[inside]
        )

    def fit(self, placed: Target, scale: float | None) -> tuple[Array, Target]:
        """The parameters, and the target in the model's frame. placed is the scan under the template's pose.

        scale is the scan's units to a millimetre, for a model that has size; None lets the pose scale.
        """
        mean, rough = self.mesh.vertices, placed.pose(self.template.vertices[self.vertex])
        pose = fit_sided(mean, rough, reflects(placed.pose))
        if scale is not None:
            pose = Similarity(pose.rotation, rough.mean(0) - scale * pose.rotation @ mean.mean(0), scale)
        target, guides = placed.posed(pose), self._own_guides(placed.guides)
        # The posed template says roughly how large the head is, which closest points would find too slowly.
        chosen = self.sampling.order[:_ROUGH_GUIDES]
        location = SurfacePoints(np.repeat(chosen[:, None], 3, 1), np.full((len(chosen), 3), 1 / 3))
        target.guides = guides + Guides(location, rough[chosen], np.full(len(chosen), _ROUGH_UNCERTAINTY))
        parameters, target = fit(self.model, self.sampling, target, _START, scale=scale is None)
        target.guides = guides
        return fit(self.model, self.sampling, target, _STEPS, parameters, scale=scale is None)
