"""A finished build at work on new scans, in this process. Nothing here needs a cluster."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..shape.errors import InputError, ScanError
from ..shape.expression.joint import JointModel
from ..shape.fitting.target import Target
from ..shape.geometry.mesh import Mesh
from ..shape.geometry.similarity import Similarity, fit_similarity
from ..shape.models.completion import complete
from ..shape.models.linear import ShapeModel
from ..shape.models.multilinear import Bilinear
from ..shape.registration.adopting import adopt
from ..shape.registration.model_fitting import ModelFitter, linear
from ..shape.registration.pipeline import register
from ..shape.registration.quality import measure
from ..shape.registration.template import PreparedTemplate
from ..shape.screening import UNITS, unit_factors
from ..shape.settings import LandmarkSettings, RegistrationSettings
from ..shape.types import Array, Mask, Points
from ..storage.meshes import read_mesh_with_notes
from ..storage.scans import LandmarkIndex, ScanFile
from ..storage.study import Build
from ..storage.templates import stored_template
from .scan_work import Workbench, about


@dataclass(frozen=True, eq=False)
class Subject:
    """A scan as the template's vertices (v, 3), in its own frame but in millimetres; and which (v,) are real.

    unit is the millimetres in one unit of its file.
    """

    vertices: Points
    observed: Mask
    unit: float
    notes: list[str]


@dataclass(frozen=True, eq=False)
class Fit:
    """A model on a scan. mesh is in the scan's own frame and unit, to which pose takes the model's frame.

    residuals (v,) are the vertices' distances to the scan in millimetres, NaN where it has no surface nearby.
    """

    mesh: Mesh
    coefficients: Array
    pose: Similarity
    residuals: Array
    coverage: float
    notes: list[str]

    @property
    def mean_distance(self) -> float:
        """The mean of the residuals."""
        return float(np.nanmean(self.residuals))

    def summary(self) -> dict[str, Any]:
        """All but the mesh, as JSON values. The pose is a 4 x 4 matrix."""
        matrix = np.vstack([np.c_[self.pose.scale * self.pose.rotation, self.pose.shift], [0, 0, 0, 1]])
        return {
            "mean_distance": self.mean_distance,
            "coverage": self.coverage,
            "notes": self.notes,
            "pose": matrix.tolist(),
            "coefficients": self.coefficients.tolist(),
            "residuals": [None if np.isnan(value) else round(value, 4) for value in self.residuals.tolist()],
        }


def measured_fit(
    scan: ScanFile,
    mesh: PreparedTemplate,
    vertices: Points,
    coefficients: Array,
    target: Target,
    unit: float,
    notes: list[str],
) -> Fit:
    """The fit of a model's vertices (v, 3), given in its frame, to a scan that has unit millimetres in its unit."""
    observed, distances, figures = measure(mesh, vertices, target)
    if not observed.any():
        raise ScanError(f"{scan.path}: the model matches it nowhere. Check that it shows the model's region.")
    return Fit(
        Mesh(target.pose(vertices), mesh.faces), coefficients, target.pose, distances * unit, figures["coverage"], notes
    )


def scan_file(path: Path, landmarks: Path | None = None) -> ScanFile:
    """One scan, with the given landmark file or else the one beside it."""
    return ScanFile(path.stem, path, landmarks or LandmarkIndex().find(path.stem, path.parent), path.parent)


