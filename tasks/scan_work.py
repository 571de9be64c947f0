"""What a sandbox does for one scan: read, landmark, register, and store the result."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ..report.thumbnails import registered_thumbnail, unposed_thumbnail
from ..shape.errors import InputError, ScanError
from ..shape.fitting.target import Target
from ..shape.geometry.cleaning import clean
from ..shape.geometry.clouds import splat
from ..shape.geometry.mesh import Mesh
from ..shape.geometry.proximity import Surface
from ..shape.geometry.rendering import principal_view
from ..shape.geometry.similarity import fit_similarity
from ..shape.landmarks.network import FaceNetwork
from ..shape.landmarks.placing import Landmarker
from ..shape.registration.adopting import adopt
from ..shape.registration.pipeline import aim
from ..shape.registration.template import PreparedTemplate, Template
from ..shape.screening import signature
from ..shape.settings import LandmarkSettings, RegistrationSettings
from ..shape.tspline.anatomy import FaceFrame
from ..shape.types import Array
from ..shape.units import Evidence
from ..storage.arrays import Tensor
from ..storage.meshes import read_mesh_with_notes
from ..storage.results import digest, find_summary, save_picture, save_result
from ..storage.scans import ScanFile
from ..storage.study import result_location
from ..storage.templates import asset, stored_template
from ..storage.versions import versions
from .given_landmarks import given_landmarks, placed_points, register_to_clicks
from .unit_evidence import evidence_of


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
    view: Sequence[Sequence[float]] = ((1, 0, 0), (0, 1, 0), (0, 0, 1))


@dataclass(frozen=True, eq=False)
class Placed:
    """A cleaned scan, the same as a target for fitting, where its pose came from, and any unit its landmarks state."""

    mesh: Mesh
    target: Target
    source: str
    notes: list[str]
    landmark_unit: float | None
    clicked: list[str]  # the names of the target's guides, where they all come from a file


def _load_network() -> FaceNetwork:
    """LiteRT announces itself on standard error, and has no switch against that."""
    saved = os.dup(2)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        return FaceNetwork(asset("face_landmark.tflite"))
    finally:
        os.dup2(saved, 2)
        os.close(saved)


class Workbench:
    """A template, ready for scans."""

    def __init__(self, template: Template) -> None:
        self.template = PreparedTemplate(template)

    @cached_property
    def landmarker(self) -> Landmarker:
        landmarks = self.template.template.landmarks
        return Landmarker(self.template.surface, landmarks, _load_network)

    def description(self) -> dict[str, Any]:
        """The axes from which the template is best seen, and its outer eye span if it has a face."""
        if face := self.landmarker.face:
            return {"view": face.camera.axes.tolist(), "eye_span": face.eye_span}
        with suppress(InputError):  # a coarse or partial face that the network misses may still have its landmarks
            frame = FaceFrame.of(self.template.template)
            return {"view": frame.axes.tolist(), "eye_span": float(np.linalg.norm(frame.corners[3] - frame.corners[0]))}
        return {"view": principal_view(self.template.vertices).tolist(), "eye_span": None}

    def place(self, scan: ScanFile, landmarks: LandmarkSettings, weigh_skin: bool) -> Placed:
        """Read, clean and pose a raw scan or point cloud."""
        raw, notes = read_mesh_with_notes(scan.path, scan.root)
        with about(scan.path):
            if not len(raw.faces):
                (mesh, border), mended = splat(raw.vertices), []
                surface = Surface(mesh.vertices, mesh.faces)
                surface.border = border
            else:
                mesh, mended = clean(raw)
                surface = Surface(mesh.vertices, mesh.faces)
        given = given_landmarks(scan, mesh, surface, self.template.template.landmarks, landmarks.frame)
        with about(scan.path):
            placement = self.landmarker.place(mesh, given.points, landmarks.detect)
        weigh_skin = weigh_skin and mesh.colors is not None and self.landmarker.face is not None
        target, turned = aim(self.template, mesh, surface, placement, weigh_skin)
        notes = [*notes, *mended, *given.notes, *placement.notes, *turned]
        return Placed(mesh, target, placement.source, notes, given.unit, given.labels * (placement.source == "file"))

    def target(
        self, scan: ScanFile, landmarks: LandmarkSettings, weigh_skin: bool
    ) -> tuple[Mesh, Target, str, list[str]]:
        """The cleaned scan, the same as a target for fitting, where its pose came from, and notes."""
        placed = self.place(scan, landmarks, weigh_skin)
        return placed.mesh, placed.target, placed.source, placed.notes


@contextmanager
def about(path: Path) -> Iterator[None]:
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
    """The description of the job's template."""
    return workbench(job).description()


