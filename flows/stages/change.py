"""The stage that measures what changed between a subject's visits."""

from typing import Any

import numpy as np

from ...shape.change.measuring import MEASURES, WHOLE, usual_regions
from ...shape.change.summary import contrasts, repeatability, summarise, well_covered
from ...shape.change.superimposing import unmodelled
from ...shape.change.trial import Trial, plan_trial
from ...shape.errors import listed
from ...shape.expression.grid import labels_of
from ...shape.screening import Criterion
from ...shape.subjects import subject_count
from ...shape.types import Array
from ...storage.arrays import write_group
from ...tasks import change as measuring
from ...tasks.screen import Registered
from ...tasks.selection import Selection
from ..run import Run
from ..stage import note, optional, stage

_SUMMARISED = ("signed_volume", "mean_displacement")
_MISFIT, _FAR_OUT = Criterion("misfit", "{:.2g} mm", 0.5, 0.0006, is_length=True), 5


def _note_doubts(run: Run, names: list[str], measures: Array, misfits: Array, regions: list[str], size: float) -> None:
    """measures (5, m, r) are those of the reported regions."""
    failed, coverage = np.isnan(measures[-1, :, 0]), np.nan_to_num(measures[-1])
    partial = ~well_covered(coverage) & (np.median(coverage, axis=0) > 0) & ~failed[:, None]
    doubts = {
        "change is not measured for scans that share no stable region with their baseline": [
            names[row] for row in np.flatnonzero(failed)
        ],
        "scans that fit their baseline far worse than the others do, and may be of someone else": [
            f"{names[row]} ({misfits[row]:.2g} mm)" for row in np.flatnonzero(_MISFIT.scores(misfits, size) > _FAR_OUT)
        ],
        "regions that a scan or its baseline shows too little of are left out of the mean changes": [
            f"{names[row]} ({', '.join(np.array(regions)[partial[row]])})" for row in np.flatnonzero(partial.any(1))
        ],
    }
    note(run, *(f"{doubt}: {listed(scans)}" for doubt, scans in doubts.items() if scans))


def _results(trial: Trial, measures: dict[str, Array], regions: list[str], reported: list[str]) -> dict[str, Any]:
    counted, shown = well_covered(np.nan_to_num(measures["coverage"])), [regions.index(name) for name in reported]
    return {
        "summary": {
            name: summarise(trial, measures[name][:, shown], counted[:, shown], reported) for name in _SUMMARISED
        },
        "repeatability": {
            name: {
                region: repeatability(trial, measures[name][:, at], counted[:, at]) for at, region in enumerate(regions)
            }
            for name in _SUMMARISED
        },
    }


def _change(run: Run, registered: Registered) -> dict[str, Any]:
    recipe, template, metadata, store = run.recipe, run.inputs.template, run.inputs.metadata, run.draft.store
    settings, neutralize = recipe.change, recipe.change.neutralize and "expression" in run.draft.record
    row_of = {registered.records[row].scan: row for row in registered.accepted.tolist()}
    accepted = np.array([name in row_of for name in metadata.scans])
    trial = plan_trial(metadata.scans, metadata.columns, accepted, settings, recipe.expression.neutral, neutralize)
    note(run, *trial.notes)
    if trial.expressive.any():
        note(run, *unmodelled(run.draft.record["region"]["vertices"], len(template.vertices)))

    names, named = [metadata.scans[row] for row in trial.rows], settings.stable or recipe.expression.stable
    stable, rows = (
        template.region(named) if named else template.regions.get("stable"),
        np.array([row_of[name] for name in names]),
    )
    vertices, observed = (
        Selection.whole(tensor).of_rows(rows) for tensor in (registered.vertices, registered.observed)
    )
    columns, labels, arms = metadata.of(names), trial.schedule.labels, [*trial.arms, ""]
    regions, found = list(dict.fromkeys([WHOLE, *template.regions])), contrasts(trial)
    described = {
        "scan": names,
        "region": regions,
        "subject": columns["subject"],
        "visit": labels_of(columns["visit"]),
        "time_point": [labels[point] for point in trial.points],
        "arm": [arms[arm] for arm in trial.arm],
        "baseline": trial.anchors,
        "primary": trial.primary,
        "expressive": trial.expressive,
    }
    write_group(store, "change", described)
    maps, measures, misfits = measuring.measure(
        run.cluster, (vertices, observed), trial, stable, bool(named), neutralize, store
    )
    size = float(
        np.sqrt(template.vertices.var(0).sum())
        * np.median([registered.records[row].size * registered.records[row].unit for row in rows])
    )
    evidence = measuring.test_maps(run.cluster, maps, trial, size, settings)
    by_name, shape = dict(zip(MEASURES, measures, strict=True)), (len(found), len(template.vertices))
    tested = {
        "effect": np.reshape([one.effect for one in evidence], shape),
        "p_value": np.reshape([one.corrected for one in evidence], shape),
    }
    write_group(store, "change", by_name | tested | {"misfit": misfits})

    reported = list(
        dict.fromkeys([*(name.casefold() for name in settings.regions or usual_regions(template.regions)), WHOLE])
    )
    _note_doubts(run, names, measures[..., [regions.index(name) for name in reported]], misfits, reported, size)
    followed = trial.subjects[trial.points != trial.schedule.baseline]
    return {
        "subjects": subject_count(followed),
        "scans": int(np.isin(trial.subjects, followed).sum()),
        "visits": labels,
        "times": trial.schedule.times,
        "baseline": labels[trial.schedule.baseline],
        "arms": trial.arms,
        "regions": reported,
        "stable": named,
        "neutralized": neutralize,
        "contrasts": [
            {
                "visit": labels[one.point],
                "arm": arms[one.arm],
                "versus": None if one.versus is None else arms[one.versus],
                "subjects": one.sizes,
                "p_value": own.p_value if min(one.sizes) > 1 else None,
                "significant": float((own.corrected <= 0.05).mean()),
            }
            for one, own in zip(found, evidence, strict=True)
        ],
        **_results(trial, by_name, regions, reported),
    }


@stage
def change(run: Run, registered: Registered) -> None:
    """Lay each visit on its baseline, measure what changed, and compare the arms."""
    with optional(run, "The change between visits"):
        run.draft.record["change"] = _change(run, registered)