class Reference:
    """One of a build's models, with the template and the settings that made it."""

    def __init__(self, build: Build, name: str = "shape") -> None:
        self.build, self.name, self.model = build, name, build.model(name)
        build.verify("skull" if name == "skull" else "template")
        self.template = stored_template(f"{build.store}/skull" if name == "skull" else build.store)
        self.view = np.array((build.record["skull"] if name == "skull" else build.record)["template"]["view"])
        self.bench, recipe = Workbench(self.template), build.record["recipe"]
        self.landmarks = LandmarkSettings(
            **{key: value for key, value in recipe["landmarks"].items() if key != "folder"}
        )
        self.settings = RegistrationSettings(
            **recipe["registration"] | ({"width": width} if (width := build.record.get("kernel_width")) else {})
        )
        if name == "skull":
            self.landmarks = self.landmarks.model_copy(update={"detect": "geometry"})
        self.outline = self.model.identity if isinstance(self.model, JointModel) else self.model

    @property
    def shape_model(self) -> ShapeModel:
        """The model, which must be a plain shape model."""
        if not isinstance(self.model, ShapeModel):
            raise InputError(f"The model {self.name!r} has two factors. Use 'shape' or a sub-model for this.")
        return self.model

    def training(self, variable: str) -> Array | None:
        """A variable along the model's training scans; None for an imported model, which has none."""
        group = self.build.open(self.build.models[self.name])
        return group[variable].values if variable in group else None

    def _unit(self, vertices: Points, weights: Array | None = None) -> tuple[float, list[str]]:
        """The unit of a scan on which the template's vertices (v, 3) lie, from its size beside the model."""
        size = fit_similarity(self.outline.mean, vertices[self.outline.vertex], weights=weights).scale
        factors, unknown = unit_factors(np.array([size, 1, 1]))
        if unknown[0]:
            return float(factors[0]), [
                f"its unit is unknown, so it is taken to have the mean's size (a factor of {factors[0]:.4g})"
            ]
        return float(factors[0]), [f"it is in {UNITS[factors[0]]}"] if factors[0] != 1 else []

    def place(self, scan: ScanFile) -> tuple[Target, float, list[str]]:
        """A raw scan or point cloud under the template's pose, the millimetres in its unit, and notes."""
        _, target, _, notes = self.bench.target(scan, self.landmarks, self.settings.skin_weights, allow_cloud=True)
        unit, remarks = self._unit(target.pose(self.template.vertices))
        return target, unit, notes + remarks

    def subject(self, scan: ScanFile, registered: bool) -> Subject:
        """Register a scan as the build registered its own, or take in a registered one."""
        if registered:
            mesh = read_mesh_with_notes(scan.path)[0]
            with about(scan.path):
                vertices, observed, notes = adopt(self.bench.template, mesh.vertices, mesh.faces)
        else:
            _, target, _, notes = self.bench.target(scan, self.landmarks, self.settings.skin_weights, allow_cloud=True)
            with about(scan.path):
                result = register(self.bench.template, target, self.settings)
            vertices, observed = result.vertices, result.observed
        if (covered := observed[self.outline.vertex]).sum() < 10:
            raise ScanError(f"{scan.path}: it does not cover the region of the model {self.name!r}. Use another model.")
        unit, remarks = self._unit(vertices, covered * 1.0)
        return Subject(vertices * unit, observed, unit, notes + remarks)

    def modelled(self, subject: Subject) -> Points:
        """The subject at the model's vertices, with any gaps completed."""
        model = self.shape_model
        shape, observed = subject.vertices[model.vertex], subject.observed[model.vertex]
        return shape if observed.all() else complete(model, shape, observed, self.training("scores")).vertices

    @cached_property
    def _fitter(self) -> ModelFitter:
        model = self.model.combined if isinstance(self.model, JointModel) else self.model
        deformable = linear(model.mean, model.modes) if isinstance(model, ShapeModel) else Bilinear(model)
        return ModelFitter.of(deformable, model.faces, model.vertex, self.template)

    def fit(self, scan: ScanFile) -> Fit:
        """The model's most probable instance on a raw scan or point cloud."""
        target, unit, notes = self.place(scan)
        coefficients, target = self._fitter.fit(target, None if self.outline.scaled else 1 / unit)
        vertices = self._fitter.model.instance(coefficients)
        return measured_fit(scan, self._fitter.mesh, vertices, coefficients, target, unit, notes)
