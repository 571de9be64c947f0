"""The stages of a build. Each is one Prefect task; its work is split over Dask in `tasks`."""

from contextlib import suppress

import numpy as np

from ..report.assembly import render_report
from ..shape.errors import HeadformError, QualityGateError, StudyError
from ..shape.settings import LandmarkSettings
from ..storage.arrays import tensor_chunks, write_group
from ..storage.results import digest
from ..storage.study import Build
from ..storage.templates import store_template
from ..tasks import align as aligning
from ..tasks import evaluate as evaluating
from ..tasks import model as modelling
from ..tasks import preflight
from ..tasks import register as registering
from ..tasks import screen as screening
from ..tasks.align import Aligned
from ..tasks.cluster import connect
from ..tasks.compare import model_movement
from ..tasks.pca import Decomposition
from ..tasks.scan_work import Job
from ..tasks.screen import Registered
from .artifacts import link_dashboard, publish_artifacts
from .changes import describe_changes, gate_objections
from .run import Run
from .stage import announce, stage

_PROBLEMS_SHOWN = 20
_LARGE_TENSOR = 5e6  # vertices in all, past which the later stages need the memory of the idle sandboxes


@stage
def prepare(run: Run) -> Job:
    """Connect to the cluster, check its workers and store the template."""
    recipe, inputs, draft = run.recipe, run.inputs, run.draft
    run.cluster = cluster = run.resources.enter_context(connect(run.scheduler(), recipe.cluster, run.progress))
    if dashboard := cluster.client.dashboard_link:
        announce(run, f"Dask dashboard: {dashboard}")
        link_dashboard(dashboard)
    for note in inputs.notes:
        announce(run, note, warning=True)
    folders = [recipe.scans, recipe.landmarks.folder, *(str(scan.path.parent) for scan in inputs.scans[:1])]
    preflight.check_workers(cluster, list(dict.fromkeys(filter(None, folders))), draft.scratch)
    preflight.check_size(cluster, len(inputs.names))
    landmarks = LandmarkSettings(**recipe.landmarks.model_dump(exclude={"folder"}))
    job = Job(
        draft.study.location,
        draft.store,
        store_template(draft.store, inputs.template),
        recipe.registered,
        landmarks,
        recipe.registration,
    )
    draft.record["template"] = registering.describe_template(cluster, job)
    draft.record["metadata_hash"] = digest({name: column.tolist() for name, column in inputs.metadata.columns.items()})
    return job


@stage
def register(run: Run, job: Job) -> None:
    """Landmark and register each scan that has no stored result."""
    cluster, inputs, vertex_count = run.cluster, run.inputs, len(run.inputs.template.vertices)
    if inputs.stack:
        rows_at_once = tensor_chunks(len(inputs.names), vertex_count)[0]
        run.records = registering.inspect_stack(cluster, inputs.stack, inputs.names, job, rows_at_once)
    else:
        earlier = []
        if job.registration.width == "search" and not job.registered:
            job, earlier = registering.with_searched_width(cluster, inputs.scans, job)
            run.draft.record["kernel_width"] = job.registration.width
            announce(run, f"The search chose a kernel width of {job.registration.width}")
        run.records = registering.register_scans(cluster, inputs.scans, job)
        if job.registration.second_pass and not job.registered:
            if second := registering.with_cohort_prior(cluster, run.records, job, run.draft.scratch, vertex_count):
                earlier, run.records = (
                    earlier + run.records,
                    registering.register_scans(cluster, inputs.scans, second, "second pass"),
                )
            else:
                run.draft.record["notes"].append("there were too few scans for a second pass")
        run.draft.record["results"] = sorted({record.key for record in earlier + run.records if record.key})
    if len(inputs.names) * vertex_count > _LARGE_TENSOR:
        registering.release_sandboxes(cluster)
    failed, reused = (
        sum(record.status == "failed" for record in run.records),
        sum(record.reused for record in run.records),
    )
    announce(
        run,
        f"{len(run.records)} scans: {len(run.records) - failed - reused} new, {reused} reused, {failed} failed",
    )


