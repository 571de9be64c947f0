import gzip

import numpy as np
import pytest
import samples
from headform.shape import ScanError
from headform.storage import read_mesh
from headform.storage.meshes import companion_files, companion_names, read_mesh_with_notes
from samples import COLORS, FACES, UV, VERTICES, assert_is_the_sample, png, vrml1, vrml2, words, written

PALETTE = words(COLORS[::-1])
UV_NODE = f"texCoord TextureCoordinate {{ point [{words(UV)}] }}"
COLOURED = {
    "2 at vertices": vrml2(f"color Color {{ color [{words(COLORS)}] }}"),
    "2 indexed": vrml2(f"color Color {{ color [{PALETTE}] }} colorIndex {samples.REVERSED_INDICES}"),
    "2 image": samples.VRML2_TEXTURED,
    "2 pixels": vrml2(UV_NODE, "texture PixelTexture { image 2 2 3 0xFF0000 0x00ff00 0xFFFFFF 255 }"),
    "2 image moved": vrml2(
        f"texCoord TextureCoordinate {{ point [{words(2 * UV - 1)}] }}",
        'texture ImageTexture { url "skin.png" } textureTransform TextureTransform { translation 1 1 scale .5 .5 }',
    ),
    "1 at vertices": vrml1(
        f"Material {{ diffuseColor [{words(COLORS)}] }} MaterialBinding {{ value PER_VERTEX_INDEXED }}"
    ),
    "1 indexed": vrml1(
        f"MaterialBinding {{ value PER_VERTEX_INDEXED }} Material {{ diffuseColor [{PALETTE}] }}",
        f"materialIndex {samples.REVERSED_INDICES}",
    ),
    "1 image": samples.VRML1_TEXTURED,
}


@pytest.mark.parametrize("name", COLOURED)
def test_colours_and_textures_reach_the_vertices(tmp_path, name):
    image, path = written(tmp_path / "skin.png", png()), written(tmp_path / "a.wrl", COLOURED[name])
    assert_is_the_sample(read_mesh(path), COLORS)
    assert companion_files(path, companion_names(path, path.read_bytes()), tmp_path) == [image] * ("image" in name)


def test_a_vertex_takes_the_mean_colour_of_its_faces(tmp_path):
    mesh = read_mesh(written(tmp_path / "a.wrl", vrml2("colorPerVertex FALSE color Color { color [1 0 0, 0 0 1] }")))
    np.testing.assert_allclose(mesh.colors[:, 0], [0.5, 0.5, 0, 0, 1])


@pytest.mark.parametrize("text", [vrml1(), vrml2()], ids=["1", "2"])
def test_a_file_is_the_same_gzipped_or_with_other_line_ends_and_refused_when_cut(tmp_path, text):
    for content in (text, gzip.compress(text.encode()), text.replace("\n", "\r"), text.encode("utf-8-sig")):
        mesh = read_mesh(written(tmp_path / "a.WRL", content))
        assert_is_the_sample(mesh)
        np.testing.assert_array_equal(mesh.vertices, VERTICES)
    for end in range(text.index("Coordinate"), text.index("Coordinate") + 70, 7):
        with pytest.raises(ScanError, match="truncated"):
            read_mesh(written(tmp_path / "a.wrl", text[:end]))


def test_transforms_scale_then_turn_then_shift_about_their_centre(tmp_path):
    x, y, z = (VERTICES - [1, 1, 1]).T
    expected = np.c_[-3 * y, 2 * x, 4 * z] + [1, 1, 1] + [10, 20, 30]
    fields = f"translation 10 20 30 center 1 1 1 rotation 0 0 2 {np.pi / 2} scaleOrientation 0 0 1 {np.pi / 2}"
    steps = f"Translation {{ translation 11 21 31 }} Rotation {{ rotation 0 0 1 {np.pi / 2} }}"
    for text in (
        vrml2(transform=f"{fields} scale 3 2 4"),
        vrml1(f"Transform {{ {fields} scaleFactor 3 2 4 }}"),
        vrml1(f"{steps} Group {{ Scale {{ scaleFactor 2 3 4 }} }} Translation {{ translation -1 -1 -1 }}"),
        vrml1("MatrixTransform { matrix 0 2 0 0  -3 0 0 0  0 0 4 0  14 19 27 1 }"),
    ):
        assert_is_the_sample(read_mesh(written(tmp_path / "a.wrl", text)), vertices=expected)


def test_clockwise_faces_are_turned(tmp_path):
    for text in (vrml2("ccw FALSE"), vrml1("ShapeHints { vertexOrdering CLOCKWISE }")):
        assert_is_the_sample(read_mesh(written(tmp_path / "a.wrl", text)), faces=np.fliplr(FACES))


def test_shapes_share_their_points_and_what_is_passed_over_is_said(tmp_path):
    more = "Shape { geometry IndexedFaceSet { coord USE points coordIndex [1 4 2] } } Shape { geometry Sphere {} }"
    more += 'Inline { url "b.wrl" } Switch { choice [USE 3dScan] } PROTO Thing [field SFFloat a 1] { Group {} }'
    mesh, notes = read_mesh_with_notes(written(tmp_path / "a.wrl", vrml2() + more))
    assert_is_the_sample(mesh, faces=[*FACES, [1, 4, 2]])
    assert all(word in note for word, note in zip(["PROTO", "Sphere", "Inline", "Switch"], notes, strict=True))
