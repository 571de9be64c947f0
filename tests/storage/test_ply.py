import numpy as np
import pytest
import samples
from headform.shape import ScanError
from headform.storage import read_mesh
from headform.storage.meshes import companion_files, companion_names, read_mesh_with_notes
from hypothesis import given
from hypothesis import strategies as st
from samples import COLORS, UV, VERTICES, assert_is_the_sample, ply, png, written

FORMS = ["ascii", "binary_little_endian", "binary_big_endian"]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("faces", [samples.PLY_FACES, samples.PLY_STRIPS], ids=["polygons", "strips"])
def test_polygons_and_strips_are_read_with_any_line_end(tmp_path, faces, form, end):
    colors = "uchar red,uchar green,uchar blue", 255 * COLORS
    mesh = read_mesh(written(tmp_path / "a.ply", ply(faces, form, end=end, vertex=colors)))
    assert_is_the_sample(mesh, COLORS)
    np.testing.assert_array_equal(mesh.vertices, VERTICES)


def test_data_may_start_with_a_line_feed_after_a_header_of_carriage_returns(tmp_path):
    start, end, body = ply(samples.PLY_FACES, FORMS[1], end="\r").partition(b"end_header\r")
    assert_is_the_sample(read_mesh(written(tmp_path / "a.ply", start + end + b"\n" + body[1:])))


@given(st.lists(st.lists(st.integers(0, 4), min_size=3, max_size=6), min_size=1, max_size=5), st.sampled_from(FORMS))
def test_lists_of_any_lengths_give_the_triangles_of_their_fans_and_strips(tmp_path, lists, form):
    rows = "uchar before,list uchar int vertex_index,double after", [[7, one, 0.5] for one in lists]
    fans = [[one[0], *one[at : at + 2]] for one in lists for at in range(1, len(one) - 1)]
    assert read_mesh(written(tmp_path / "a.ply", ply({"face": rows}, form))).faces.tolist() == fans
    strips = [one[at : at + 3][:: (-1) ** at] for one in lists for at in range(len(one) - 2)]
    found = read_mesh(written(tmp_path / "a.ply", ply({"tristrips": rows}, form))).faces.tolist()
    assert found == [face for face in strips if len(set(face)) == 3]


def test_text_may_be_wrapped_or_have_decimal_commas(tmp_path):
    start, end, body = ply(samples.PLY_STRIPS).partition(b"end_header\n")
    path = written(tmp_path / "a.ply", start + end + body.replace(b".", b",").replace(b" -1 ", b" -1\n"))
    assert_is_the_sample(read_mesh(path))


@pytest.mark.parametrize("form", FORMS[:2])
@pytest.mark.parametrize(
    ("elements", "options", "image"),
    [
        (samples.PLY_WEDGES, {"comments": ["TextureFile other.png", "TextureFile my skin.png"]}, "my skin.png"),
        (
            samples.PLY_STRIPS,
            {"comments": ["TextureFile b.png"], "vertex": ("float texture_u,float texture_v", UV)},
            "b.png",
        ),
        (samples.PLY_FACES, {"vertex": ("float s,float t", UV)}, "a.png"),
        (samples.PLY_ARTEC, {}, "a_0.png"),
    ],
    ids=["meshlab", "at vertices", "blender", "artec"],
)
def test_a_texture_is_used_or_said_to_be_missing(tmp_path, elements, options, image, form):
    path = written(tmp_path / "a.ply", ply(elements, form, **options))
    mesh, notes = read_mesh_with_notes(path, tmp_path)
    assert mesh.texture is None and "image" in notes[0]
    written(tmp_path / image, png())
    assert_is_the_sample(read_mesh(path), COLORS)
    assert companion_files(path, companion_names(path, path.read_bytes()), tmp_path) == [tmp_path / image]


@pytest.mark.parametrize("form", FORMS)
def test_faces_that_the_header_does_not_count_are_not_dropped(tmp_path, form):
    with pytest.raises(ScanError, match="more than its header declares"):
        read_mesh(written(tmp_path / "a.ply", ply(samples.PLY_FACES, form).replace(b"face 2", b"face 1")))
