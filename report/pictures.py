"""The still pictures of a build's models."""

from typing import Any

import numpy as np

from ..shape.geometry.laplacian import fill_harmonically, stiffness_matrix
from ..shape.jaw.model import FACE
from ..storage.models import jaw_model, spline_model, tissue_model
from ..storage.study import Build
from . import figures
from .change import change_pictures
from .viewer import skull_view

_MODES_PICTURED, _DEVIATIONS, _FADING = 3, 3, 0.03


def _jaw(build: Build) -> dict[str, Any]:
    model = jaw_model(group := build.open("jaw"))
    face, error = model.within(model.part == FACE), group["error"].values[model.part == FACE]
    limit = figures.colour_limit(error)
    return {
        "weights": figures.surface_map(face.mean, face.faces, face.weights, 1, np.eye(3)),
        "error": figures.surface_map(face.mean, face.faces, error, limit, np.eye(3)),
        "limit": limit,
        "trait": figures.deformation(face.mean, face.faces, 2 * face.traits[0], np.eye(3)),
    }


def _tspline(build: Build) -> dict[str, Any]:
    model, view = spline_model(build.open("tspline")), np.array(build.record["template"]["view"])
    colors = figures.category_colours(model.unit)
    return {
        "mesh": figures.t_mesh(model.cells, model.knots[..., 2], colors),
        "units": figures.coloured(model.basis @ model.mean, model.faces, model.basis @ colors, view),
    }


def _tissue(build: Build) -> dict[str, Any]:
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


def model_pictures(build: Build) -> dict[str, Any]:
    """By the report's section."""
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
        points, inside = 2 * float(group["actual"].std()), np.isin(shape["vertex"], group["vertex"])
        field[inside] = points * group["deformation"].values
        field = fill_harmonically(stiffness_matrix(mean, faces), field, inside, _FADING)  # or its rim would tear
        chart = figures.predictions(group["actual"].values, group["predicted"].values)
        pictures["pls"][name] = figures.deformation(mean, faces, field, view) | {"points": points, "chart": chart}
    further = {"tissue": _tissue, "jaw": _jaw, "tspline": _tspline, "change": change_pictures}
    return pictures | {name: draw(build) if name in record else None for name, draw in further.items()}
