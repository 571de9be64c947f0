"""The page that assesses one patient."""

from typing import Any

import numpy as np

from ..shape.models.linear import ShapeModel
from ..shape.statistics.assessment import Standing
from ..shape.types import Array
from . import figures
from .pages import render

_FULL_Z = 3.0


def _two(coefficients: Array) -> Array:
    return np.pad(coefficients[:, :2], ((0, 0), (0, max(0, 2 - coefficients.shape[1]))))


def render_assessment(
    result: dict[str, Any],
    model: ShapeModel,
    standings: list[Standing],
    scores: Array | None,
    change: Array | None,
    view: Array,
) -> str:
    """result is the assessment's JSON; change (v,) is the movement along the normals between two scans."""
    maps = [
        figures.surface_map(standing.aligned, model.faces, np.array(scan["z_scores"], float), _FULL_Z, view)
        for standing, scan in zip(standings, result["scans"], strict=True)
    ]
    limit = None if change is None else figures.colour_limit(change)
    return render(
        "assessment.html",
        result=result,
        maps=maps,
        full_z=_FULL_Z,
        ellipse=figures.population(
            None if scores is None else _two(scores), _two(np.array([one.coefficients for one in standings]))
        ),
        change=None
        if change is None or limit is None
        else {"limit": limit, "picture": figures.surface_map(standings[-1].aligned, model.faces, change, limit, view)},
    )