@stage
def screen(run: Run, job: Job) -> Registered:
    """Convert units, and reject duplicates and outliers."""
    inputs, record = run.inputs, run.draft.record
    noted = len(record["notes"])
    registered = screening.screen(
        run.cluster, run.draft, run.records, inputs.template, job, inputs.stack, run.recipe.screening
    )
    for note in record["notes"][noted:]:
        announce(run, note, warning=True)
    for scan in [scan for scan in run.records if scan.reason][:_PROBLEMS_SHOWN]:
        announce(
            run,
            f"{scan.scan} {'was rejected' if scan.status == 'rejected' else 'failed'}: {scan.reason}",
            warning=True,
        )
    return registered


@stage
def align(run: Run, registered: Registered) -> tuple[Aligned, list[str]]:
    """Choose the region that the cohort covers, fill its gaps and superimpose the scans."""
    recipe, draft, template, rows = run.recipe, run.draft, run.inputs.template, registered.accepted
    region = aligning.choose_region(run.cluster, registered, rows, template, recipe.model)
    aligned = aligning.align(
        run.cluster,
        registered,
        rows,
        region,
        template,
        recipe.alignment,
        f"{draft.scratch}/align",
        draft.store,
    )
    names = [registered.records[row].scan for row in rows]
    aligning.describe_aligned(draft.store, aligned, names, run.inputs.metadata.of(names), recipe.alignment)
    for row, share in zip(rows, aligned.filled, strict=True):
        registered.records[row].figures["filled"] = float(share)
    draft.record["region"] = {
        "vertices": int(region.sum()),
        "template_vertices": len(region),
        "filled": float(aligned.filled.mean()),
    }
    announce(
        run,
        (
            f"Modelling {region.sum():,} of {len(region):,} vertices; "
            f"{aligned.filled.mean():.1%} of their positions were filled from the model"
        ),
    )
    return aligned, names


@stage
def model(run: Run, aligned: Aligned, names: list[str]) -> Decomposition:
    """Weighted PCA of the aligned scans."""
    decomposition = modelling.model(
        run.cluster, aligned, names, run.recipe.model, run.draft.store, f"{run.draft.scratch}/model"
    )
    run.draft.record["model"] = {"scans": len(names), "components": decomposition.leading.shape[1]}
    return decomposition


@stage
def evaluate(run: Run, aligned: Aligned, names: list[str], decomposition: Decomposition) -> None:
    """Compactness, leave-one-out generalisation and specificity."""
    settings = run.recipe.evaluation
    values, sampled = evaluating.evaluate(
        run.cluster, aligned.vertices, decomposition, settings, f"{run.draft.scratch}/evaluate"
    )
    method = {"measured_vertices": sampled, "samples": settings.samples, "seed": settings.seed}
    write_group(run.draft.store, "evaluation", values | {"scan": names}, attributes=method)
    run.draft.record["evaluation"] = method | {
        name: value.tolist() for name, value in values.items() if np.ndim(value) == 1
    }


@stage
def report(run: Run) -> str:
    """Compare with the published build, apply the quality gate and draw the report."""
    record = run.draft.record
    run.record_scans()
    if previous := run.previous:
        record["changes"] = describe_changes(previous, record)
        try:
            previous.verify("shape")
            record["changes"]["model"] = (
                {} if record["changes"]["template"] else model_movement(run.cluster, previous.store, run.draft.store)
            )
        except StudyError as error:
            record["notes"].append(f"the last model could not be compared with this one: {error}")
    if objections := gate_objections(run.recipe.gate, record):
        record["error"] = f"The quality gate withheld this build: {'; '.join(objections)}."
    return render_report(run.draft.seal("withheld" if objections else "complete"))


@stage
def publish(run: Run, page: str) -> Build:
    """Make the build the study's published one, by a single write, unless the gate withheld it."""
    build = run.draft.finish(page)
    run.finished = True
    publish_artifacts(build, run.report_url)
    if build.state == "withheld":
        raise QualityGateError(f"{build.record['error']} The published build is unchanged. See {build.report}")
    return build


def record_failure(run: Run, error: Exception) -> None:
    """Keep a report of a build that failed, if the study can still be written."""
    run.record_scans()
    run.draft.record["error"] = str(error) if isinstance(error, HeadformError) else f"{type(error).__name__}: {error}"
    with suppress(Exception):  # the first error is the one to tell
        publish_artifacts(run.draft.finish(render_report(run.draft.seal("failed"))), run.report_url)
