"""Assemble the HTML report from a sealed build, whether it succeeded or not."""

from collections import Counter
from typing import Any

from ..storage.study import Build
from ..storage.templates import stored_template
from . import figures, wording
from .methods import methods
from .pages import render
from .pictures import model_pictures
from .tables import scan_rows, score_data
from .viewer import viewer_data


def _curves(record: dict[str, Any], kind: str, unit: str) -> dict[str, str]:
    """The three curves of the shape or texture model, with its sub-models overlaid."""
    models = (
        {"all scans": record}
        | record.get("submodels", {})
        | ({"skull": record["skull"]} if "scans" in record.get("skull", {}) else {})
    )
    parts = {name: model if kind == "shape" else model.get(kind) for name, model in models.items()}
    evaluations = {name: part["evaluation"] for name, part in parts.items() if part}
    return {
        "compactness": figures.curves(evaluations, "compactness", "Variance explained (%)", 100),
        "generalization": figures.curves(evaluations, "generalization", f"Left-out error ({unit})"),
        "specificity": figures.curves(evaluations, "specificity", f"To the nearest scan ({unit})"),
    }


def render_report(build: Build) -> str:
    """One page that needs no network and no server."""
    record, individuals = build.record, build.record["recipe"]["report"]["individuals"]
    template = None if build.state == "failed" else stored_template(build.store)
    evaluated = template is not None and "evaluation" in record
    return render(
        "report.html",
        build=build,
        record=record,
        individuals=individuals,
        counts=Counter(scan["status"] for scan in build.scans),
        causes=wording.causes(build.scans),
        passed_over=wording.passed_over(record.get("passed_over", [])),
        sentences=wording.model_sentences(record) if template else [],
        changes=wording.change_sentences(record, individuals),
        pictures=model_pictures(build) if template else None,
        curves={
            kind: _curves(record, kind, unit)
            for kind, unit in (("shape", "mm"), ("texture", "levels"))
            if evaluated and (kind == "shape" or kind in record)
        },
        methods=methods(record) if evaluated else None,
        data={
            "models": viewer_data(build, template, individuals) if template else [],
            "scores": score_data(build, individuals) if evaluated else None,
            "scans": scan_rows(build, template) if individuals else [],
        },
    )
