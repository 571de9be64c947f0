"""Fit one side of the jaw model to a scan, with the shared loop."""

from dataclasses import replace

import numpy as np

from ..fitting.loop import Step, fit
from ..fitting.target import Guides, Target
from ..registration.model_fitting import ModelFitter
from ..registration.template import Template
from ..types import Array
from .model import FACE, POSE_DEVIATIONS, JawModel

_SLACK_WIDTH, _SLACK_RANK, _SLACK = 0.5, 40, 0.01  # the width and RMS are shares of the mesh's size
_OPENINGS, _SEARCH = (0, 10, 20, 30), (Step(share=1, samples=1500, noise=0.015, reach=0.1, iterations=4),)
_STEPS = (Step(share=1, samples=4000, noise=0.004, reach=0.06, iterations=4),)


class JawFitter:
    """Fits the face, or the skull. template is that side's."""

    def __init__(self, model: JawModel, skull: bool, template: Template) -> None:
        self.side = side = model.within((model.part != FACE) == skull)
        self.plain = ModelFitter.of(side, side.faces, side.vertex, template)
        basis = self.plain.mesh.basis("euclidean", _SLACK_WIDTH, 1, _SLACK_RANK)
        basis = basis * _SLACK * self.plain.mesh.size / np.sqrt((basis**2).sum(1).mean())
        self._slack = np.einsum("vr,ij->rivj", basis, np.eye(3, dtype=np.float32)).reshape(-1, len(basis), 3)
        self._loose = replace(side, expression=np.concatenate([side.expression, self._slack]))

    def _from(self, degrees: float, target: Target) -> tuple[Array, Target]:
        """With no landmarks on it, an open jaw is found only from a start that is about as open."""
        start = np.r_[np.zeros(self.side.parameter_count - 3), np.radians([degrees, 0, 0]) / POSE_DEVIATIONS]
        return fit(self.side, self.plain.sampling, target, _SEARCH, start, scale=False)

    def _misfit(self, found: tuple[Array, Target]) -> float:
        (parameters, target), reach = found, _STEPS[0].reach * self.plain.mesh.size
        points = target.pose(self.side.instance(parameters)[self.plain.sampling.order[:4000]])
        return float(np.minimum(target.surface.closest(points).distances / target.pose.scale, reach).mean())

    def fit(self, placed: Target, scale: float) -> tuple[Array, Target]:
        """As ModelFitter.fit. The last steps allow a smooth misfit, lest it pass for a turn of the jaw."""
        parameters, target = self.plain.fit(placed, scale)
        if not len(target.guides.points):
            parameters, target = min((self._from(opening, target) for opening in _OPENINGS), key=self._misfit)
        target.guides, own = Guides.none(), len(parameters) - 3
        start = np.r_[parameters[:own], np.zeros(len(self._slack)), parameters[own:]]
        parameters, target = fit(self._loose, self.plain.sampling, target, _STEPS, start, scale=False)
        return np.r_[parameters[:own], parameters[-3:]], target
