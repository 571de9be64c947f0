"""Take expressions off, put them on, and measure volumes."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...shape.errors import InputError
from ...shape.expression.neutralizing import Neutralizer, RegionEditor
from ...shape.geometry.mesh import Mesh
from ...shape.geometry.similarity import fit_similarity, fit_still_part
from ...shape.geometry.volumes import Volume, swept_volumes, volume_over
from ...shape.registration.template import Template
from ...storage.meshes import check_mesh_suffix, read_mesh_with_notes, write_mesh
from ...storage.models import JOINT_MODELS
from ...storage.study import Build
from ...storage.templates import read_template, stored_template
from ...tasks.reference import Reference, scan_file
from .opening import Location, StudyLike, build_of, path_or_none

_REPORTED_REGIONS = ("face", "cheek", "cheek_r", "cheek_l", "chin", "mouth", "nasolabial")


def _joint(build: Build, model: str | None) -> Reference:
    if "expression" not in build.record:
        raise InputError(
            f"{build.location}: the build has no expression model. "
            f"Build it with metadata that has subject and expression columns."
        )
    if model not in (None, *JOINT_MODELS):
        raise InputError(f"The model {model!r} cannot neutralize. Use {' or '.join(JOINT_MODELS)}.")
    return Reference(build, model or build.record["expression"]["best"])


def _written(out: Location | None, mesh: Mesh) -> Mesh:
    if out is not None:
        write_mesh(Path(out), mesh)
    return mesh


def neutralize(
    study: StudyLike,
    scan: Location,
    out: Location | None = None,
    *,
    model: str | None = None,
    landmarks: Location | None = None,
    registered: bool = False,
) -> Mesh:
    """A scan less its expression, as the template's vertices in the scan's own frame.

    model is "joint" or "quasi_orthogonal"; by default, the one that did better on held-out subjects.
    """
    check_mesh_suffix(out)
    reference = _joint(build_of(study), model)
    subject = reference.subject(scan_file(Path(scan), path_or_none(landmarks)), registered)
    vertices = Neutralizer(reference.model, reference.template)(subject.vertices, subject.observed)
    return _written(out, Mesh(vertices / subject.unit, reference.template.faces))


def transfer(
    study: StudyLike,
    scan: Location,
    out: Location | None = None,
    *,
    expression: str | None = None,
    source: Location | None = None,
    registered: bool = False,
) -> Mesh:
    """A scan with one of the study's expressions, or with that of another scan, by the multilinear model."""
    check_mesh_suffix(out)
    if (expression is None) == (source is None):
        raise InputError("Give either an expression's name or a source scan to take it from.")
    reference = Reference(build_of(study), "multilinear")
    model, subject = reference.model, reference.subject(scan_file(Path(scan)), registered)
    wanted = expression
    if source is not None:
        donor = reference.subject(scan_file(Path(source)), registered)
        wanted = model.coefficients(donor.vertices[model.vertex], donor.observed[model.vertex])[1]
    editor = RegionEditor(reference.template, model.vertex)
    vertices = editor.apply(
        subject.vertices, subject.observed, lambda part, observed: model.transfer(part, wanted, observed)
    )
    return _written(out, Mesh(vertices / subject.unit, reference.template.faces))


def _in_correspondence(before: Location | Mesh, after: Location | Mesh) -> tuple[Mesh, Mesh]:
    first, second = (
        mesh if isinstance(mesh, Mesh) else read_mesh_with_notes(Path(mesh))[0] for mesh in (before, after)
    )
    names = " and ".join("a mesh" if isinstance(mesh, Mesh) else str(mesh) for mesh in (before, after))
    if (
        len(first.vertices) != len(second.vertices)
        or not np.array_equal(first.faces, second.faces)
        or not len(first.faces)
    ):
        raise InputError(
            f"{names} are not in correspondence: they have {len(first.vertices):,} and {len(second.vertices):,} "
            f"vertices, and must "
            "share their triangles. Register both to one template first (headform build, then export --scan)."
        )
    if not np.isfinite(first.vertices.sum() + second.vertices.sum()):
        raise InputError(f"{names}: there are NaN vertices. Complete the meshes first.")
    return first, second


def volume(
    before: Location | Mesh,
    after: Location | Mesh,
    *,
    regions: Sequence[str] = (),
    align: bool | str = False,
    neutralize: bool = False,
    study: StudyLike | None = None,
    template: Location | None = None,
) -> dict[str, Volume]:
    """The millilitres between two meshes in correspondence, over "all" and over named regions.

    Regions are those of the study's template, of template, or of the bundled head. align names the region to
    superimpose on; True takes "stable", or else whatever moved least. neutralize needs the study.
    """
    first, second = _in_correspondence(before, after)
    known = stored_template(build_of(study).store) if study else read_template(path_or_none(template))
    if len(known.vertices) != len(first.vertices):
        if study or template or regions or isinstance(align, str):
            raise InputError(
                f"The meshes have {len(first.vertices):,} vertices and the template has {len(known.vertices):,}, so "
                "its regions do not apply. Pass the --study or --template that they were registered to."
            )
        known = Template(first.vertices, first.faces)
    shapes = [first.vertices, second.vertices]
    if neutralize:
        if study is None:
            raise InputError("Neutralizing needs an expression model. Pass --study.")
        neutralizer = Neutralizer(_joint(build_of(study), None).model, known)
        shapes = [neutralizer(shape, np.ones(len(shape), bool)) for shape in shapes]
    if isinstance(align, str) or (align and "stable" in known.regions):
        stable = known.region(align if isinstance(align, str) else "stable")
        shapes[1] = fit_similarity(shapes[1][stable], shapes[0][stable], scale=False)(shapes[1])
    elif align:
        shapes[1] = fit_still_part(shapes[1], shapes[0])(shapes[1])
    swept = swept_volumes(shapes[0], shapes[1], first.faces)
    names = regions or [name for name in _REPORTED_REGIONS if name in known.regions] or list(known.regions)
    return {"all": volume_over(swept, first.faces)} | {
        name: volume_over(swept, first.faces, known.region(name)) for name in names
    }
