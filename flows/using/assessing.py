"""Assess a patient against a model."""

from pathlib import Path
from typing import Any

import numpy as np

from ...report.assessment import render_assessment
from ...shape.errors import InputError
from ...shape.geometry.mesh import dot, lengths, vertex_areas
from ...shape.geometry.similarity import fit_still_part
from ...shape.geometry.volumes import swept_volumes, volume_over
from ...shape.statistics.assessment import Norm
from ...storage import files
from ...tasks.reference import Reference, scan_file
from .opening import Location, StudyLike, build_of

_MOSTLY_COMPLETED = "much of the model's region was completed, which makes it look more usual than it may be"


def assess(
    study: StudyLike,
    scan: Location,
    later_scan: Location | None = None,
    *,
    out: Location | None = None,
    model: str = "shape",
    registered: bool = False,
) -> dict[str, Any]:
    """How unusual one or two scans of a patient are, as JSON values. With out, write a page and that JSON."""
    if out is not None and Path(out).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: an assessment is written as .html, with its .json beside it. Change the suffix.")
    build = build_of(study)
    reference = Reference(build, model)
    shape_model, scores = reference.shape_model, reference.training("scores")
    norm = Norm(shape_model, scores, reference.training("distance"))
    areas = vertex_areas(shape_model.mean, shape_model.faces)
    result: dict[str, Any] = {
        "build": build.id,
        "model": model,
        "population": None if scores is None else len(scores),
        "scans": [],
    }
    standings, shapes, covered = [], [], []
    for path in filter(None, (scan, later_scan)):
        subject = reference.subject(scan_file(Path(path)), registered)
        shapes.append(reference.modelled(subject))
        standings.append(standing := norm.standing(shapes[-1]))
        covered.append(observed := subject.observed[shape_model.vertex])
        coverage = float(areas @ observed / areas.sum())
        result["scans"].append(
            {
                "scan": Path(path).name,
                "mahalanobis": standing.mahalanobis,
                "percentile": standing.percentile,
                "coverage": coverage,
                "beyond_2_sd": float(areas @ (observed & (np.abs(standing.z_scores) > 2)) / (areas @ observed)),
                "notes": subject.notes + [_MOSTLY_COMPLETED] * (coverage < 0.85),
                "coefficients": standing.coefficients.tolist(),
                "z_scores": [
                    round(value, 3) if real else None
                    for value, real in zip(standing.z_scores.tolist(), observed, strict=True)
                ],
            }
        )
    outwards = None
    if later_scan and (both := covered[0] & covered[1]).sum() >= 10:
        before = shapes[0] @ shape_model.pose(shapes[0]).rotation.T
        after = fit_still_part(shapes[1][both], before[both])(shapes[1])
        outwards = np.where(both, dot(after - before, norm.normals), np.nan)
        volume = volume_over(swept_volumes(before, after, shape_model.faces), shape_model.faces, both)
        result["change"] = {
            "mahalanobis": standings[1].mahalanobis - standings[0].mahalanobis,
            "mean_distance": float(lengths(after - before)[both].mean()),
            "signed_volume": volume.signed,
            "absolute_volume": volume.absolute,
        }
    if out is not None:
        page = render_assessment(result, shape_model, standings, scores, outwards, reference.view)
        files.write(str(out), page.encode())
        files.write_json(str(Path(out).with_suffix(".json")), result)
    return result
