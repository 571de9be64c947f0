import numpy as np
import pytest
import samples
from headform.shape import ScanError
from headform.storage import read_mesh
from headform.storage.meshes import read_mesh_with_notes
from samples import COLORS, VERTICES, assert_is_the_sample, words, written


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("face_colors", [(), (0,), (3, 9, 9, 9)])
def test_binary_off_is_read_in_either_byte_order(tmp_path, order, face_colors):
    content = samples.binary_off(order, face_colors)
    assert_is_the_sample(read_mesh(written(tmp_path / "a.off", content)))
    with pytest.raises(ScanError, match="truncated"):
        read_mesh(written(tmp_path / "a.off", content[:-8]))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(("mark", "end"), [(".", "\n"), (",", "\r\n"), (",", "\r")])
@pytest.mark.parametrize("suffix", ["off", "stl"])
def test_text_is_read_with_any_decimal_mark_and_line_end(tmp_path, suffix, mark, end, encoding):
    text, colors = (samples.TEXT_OFF, COLORS) if suffix == "off" else (samples.TEXT_STL, None)
    path = written(tmp_path / f"a.{suffix}", text.replace(".", mark).replace("\n", end).encode(encoding))
    assert_is_the_sample(read_mesh(path), colors)


def test_binary_stl_may_look_like_text_or_miscount_its_triangles(tmp_path):
    assert_is_the_sample(read_mesh(written(tmp_path / "a.stl", samples.binary_stl(b"solid facet vertex"))))
    assert_is_the_sample(read_mesh(written(tmp_path / "a.stl", samples.binary_stl() + b"\r\n")))
    mesh, notes = read_mesh_with_notes(written(tmp_path / "a.stl", samples.binary_stl(count=0)))
    assert_is_the_sample(mesh)
    assert notes == ["its header counts 0 triangles, but it holds 3, and all were read"]


def test_vtk_keeps_its_strips_and_colours(tmp_path):
    text = f"# vtk DataFile Version 3.0\na\nASCII\nDATASET POLYDATA\nPOINTS 5 float\n{words(VERTICES, ' ')}\n"
    text += f"TRIANGLE_STRIPS 2 9\n3 1 0 4\n4 1 2 0 3\nPOINT_DATA 5\nCOLOR_SCALARS RGB 3\n{words(COLORS, ' ')}\n"
    assert_is_the_sample(read_mesh(written(tmp_path / "a.vtk", text)), COLORS)


@pytest.mark.parametrize("header", [32, 64])
@pytest.mark.parametrize("mode", ["Ascii", "Binary", "Appended", "raw"])
def test_vtp_is_read_in_every_encoding_and_refused_before_vtk_would_crash(tmp_path, mode, header):
    from vtkmodules import vtkFiltersSources, vtkIOXML

    sphere, writer = vtkFiltersSources.vtkSphereSource(), vtkIOXML.vtkXMLPolyDataWriter()
    writer.SetInputConnection(sphere.GetOutputPort())
    writer.SetFileName(str(path := tmp_path / "a.vtp"))
    getattr(writer, f"SetDataModeTo{mode.replace('raw', 'Appended')}")()
    writer.SetEncodeAppendedData(mode != "raw")
    writer.SetHeaderType(header)
    writer.Write()
    assert read_mesh(path).faces.shape == (96, 3)
    if mode == "Appended":
        with pytest.raises(ScanError, match="declare more"):
            read_mesh(written(path, path.read_bytes().replace(b"_AQAAAA", b"_////AA")))


def test_meshlab_puts_colours_before_normals(tmp_path):
    rows = words(np.c_[VERTICES, 255 * COLORS, [255] * 5, VERTICES], "\n") + words(
        [[3, *face] for face in samples.FACES], "\n"
    )
    assert_is_the_sample(read_mesh(written(tmp_path / "a.off", "NCOFF\n5 3 0\n" + rows)), COLORS)
