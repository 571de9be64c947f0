"""Assemble the HTML report from a sealed build, whether it succeeded or not."""

from importlib.resources import files
from typing import Any

import numpy as np
from jinja2 import Environment, FunctionLoader, StrictUndefined

from ..storage.study import Build
from . import figures, wording

_MODES_SHOWN = 5


def _source(name: str) -> str:
    return files("headform.report").joinpath("page", name).read_text(encoding="utf-8")


def _model_figures(build: Build) -> dict[str, Any]:
    shape, curves = build.open("shape"), build.record["evaluation"]
    mean, faces, view = (
        shape["mean"].values,
        shape["faces"].values,
        np.array(build.record["template"]["view"]),
    )
    modes = []
    for component, variance in zip(shape["components"][:_MODES_SHOWN].values, shape["variance"].values, strict=False):
        picture, limit = figures.mode_picture(mean, faces, component * np.sqrt(variance), view)
        modes.append({"picture": picture, "limit": limit, "share": variance / float(shape["spectrum"].sum())})
    return {
        "modes": modes,
        "compactness": figures.curve(curves["k"], 100 * np.array(curves["compactness"]), "Variance explained (%)"),
        "generalization": figures.curve(curves["k"], curves["generalization"], "Left-out error (mm)"),
        "specificity": figures.curve(curves["k"], curves["specificity"], "Distance to nearest scan (mm)"),
    }


def render_report(build: Build) -> str:
    """One page that needs no network and no server."""
    environment = Environment(loader=FunctionLoader(_source), autoescape=True, undefined=StrictUndefined)
    order = {"failed": 0, "rejected": 1, "accepted": 2}
    return environment.get_template("report.html").render(
        build=build,
        record=build.record,
        wording=wording,
        figures=None if build.state == "failed" else _model_figures(build),
        scans=sorted(build.scans, key=lambda scan: (order[scan["status"]], -scan["badness"], scan["scan"])),
    )