def _picture_failure(scan: ScanFile, key: str, study: str) -> None:
    """Show whatever can be read of a scan that failed."""
    with suppress(InputError, ValueError):
        mesh, points = clean(read_mesh_with_notes(scan.path, scan.root)[0])[0], None
        with suppress(InputError):
            points = placed_points(scan)
        save_picture(study, key, unposed_thumbnail(mesh, points))


def _summary_of(scan: ScanFile, key: str, job: Job) -> dict[str, Any]:
    bench = workbench(job)
    template, summary, landmark_unit = bench.template, {}, None
    if job.registered:
        mesh, notes = read_mesh_with_notes(scan.path, scan.root)
        with about(scan.path):
            vertices, observed, more = adopt(template, mesh.vertices, mesh.faces)
        notes, figures, distances = notes + more, {"coverage": float(observed.mean())}, np.where(observed, 0, np.nan)
        shown = Mesh(vertices, template.faces, mesh.colors)
    else:
        placed = bench.place(scan, job.landmarks, job.registration.skin_weights)
        mesh, notes, summary["pose_from"], landmark_unit = (
            placed.mesh,
            placed.notes,
            placed.source,
            placed.landmark_unit,
        )
        with about(scan.path):
            prior = job.prior and _prior(job.prior)
            result = register_to_clicks(template, placed.target, placed.clicked, job.registration, prior, notes)
        vertices, observed, distances, shown = result.vertices, result.observed, result.distances, mesh
        figures = {name: value for name, value in result.figures.items() if np.isfinite(value)}
    pose = fit_similarity(template.vertices, vertices, weights=observed * 1.0)
    segmented = scan.path == Path(
        result_location(job.study, scan.path.name.partition(".")[0], "".join(scan.path.suffixes))
    )
    evidence = Evidence(pose.scale, 1.0, "measured") if segmented else evidence_of(scan.path, pose.scale, landmark_unit)
    summary |= {
        "stated_unit": evidence.stated,
        "unit_basis": evidence.basis,
        "figures": figures,
        "notes": notes,
        "size": pose.scale,
        "coloured": mesh.colors is not None and bool(np.nanstd(mesh.colors, axis=0).any()),
        "geometry": digest(mesh.vertices.astype(np.float32) if job.registered else signature(mesh)),
    }
    errors, view = distances / (template.size * pose.scale), np.array(job.view) @ pose.rotation.T
    save_picture(
        job.study,
        key,
        registered_thumbnail(
            shown, Mesh(vertices, template.faces), template.landmark_location.on(vertices), errors, view
        ),
    )
    save_result(job.study, key, summary, {"vertices": vertices.astype(np.float32), "observed": observed})
    return summary


def process(scan: ScanFile, key: str, job: Job) -> dict[str, Any]:
    """Register or adopt a scan, store the result and a thumbnail under key, and return the result's summary."""
    try:
        return _summary_of(scan, key, job)
    except InputError as error:
        _picture_failure(scan, key, job.study)
        save_result(job.study, key, {"failure": str(error), "verdict": _verdict(scan)}, {})
        raise


def _verdict(scan: ScanFile) -> str:
    """What a stored failure depends on besides its key: the paths in its message, and the code that gave up."""
    return digest(str(scan.path), str(scan.landmarks), versions()["source"])


def stored_summary(scan: ScanFile, key: str, job: Job) -> dict[str, Any] | None:
    """What process gave before: a summary, or the same error again. None means that it must run."""
    summary = find_summary(job.study, key)
    if summary is None or "failure" not in summary:
        return summary
    if summary["verdict"] == _verdict(scan):
        raise ScanError(summary["failure"])
    return None
