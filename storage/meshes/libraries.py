"""The formats that trimesh and VTK read for us, with the checks that those libraries leave out."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from ...shape.errors import ScanError
from ...shape.geometry.mesh import Mesh
from ...shape.types import Array
from .polygons import fan, refuse_if_huge, truncated

_HEADER_BYTES = 20_000


def _header(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEADER_BYTES)


def _stated(pattern: bytes, header: bytes) -> int:
    found = re.search(pattern, header)
    return int(found[1]) if found else 0


def _load(source: Path | bytes, kind: str, notes: list[str] | None = None, **options: Any) -> Mesh:
    import trimesh

    placed = []
    opened = io.BytesIO(source) if isinstance(source, bytes) else str(source)
    try:
        scene = trimesh.load_scene(opened, file_type=kind, process=False, **options)
        parts: list[Any] = []
        for node in scene.graph.nodes_geometry:  # scene.dump would copy, and so decode, images of any size
            matrix, name = scene.graph[node]
            if isinstance(part := scene.geometry[name], trimesh.Trimesh | trimesh.PointCloud):
                parts.append(part)
                placed.append(trimesh.transform_points(part.vertices, matrix))
    except (OSError, ImportError, MemoryError):
        raise
    except Exception as error:  # trimesh has no error type of its own
        raise truncated(f"not a valid {kind.upper()} file: {error}") from error
    if not parts:
        raise truncated(f"no mesh in this {kind.upper()} file")
    starts = np.cumsum([0, *(len(part.vertices) for part in parts)])
    faces = [
        np.reshape(getattr(part, "faces", []), (-1, 3)) + start for part, start in zip(parts, starts, strict=False)
    ]
    colors = [found for part in parts if (found := _colors(part)) is not None]
    return Mesh(
        np.vstack(placed).astype(float),
        np.vstack(faces).astype(np.int64),
        np.vstack(colors) if len(colors) == len(parts) else None,
    )


def _colors(part: Any) -> Array | None:
    visual = part.visual
    return (
        np.asarray(visual.vertex_colors)[:, :3] / 255
        if visual.kind == "vertex" and len(visual.vertex_colors) == len(part.vertices)
        else None
    )


def _require_counts(mesh: Mesh, vertex_count: int, face_count: int) -> Mesh:
    if len(mesh.vertices) != vertex_count or len(mesh.faces) < face_count:
        raise truncated(f"its header promises {vertex_count} vertices and {face_count} faces")
    return mesh


def read_ply(path: Path) -> Mesh:
    """ASCII or binary PLY."""
    header = _header(path)
    vertex_count = _stated(rb"element\s+vertex\s+(\d+)", header)
    face_count = _stated(rb"element\s+face\s+(\d+)", header)
    refuse_if_huge(vertex_count)
    try:
        mesh = _load(path.read_bytes(), "ply", fix_texture=False, skip_materials=True)
    except ScanError:
        if b"format binary" not in header or not _has_mixed_polygons(path):
            raise
        mesh = _through_vtk(path, "vtkIOPLY", "vtkPLYReader")
    return _require_counts(mesh, vertex_count, face_count)


def _has_mixed_polygons(path: Path) -> bool:
    """Whether a binary PLY is whole and holds both triangles and larger polygons, which trimesh cannot read."""
    header, _, body = path.read_bytes().partition(b"end_header\n")
    layout = re.search(
        rb"element vertex (\d+)(.*)element face (\d+)\s+property list u(?:char|int8) u?int(?:32)? \w+\s*$",
        header,
        re.S,
    )
    if not layout:
        return False
    widths = {b"char": 1, b"int8": 1, b"short": 2, b"int16": 2, b"double": 8, b"float64": 8}
    at = int(layout[1]) * sum(widths.get(kind, 4) for kind in re.findall(rb"property u?(\w+)", layout[2]))
    for _ in range(int(layout[3])):
        if at >= len(body):
            return False
        at += 1 + 4 * body[at]
    return at == len(body)


def read_off(path: Path) -> Mesh:
    """Object File Format."""
    counts = re.search(rb"OFF\s*(\d+)\s+(\d+)", re.sub(rb"#.*", b"", _header(path)))
    if not counts:
        raise truncated("it has no OFF header")
    refuse_if_huge(int(counts[1]))
    return _require_counts(_load(path.read_bytes(), "off"), int(counts[1]), int(counts[2]))


def read_stl(path: Path) -> Mesh:
    """ASCII or binary STL. It has no shared vertices, so they are numbered in order of first use."""
    header, size = _header(path), path.stat().st_size
    if header.lstrip().lower().startswith(b"solid") and b"facet" in header.lower():
        if b"endsolid" not in path.read_bytes()[-1000:].lower():
            raise truncated("it does not end with endsolid")
    else:
        face_count = int.from_bytes(header[80:84], "little")
        refuse_if_huge(face_count // 2)
        if size < 84 + 50 * face_count:
            raise truncated(f"its header promises {face_count} triangles")
    corners = _load(path.read_bytes(), "stl")
    rows = np.ascontiguousarray(corners.vertices + 0.0).view("V24").ravel()
    _, first, number = np.unique(rows, return_index=True, return_inverse=True)
    return Mesh(corners.vertices[np.sort(first)], np.argsort(np.argsort(first))[number][corners.faces])


def read_vtk(path: Path) -> Mesh:
    """Legacy VTK or VTP."""
    refuse_if_huge(_stated(rb'(?:POINTS\s+|NumberOfPoints=")(\d+)', _header(path)))
    if path.suffix.lower() == ".vtp":
        return _through_vtk(path, "vtkIOXML", "vtkXMLPolyDataReader")
    return _through_vtk(path, "vtkIOLegacy", "vtkDataSetReader")


def _through_vtk(path: Path, module: str, reader_name: str) -> Mesh:
    from importlib import import_module

    def part(name: str) -> Any:  # importing all of vtk would load its renderers too
        return import_module(f"vtkmodules.{name}")

    core, to_numpy = part("vtkCommonCore"), part("util.numpy_support").vtk_to_numpy
    complaints = core.vtkStringOutputWindow()
    core.vtkOutputWindow.SetInstance(complaints)
    core.vtkLogger.SetStderrVerbosity(core.vtkLogger.VERBOSITY_OFF)
    reader = getattr(part(module), reader_name)()
    reader.SetFileName(str(path))
    reader.Update()
    data = reader.GetOutput()
    if complaints.GetOutput() or data is None or not data.GetNumberOfPoints():
        raise truncated("VTK cannot read it")
    if not data.IsA("vtkPolyData"):
        outline = part("vtkFiltersGeometry").vtkGeometryFilter()
        outline.SetInputData(data)
        outline.Update()
        data = outline.GetOutput()
    faces = []
    for cells, are_strips in ((data.GetPolys(), False), (data.GetStrips(), True)):
        triangles = fan(np.diff(to_numpy(cells.GetOffsetsArray())))
        if are_strips:
            odd = (triangles[:, 1] - triangles[:, 0]) % 2 == 0
            triangles[:, 0] = triangles[:, 1] - 1
            triangles[odd] = triangles[odd, ::-1]
        faces.append(to_numpy(cells.GetConnectivityArray())[triangles])
    if not sum(map(len, faces)) and not data.GetNumberOfVerts():
        raise truncated("it has no cells")
    return Mesh(to_numpy(data.GetPoints().GetData()).astype(float), np.vstack(faces).astype(np.int64))


def vtp_field(path: Path, name: str) -> str | None:
    """The text in a field of a VTP file."""
    from vtkmodules import vtkCommonCore, vtkIOXML

    vtkCommonCore.vtkOutputWindow.SetInstance(vtkCommonCore.vtkStringOutputWindow())
    vtkCommonCore.vtkLogger.SetStderrVerbosity(vtkCommonCore.vtkLogger.VERBOSITY_OFF)
    refuse_if_huge(_stated(rb'NumberOfPoints="(\d+)', _header(path)))
    reader: Any = vtkIOXML.vtkXMLPolyDataReader()
    reader.SetFileName(str(path))
    for piece in (0, 1):
        reader.UpdatePiece(piece, 2, 0)
        field = reader.GetOutput().GetFieldData().GetAbstractArray(name)
        if field is not None and field.GetNumberOfValues():
            return str(field.GetValue(0))
    return None
