"""The landmark and register stages: one Dask task for each scan, skipped when its result is already stored."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..shape.errors import HeadformError, InputError, ScanError
from ..shape.models.pca import principal_modes
from ..shape.models.procrustes import superimpose
from ..shape.registration.adopting import adopt
from ..shape.registration.kernels import search_width
from ..shape.settings import AlignmentSettings
from ..storage.arrays import Tensor, create_tensor, spans
from ..storage.meshes import check_size, companion_files
from ..storage.results import digest, file_hash, find_summary, load_result, result_key, save_result
from ..storage.scans import ScanFile
from ..storage.stacks import Stack
from . import scan_work
from .children import ChildEnded, ChildTimedOut
from .cluster import Cluster
from .sandbox import Sandbox, blaming, broken_installation, close_idle
from .scan_work import Job, workbench

_WARM_UP_SECONDS = 3600
_WIDTHS, _PILOT_SCANS = (0.05, 0.07, 0.1, 0.14, 0.2, 0.28, 0.4), 4
_PRIOR_SCANS, _PRIOR_MODES, _FEWEST_FOR_PRIOR = 200, 40, 6


@dataclass
class ScanRecord:
    """What the client knows of one scan.

    key names its stored result, and picture its thumbnail. row is its place in an input array.
    """

    scan: str
    status: str = "accepted"
    reason: str | None = None
    reused: bool = False
    notes: list[str] = field(default_factory=list)
    figures: dict[str, float] = field(default_factory=dict)
    inputs: dict[str, str] = field(default_factory=dict)
    key: str | None = None
    row: int | None = None
    pose_from: str | None = None
    geometry: str | None = None
    coloured: bool = False
    picture: str | None = None
    size: float = 1.0
    unit: float = 1.0
    badness: float = 0.0


def _hash_inputs(scan: ScanFile, registered: bool) -> dict[str, str]:
    check_size(scan.path)
    content = scan.path.read_bytes()
    hashes = {"mesh": hashlib.sha256(content).hexdigest()}
    if scan.landmarks and not registered:
        hashes["landmarks"] = file_hash(scan.landmarks)
    if companions := companion_files(scan.path, content, scan.root):
        hashes["companions"] = digest([file_hash(path) for path in companions])
    return hashes


def _for_all_scans(sandbox: Sandbox, function: Callable[..., Any], *arguments: Any) -> Any:
    """Work that no one scan can spoil, so that a failure means a broken installation."""
    try:
        return sandbox.call(_WARM_UP_SECONDS, function, *arguments)
    except (HeadformError, ChildEnded):
        raise
    except Exception as error:
        raise broken_installation(error) from error


def _describe(job: Job) -> dict[str, Any]:
    key = result_key(job.template_hash)
    if (summary := find_summary(job.study, key)) is None:
        try:
            with Sandbox() as sandbox:
                summary = _for_all_scans(sandbox, scan_work.describe_template, job)
        except ChildEnded as error:
            raise broken_installation(error) from error
        save_result(job.study, key, summary, {})
    return summary


def describe_template(cluster: Cluster, job: Job) -> dict[str, Any]:
    """The template's hash, best view and eye span."""
    return {"hash": job.template_hash, **cluster.run("inspect the template", _describe, job)}


def release_sandboxes(cluster: Cluster) -> None:
    """End the processes that did the mesh work."""
    cluster.client.run(close_idle, on_error="ignore")


def _in_sandbox(scan: ScanFile, key: str, job: Job, seconds: float) -> dict[str, Any]:
    """A crash gets a second try in a new process, since it may have been the machine's fault."""
    for last_try in (False, True):
        with Sandbox() as sandbox:
            try:
                _for_all_scans(sandbox, scan_work.warm_up, job, scan.landmarks is None)
            except ChildEnded as error:
                if last_try:
                    raise broken_installation(error) from error
                continue
            try:
                return sandbox.call(seconds, scan_work.process, scan, key, job)
            except ChildEnded as error:
                if last_try or isinstance(error, ChildTimedOut):
                    raise
    raise AssertionError("the last try returns or raises")


def _key(inputs: dict[str, str], job: Job) -> str:
    settings = [job.landmarks.model_dump(), job.registration.model_dump(exclude={"second_pass"})]
    return result_key(inputs, job.template_hash, None if job.registered else settings, job.prior_hash)


