"""What a sandbox does for one scan: read, landmark, register, and store the result."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ..shape.errors import ScanError
from ..shape.fitting.target import Target
from ..shape.geometry.cleaning import clean
from ..shape.geometry.mesh import Mesh, centre_and_size
from ..shape.geometry.proximity import Surface
from ..shape.geometry.similarity import fit_similarity
from ..shape.landmarks.checks import check_labels, put_on_surface
from ..shape.landmarks.network import FaceNetwork
from ..shape.landmarks.placing import Landmarker
from ..shape.landmarks.sets import match_landmarks
from ..shape.registration.adopting import adopt
from ..shape.registration.pipeline import aim, register
from ..shape.registration.template import PreparedTemplate, Template
from ..shape.settings import LandmarkSettings, RegistrationSettings
from ..shape.types import Array, Points
from ..storage.arrays import Tensor
from ..storage.landmarks import read_landmarks
from ..storage.meshes import read_mesh, read_mesh_with_notes
from ..storage.results import digest, save_result
from ..storage.scans import ScanFile
from ..storage.templates import asset, stored_template


@dataclass(frozen=True)
class Job:
    """What all the scans of a build share. prior is a cohort's mean and modes, for a second pass."""

    study: str
    store: str
    template_hash: str
    registered: bool
    landmarks: LandmarkSettings
    registration: RegistrationSettings
    prior: Tensor | None = None
    prior_hash: str | None = None


class Workbench:
    """A template, ready for scans."""

    def __init__(self, template: Template) -> None:
        self.template = PreparedTemplate(template)

    @cached_property
    def landmarker(self) -> Landmarker:
        landmarks = self.template.template.landmarks
        return Landmarker(self.template.surface, landmarks, lambda: FaceNetwork(asset("face_landmark.tflite")))

    def _given_landmarks(self, path: Path, scan: Mesh, surface: Surface, frame: str) -> tuple[Points | None, list[str]]:
        given, wanted = read_landmarks(path), self.template.template.landmarks
        if not len(wanted.points):
            return None, [f"{path.name} was not used, since the template has no landmark file"]
        with _about(path):
            points, notes = match_landmarks(given, wanted)
            points, more = put_on_surface(points, surface, centre_and_size(scan.vertices, scan.faces)[1], frame)
            check_labels(points, wanted)
        return points, notes + more

    def target(
        self, scan: ScanFile, landmarks: LandmarkSettings, weigh_skin: bool
    ) -> tuple[Mesh, Target, str, list[str]]:
        """The cleaned scan, the same as a target for fitting, where its pose came from, and notes."""
        raw, notes = read_mesh_with_notes(scan.path, scan.root)
        with _about(scan.path):
            mesh, mended = clean(raw)
        surface = Surface(mesh.vertices, mesh.faces)
        given, remarks = (
            self._given_landmarks(scan.landmarks, mesh, surface, landmarks.frame) if scan.landmarks else (None, [])
        )
        with _about(scan.path):
            placement = self.landmarker.place(mesh, given, landmarks.detect)
        weigh_skin = weigh_skin and mesh.colors is not None and self.landmarker.face is not None
        target, turned = aim(self.template, mesh, surface, placement, weigh_skin)
        return mesh, target, placement.source, [*notes, *mended, *remarks, *placement.notes, *turned]


@contextmanager
def _about(path: Path) -> Iterator[None]:
    """Put a file's name before the errors of the mathematics, which knows no files."""
    try:
        yield
    except ScanError as error:
        raise ScanError(f"{path}: {error}") from error


_benches: dict[str, Workbench] = {}


def workbench(job: Job) -> Workbench:
    """The job's workbench. A process keeps the last one."""
    if job.template_hash not in _benches:
        _benches.clear()
        _benches[job.template_hash] = Workbench(stored_template(job.store))
    return _benches[job.template_hash]


@lru_cache(maxsize=1)
def _prior(tensor: Tensor) -> Array:
    return tensor.read()


def warm_up(job: Job, detect: bool) -> None:
    """Do the work that belongs to no one scan, so that its failure is not blamed on one."""
    bench, settings = workbench(job), job.registration
    if not job.registered:
        assert settings.width != "search"
        bench.template.basis(settings.kernel, settings.width, settings.levels, settings.rank)
        if detect:
            _ = bench.landmarker.face


def describe_template(job: Job) -> dict[str, Any]:
    """The axes from which the template is best seen, and its outer eye span if it has a face."""
    bench = workbench(job)
    if face := bench.landmarker.face:
        return {"view": face.camera.axes.tolist(), "eye_span": face.eye_span}
    axes = np.linalg.eigh(np.cov(bench.template.vertices.T))[1].T[[1, 2, 0]]
    axes[2] = np.cross(axes[0], axes[1])
    return {"view": axes.tolist(), "eye_span": None}


def process(scan: ScanFile, key: str, job: Job) -> dict[str, Any]:
    """Register or adopt a scan, store the result under key, and return its summary."""
    bench = workbench(job)
    if job.registered:
        mesh = read_mesh(scan.path)
        with _about(scan.path):
            vertices, observed, notes = adopt(bench.template, mesh.vertices, mesh.faces)
        summary, arrays = {"figures": {"coverage": float(observed.mean())}}, {}
    else:
        mesh, target, source, notes = bench.target(scan, job.landmarks, job.registration.skin_weights)
        with _about(scan.path):
            result = register(bench.template, target, job.registration, job.prior and _prior(job.prior))
        vertices, observed = result.vertices, result.observed
        figures = {name: value for name, value in result.figures.items() if np.isfinite(value)}
        summary, arrays = {"figures": figures, "pose_from": source}, {}
    summary |= {
        "notes": notes,
        "size": fit_similarity(bench.template.vertices, vertices, weights=observed * 1.0).scale,
        "geometry": digest(np.sort(mesh.vertices.astype(np.float32), axis=0)),
    }
    save_result(job.study, key, summary, {"vertices": vertices.astype(np.float32), "observed": observed, **arrays})
    return summary
