import pytest
import trimesh
from headform.storage import write_mesh
from headform.storage.meshes import Stated, stated_in
from support import blob

MESH = blob(1)


@pytest.mark.parametrize(
    ("name", "start", "unit", "frame"),
    [
        ("a.ply", "ply\rformat ascii 1.0\rcomment SPACE=RAS\rcomment units: inches\rend_header\r", 25.4, "RAS"),
        ("a.ply", "ply\ncomment TextureFile unit.png\nproperty float unit m\nend_header\n", None, None),
        ("a.obj", "# 3D Slicer output. SPACE=LPS\nv 0 0 0\n", None, "LPS"),
        ("a.obj", "# File units = meters\nv 0 0 0\n", 1000, None),
        ("a.obj", "# Units in µm\n", 0.001, None),
        ("a.obj", "# units in the lab's own scale\n# community mm\ng unit m\n", None, None),
        ("a.stl", "3D Slicer output. SPACE=RAS".ljust(80, "\0") + "unit m", None, "RAS"),
        ("a.stl", "solid skull UNITS=cm\nfacet normal", 10, None),
        ("a.vtk", "# vtk DataFile Version 4.2\n3D Slicer output. SPACE=RAS\n", None, "RAS"),
        ("a.off", "OFF\n# coordinates are in mm\n", 1, None),
        ("a.gltf", "[" * 5000, None, None),
    ],
)
def test_a_header_states_its_unit_and_frame(tmp_path, name, start, unit, frame):
    (tmp_path / name).write_text(start)
    stated = stated_in(tmp_path / name)
    assert (stated.unit, stated.frame, stated.by_convention) == (unit, frame, False)


def test_slicer_states_the_frame_of_a_vtp_file_in_a_field(tmp_path):
    from vtkmodules import vtkCommonCore, vtkFiltersSources, vtkIOXML

    sphere, field = vtkFiltersSources.vtkSphereSource(), vtkCommonCore.vtkStringArray()
    sphere.Update()
    field.SetName("SPACE")
    field.InsertNextValue("RAS")
    sphere.GetOutput().GetFieldData().AddArray(field)
    writer = vtkIOXML.vtkXMLPolyDataWriter()
    writer.SetFileName(str(tmp_path / "a.vtp"))
    writer.SetInputData(sphere.GetOutput())
    writer.Write()
    assert stated_in(tmp_path / "a.vtp").frame == "RAS"


def test_gltf_is_in_metres_unless_headform_wrote_it(tmp_path):
    trimesh.Trimesh(MESH.vertices / 1000, MESH.faces).export(tmp_path / "metres.glb")
    trimesh.Trimesh(MESH.vertices, MESH.faces).export(tmp_path / "old.glb")
    write_mesh(tmp_path / "new.glb", type(MESH)(MESH.vertices / 100, MESH.faces))
    assert stated_in(tmp_path / "metres.glb") == Stated(1000, "glTF is in metres", by_convention=True)
    assert stated_in(tmp_path / "old.glb") == stated_in(tmp_path / "new.glb") == Stated()
