"""Assemble the HTML report from a sealed build, whether it succeeded or not."""

from collections import Counter
from typing import Any

import numpy as np

from ..storage.models import tissue_model
from ..storage.study import Build
from ..storage.templates import stored_template
from . import figures, wording
from .methods import methods
from .pages import render
from .tables import scan_rows, score_data
from .viewer import skull_view, viewer_data

_MODES_PICTURED, _DEVIATIONS = 3, 3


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


def _tissue_pictures(build: Build) -> dict[str, Any]:
    group, thickness, view = build.open("tissue"), build.open("thickness"), skull_view(build)
    model, errors = tissue_model(group), group["error"].sel(kind="multilinear").values
    over_skull = np.full(len(model.parts["skull"].vertex), np.nan)
    over_skull[model.parts["skull"].reliable] = thickness["mean"].values
    pictures = {}
    for name, side, values in (
        ("thickness", "skull", over_skull),
        *((side, side, errors[part.span]) for side, part in model.parts.items()),
    ):
        mesh, limit = model.mesh(side, model.multilinear.mean), figures.colour_limit(values)
        pictures[name] = {
            "limit": limit,
            "picture": figures.surface_map(mesh.vertices, mesh.faces, values, limit, view),
        }
    return pictures


def _pictures(build: Build) -> dict[str, Any]:
    record, shape = build.record, build.open("shape")
    mean, faces, view = shape["mean"].values, shape["faces"].values, np.array(record["template"]["view"])
    pictures: dict[str, Any] = {"modes": [], "differences": {}, "pls": {}}
    for component, variance in zip(
        shape["components"][:_MODES_PICTURED].values, shape["variance"].values, strict=False
    ):
        picture = figures.deformation(mean, faces, _DEVIATIONS * np.sqrt(variance) * component, view)
        pictures["modes"].append(picture | {"share": variance / float(shape["spectrum"].sum())})
    for name in record.get("differences", {}):
        group = build.open(f"differences/{name}")
        limit, effect = figures.colour_limit(group["effect"].values), group["effect"].values
        pictures["differences"][name] = {
            "limit": limit,
            "effect": figures.surface_map(mean, faces, effect, limit, view),
            "significant": figures.surface_map(mean, faces, effect * (group["p_value"].values <= 0.05), limit, view),
        }
    for name in record.get("pls", {}):
        group, field = build.open(f"pls/{name}"), np.zeros_like(mean)
        points = 2 * float(group["actual"].std())
        field[np.isin(shape["vertex"], group["vertex"])] = points * group["deformation"].values
        chart = figures.predictions(group["actual"].values, group["predicted"].values)
        pictures["pls"][name] = figures.deformation(mean, faces, field, view) | {"points": points, "chart": chart}
    return pictures | {"tissue": _tissue_pictures(build) if "tissue" in record else None}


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
        sentences=wording.model_sentences(record) if template else [],
        changes=wording.change_sentences(record, individuals),
        pictures=_pictures(build) if template else None,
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