def _register_one(scan: ScanFile, job: Job, seconds: float) -> ScanRecord:
    record = ScanRecord(scan.name)
    try:
        with blaming(scan.path):
            record.inputs = _hash_inputs(scan, job.registered)
            record.picture = key = _key(record.inputs, job)
            stored = find_summary(job.study, key)
            summary = stored or _in_sandbox(scan, key, job, seconds)
    except InputError as error:
        return replace(record, status="failed", reason=str(error))
    return replace(record, key=key, reused=stored is not None, **summary)


def _inspect_rows(named: list[tuple[int, str]], stack: Stack, job: Job) -> list[ScanRecord]:
    records = []
    for (row, name), shape in zip(named, stack.read([row for row, _ in named]), strict=True):
        content = digest(shape)
        record = ScanRecord(name, row=row, inputs={"mesh": content}, geometry=content)
        try:
            _, observed, record.notes = adopt(workbench(job).template, shape)
            record.figures["coverage"] = float(observed.mean())
        except ScanError as error:
            record.status, record.reason = "failed", f"{stack.location}, row {row}: {error}"
        records.append(record)
    return records


def inspect_stack(cluster: Cluster, stack: Stack, names: list[str], job: Job, rows_at_once: int) -> list[ScanRecord]:
    """Hash and check each row of an array of registered shapes."""
    named = list(enumerate(names))
    blocks = cluster.map("read", _inspect_rows, [named[span] for span in spans(len(names), rows_at_once)], stack, job)
    return [record for block in blocks for record in block]


def register_scans(cluster: Cluster, scans: list[ScanFile], job: Job, label: str = "register") -> list[ScanRecord]:
    """A record for each scan. Failures are never stored, so the next run tries those scans again."""
    return cluster.map(label, _register_one, scans, job, cluster.settings.scan_timeout)


def _like_template(keys: list[str], job: Job) -> tuple[np.ndarray, np.ndarray]:
    """Some stored results at the template's pose and size (n, v, 3), and that template (v, 3)."""
    vertices = workbench(job).template.vertices
    shapes = np.array([load_result(job.study, key)["vertices"] for key in keys])
    return superimpose(shapes, vertices - vertices.mean(0), AlignmentSettings(scale=True))[0] + vertices.mean(
        0
    ), vertices


def _best_width(keys: list[str], job: Job) -> float:
    shapes, vertices = _like_template(keys, job)
    settings = job.registration
    kernel = workbench(job).template.kernel(settings.kernel, settings.rank)
    residuals = search_width(kernel, shapes - vertices, _WIDTHS, settings.levels, settings.rank)
    return min(residuals, key=lambda width: residuals[width])


def with_searched_width(cluster: Cluster, scans: list[ScanFile], job: Job) -> tuple[Job, list[ScanRecord]]:
    """The job with the kernel width that best explains a few scans, registered first at a middling width."""

    def at(width: float) -> Job:
        return replace(job, registration=job.registration.model_copy(update={"width": width}))

    pilot = at(_WIDTHS[2])
    records = register_scans(
        cluster, sorted(scans, key=lambda scan: digest(scan.name))[:_PILOT_SCANS], pilot, "register a pilot"
    )
    keys = [record.key for record in records if record.key]
    return (at(cluster.run("search the width", _best_width, keys, pilot)) if keys else pilot), records


def _write_prior(keys: list[str], job: Job, prior: Tensor) -> None:
    shapes, _ = _like_template(keys, job)
    modes, padded = principal_modes(shapes - shapes.mean(0), prior.shape[0] - 1, len(keys) - 1), np.zeros(prior.shape)
    padded[0], padded[1 : 1 + len(modes)] = shapes.mean(0), modes
    prior.write(padded)


def with_cohort_prior(
    cluster: Cluster, records: list[ScanRecord], job: Job, scratch: str, vertex_count: int
) -> Job | None:
    """The job for a second pass, whose prior is a model of the best-covered scans; None if they are too few.

    Only a third as many modes as scans are kept, so that no scan merely finds its own first result again.
    """
    usable = sorted((record for record in records if record.key), key=lambda record: -record.figures["coverage"])
    keys = sorted({record.key for record in usable[:_PRIOR_SCANS] if record.key})
    if len(keys) < _FEWEST_FOR_PRIOR:
        return None
    shape = 1 + min(_PRIOR_MODES, len(keys) // 3), vertex_count, 3
    prior = create_tensor(f"{scratch}/prior", shape, shape)
    cluster.run("model the first pass", _write_prior, keys, job, prior)
    return replace(job, prior=prior, prior_hash=digest(keys))
