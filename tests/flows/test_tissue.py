import json
import shutil
from pathlib import Path

import numpy as np
import phantom
import pytest
from headform import flows
from headform.shape import InputError, Mesh
from headform.shape.geometry.mesh import enclosed_volume, faces_within, lengths
from headform.shape.geometry.proximity import Surface
from headform.storage import read_mesh, read_template, simulate_pairs, write_mesh
from support import DATA, by_name, headform, needs_data


@pytest.mark.parametrize("name", ["tilted", "a.nii.gz", "a.nrrd"])
def test_the_phantom_is_within_half_a_voxel_with_no_rest_airway_or_inner_surface(tmp_path, name):
    (phantom.write_series if name == "tilted" else phantom.write_image)(tmp_path / name)
    flows.segment(tmp_path / name, tmp_path / "out")
    for side, radii in (("skull", phantom.SKULL), ("skin", phantom.SKIN)):
        mesh = read_mesh(tmp_path / "out" / f"{side}.ply")
        errors, clear_of_rest = np.abs(phantom.depth(mesh.vertices, radii)), mesh.vertices[:, 1] < 52
        assert errors[clear_of_rest].max() < phantom.PIXEL / 2 and errors.max() < 4
        assert enclosed_volume(mesh.vertices, mesh.faces) == pytest.approx(4 / 3 * np.pi * radii.prod(), rel=0.04)


def test_several_series_or_other_units_get_a_clear_message(tmp_path):
    for series in ("1.2.3", "1.2.4"):
        phantom.write_series(tmp_path / "two", series)
    phantom.write_image(tmp_path / "mri.nii", lambda values: values + 1000)
    (tmp_path / "cut.nii").write_bytes(b"x" * 100)
    for name, message in {
        "two": "2 series",
        "mri.nii": "not in Hounsfield units",
        "cut.nii": "not a readable",
        "absent": "no volume",
    }.items():
        with pytest.raises(InputError, match=f"{name}.*{message}"):
            flows.segment(tmp_path / name)


def test_volumes_among_the_scans_are_segmented_once_and_no_identity_enters_the_study(build, blobs):
    phantom.write_series(blobs["scans"] / "patient")
    phantom.write_image(blobs["scans"] / "mri.nii.gz", lambda values: values + 1000)
    for path in sorted(blobs["scans"].glob("b*"))[3:]:
        path.unlink()
    options = blobs | {"registered": False, "recipe": {"registration": {"rank": 40}}}
    scans = by_name(build(**options))
    assert "Hounsfield" in scans["mri"]["reason"] and scans["patient"]["inputs"]["mesh"]
    written = {path: path.stat().st_mtime_ns for path in blobs["out"].rglob("*.skin.ply")}
    build(**options)
    assert len(written) == 1 and all(path.stat().st_mtime_ns == time for path, time in written.items())
    assert not any(b"Secret" in path.read_bytes() for path in blobs["out"].rglob("*") if path.is_file())


@needs_data
def test_the_real_tilted_series_is_unsheared():
    """Unsheared, the open lower edge lies in a plane at the gantry's angle."""
    skin = flows.segment(DATA / "ct" / "tilted_dicom")["skin"]
    along = skin.vertices @ [0, np.sin(np.radians(18.5)), np.cos(np.radians(18.5))]
    assert np.ptp(skin.vertices[along < along.min() + 1.5, 1]) > 150


@pytest.fixture(scope="module")
def paired(build, tmp_path_factory):
    """Phantom pairs, of which one has no skull, one no skin, and one is in two frames; and a new subject."""
    folder = tmp_path_factory.mktemp("paired")
    recipe = simulate_pairs(folder, 17)
    recipe.write_text(recipe.read_text() + "skull_components = 4\nthickness_components = 2\n")
    for side in ("skulls", "scans"):
        shutil.move(folder / side / "s0016.ply", folder / f"new_{side}.ply")
    (folder / "skulls" / "s0000.ply").unlink()
    (folder / "scans" / "s0001.ply").unlink()
    skull = read_mesh(folder / "skulls" / "s0002.ply")
    write_mesh(folder / "skulls" / "s0002.ply", Mesh(skull.vertices + 60, skull.faces))
    return build(out=folder / "study", recipe=recipe, registered=True), folder


def test_lone_subjects_feed_their_own_model_and_a_mismatched_pair_is_named(paired):
    made, _ = paired
    assert "s0000" in made.open("shape")["scan"] and "s0001" in made.open("skull/shape")["scan"]
    assert made.open("thickness").sizes["scan"] == 11 and any(
        "s0002 does not lie inside" in note for note in made.record["notes"]
    )
    tissue = made.record["tissue"]
    assert tissue["grid"] == [16, 4] and tissue["worst_head_rms"] < 0.51
    assert tissue["errors"]["skull"]["multilinear"] < tissue["errors"]["skull"]["mean"]
    assert "Skull from skin" in Path(made.report).read_text()


def test_the_grid_is_resumed_from_stored_cells(paired, build):
    made, folder = paired
    next(iter((folder / "study").rglob(f"{made.record['results'][-1]}.npz"))).unlink()
    assert (
        build(out=folder / "study", recipe=folder / "recipe.toml", registered=True, components=5).record["tissue"][
            "reused"
        ]
        == 63
    )


def distance(mesh, path):
    truth = read_mesh(path)
    return np.median(Surface(truth.vertices, truth.faces).closest(mesh.vertices).distances)


def test_a_partial_skull_gives_a_face_with_thinner_and_heavier_variants(paired, tmp_path):
    made, folder = paired
    skull, upper = read_mesh(folder / "new_skulls.ply"), read_mesh(folder / "skull_template.ply").vertices[:, 1] > -45
    write_mesh(tmp_path / "found.ply", Mesh(skull.vertices[upper], faces_within(skull.faces, upper)))
    result = headform("reconstruct", made.study.location, "--skull", tmp_path / "found.ply", "--out", tmp_path / "out")
    assert result.returncode == 0, result.stderr
    faces = [read_mesh(tmp_path / "out" / f"{name}.ply") for name in ("thinner", "skin", "heavier")]
    assert (
        distance(faces[1], folder / "new_scans.ply") < 3
        and json.loads((tmp_path / "out" / "reconstruction.json").read_text())["rms"] < 2
    )
    assert (np.diff([enclosed_volume(face.vertices, face.faces) for face in faces]) > 5e4).all()


@pytest.mark.parametrize("model", ["multilinear", "linear"])
def test_a_raw_face_gives_its_skull_and_gains_weight_on_its_own_vertices(paired, tmp_path, model):
    made, folder = paired
    skin, kept = read_mesh(folder / "new_scans.ply"), read_template().vertices[:, 2] > -90
    write_mesh(tmp_path / "face.ply", Mesh(skin.vertices[kept], faces_within(skin.faces, kept)))
    meshes = flows.reconstruct(made, skin=tmp_path / "face.ply", model=model, mask=["cheek"])
    assert distance(meshes["skull"], folder / "new_skulls.ply") < 2.5
    if model == "multilinear":
        assert 0.5 < lengths(meshes["heavier"].vertices - skin.vertices[kept]).mean() < 6
