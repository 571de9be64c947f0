"""Mesh files. Vertices keep the order that they have in the file."""

import re
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from ...shape.errors import InputError, ScanError
from ...shape.geometry.mesh import Mesh
from .libraries import read_gltf, read_off, read_ply, read_stl, read_vtk
from .materials import image_paths, vertex_colors
from .obj import library_names, parse_obj
from .polygons import MOST_BYTES

_READERS = {
    ".ply": read_ply,
    ".stl": read_stl,
    ".off": read_off,
    ".vtk": read_vtk,
    ".vtp": read_vtk,
    ".gltf": read_gltf,
    ".glb": read_gltf,
}
MESH_SUFFIXES = (".obj", *_READERS)


def check_size(path: Path) -> None:
    """Refuse a file that is absent, empty or too large to be worth opening."""
    if not path.is_file():
        raise ScanError(f"{path}: there is no such file, or it is not a regular one. Check the path.")
    size = path.stat().st_size
    if size == 0:
        raise ScanError(f"{path}: the file is empty. Copy or export it again.")
    if size > MOST_BYTES:
        raise ScanError(f"{path}: at {size / 2**30:.1f} GiB it is past the limit of 2 GiB. Decimate it first.")


def read_mesh_with_notes(path: Path, texture_root: Path | None = None) -> tuple[Mesh, list[str]]:
    """A mesh and notes on it. With texture_root, an OBJ's images under that folder colour the vertices."""
    suffix, notes = path.suffix.lower(), []
    check_size(path)
    try:
        if suffix == ".obj":
            content = parse_obj(path.read_bytes())
            mesh = _checked(Mesh(content.vertices, content.faces, content.colors))
            if texture_root is not None:
                colors, notes = vertex_colors(content, path.parent, texture_root)
                mesh = Mesh(mesh.vertices, mesh.faces, colors)
            return mesh, notes
        if suffix in _READERS:
            return _checked(_READERS[suffix](path)), notes
        raise ScanError(f"this is not a known mesh format. Use one of {', '.join(MESH_SUFFIXES)}.")
    except ScanError as error:
        raise ScanError(f"{path}: {error}") from error


def read_mesh(path: str | Path) -> Mesh:
    """Read an OBJ, PLY, STL, OFF, VTK, VTP, glTF or GLB file. Polygons become triangles."""
    return read_mesh_with_notes(Path(path))[0]


def _checked(mesh: Mesh) -> Mesh:
    if not len(mesh.vertices):
        raise ScanError("it holds no vertices. Check that it is a mesh, and export it again.")
    wrong = mesh.faces[(mesh.faces < 0) | (mesh.faces >= len(mesh.vertices))]
    if len(wrong):
        raise ScanError(
            f"a face index is out of range ({wrong[0] + 1}, counting from 1, with {len(mesh.vertices)} vertices). "
            "The file is damaged; export it again."
        )
    return mesh


def companion_files(path: Path, content: bytes, root: Path) -> list[Path]:
    """The other files that reading a mesh with this content would use."""
    if path.suffix.lower() == ".obj":
        return sorted(image_paths(library_names(content), path.parent, root)[0].values())
    if path.suffix.lower() == ".gltf":
        names = re.findall(rb'"uri"\s*:\s*"(?!data:)([^"]{1,255})"', content)
        return [found for name in names if (found := path.parent / unquote(name)).is_file()]
    return []


def write_mesh(path: str | Path, mesh: Mesh) -> None:
    """Write a mesh as OBJ, PLY or GLB, as the suffix says."""
    import trimesh

    path = Path(path)
    kind = path.suffix[1:].lower()
    if kind not in ("obj", "ply", "glb"):
        raise InputError(f"{path}: meshes are written as .obj, .ply or .glb. Change the suffix.")
    colors = None if mesh.colors is None else np.rint(255 * np.clip(mesh.colors, 0, 1)).astype(np.uint8)
    path.parent.mkdir(parents=True, exist_ok=True)
    shape = trimesh.Trimesh(mesh.vertices, mesh.faces, vertex_colors=colors, process=False)
    shape.export(path, file_type=kind, **({"header": None, "include_normals": False} if kind == "obj" else {}))
