"""Mesh files. Vertices keep the order that they have in the file."""

import re
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

from ...shape.errors import InputError, ScanError
from ...shape.geometry.mesh import Mesh
from ...shape.texture.images import vertex_colors
from .headers import Stated, stated_in
from .libraries import read_gltf, read_off, read_ply, read_stl, read_vtk
from .materials import image_paths, obj_texture
from .obj import library_names, parse_obj
from .polygons import MOST_BYTES
from .writing import WRITTEN_SUFFIXES, check_mesh_suffix, write_mesh

_READERS = {
    ".ply": read_ply,
    ".stl": read_stl,
    ".off": read_off,
    ".vtk": read_vtk,
    ".vtp": read_vtk,
}
MESH_SUFFIXES = (".obj", *_READERS, ".gltf", ".glb")


def check_size(path: Path) -> None:
    """Refuse a file that is absent, empty or too large to be worth opening."""
    if not path.is_file():
        raise ScanError(f"{path}: there is no such file, or it is not a regular one. Check the path.")
    size = path.stat().st_size
    if size == 0:
        raise ScanError(f"{path}: the file is empty. Copy or export it again.")
    if size > MOST_BYTES:
        raise ScanError(f"{path}: at {size / 2**30:.1f} GiB it is past the limit of 2 GiB. Decimate it first.")


def read_mesh_with_notes(
    path: Path, texture_root: Path | None = None, full_size: bool = False
) -> tuple[Mesh, list[str]]:
    """A mesh and notes on it. With texture_root, an OBJ's images under that folder are read, and colour its vertices.

    Without full_size, a JPEG is decoded small, which is quicker.
    """
    suffix, notes = path.suffix.lower(), []
    check_size(path)
    try:
        if suffix == ".obj":
            content = parse_obj(path.read_bytes())
            texture, notes = obj_texture(content, path.parent, texture_root, full_size) if texture_root else (None, [])
            mesh = Mesh(content.vertices, content.faces, content.colors, texture)
        elif suffix in (".gltf", ".glb"):
            mesh = read_gltf(path, notes)
        elif suffix in _READERS:
            mesh = _READERS[suffix](path)
        else:
            raise ScanError(f"this is not a known mesh format. Use one of {', '.join(MESH_SUFFIXES)}.")
        return replace(_checked(mesh), colors=vertex_colors(mesh)), notes
    except InputError as error:
        raise ScanError(f"{path}: {error}") from error


def read_mesh(path: str | Path) -> Mesh:
    """Read an OBJ, PLY, STL, OFF, VTK, VTP, glTF or GLB file. Polygons become triangles.

    An OBJ's images are read if they lie in or under its folder.
    """
    return read_mesh_with_notes(Path(path), Path(path).parent, full_size=True)[0]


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


def companion_names(path: Path, content: bytes) -> list[str]:
    """The names of other files in a mesh file's content."""
    if path.suffix.lower() == ".gltf":
        names = re.findall(rb'"uri"\s*:\s*"(?!data:)([^"]{1,255})"', content)
        return [unquote(name) for name in names]
    return library_names(content) if path.suffix.lower() == ".obj" else []


def companion_files(path: Path, names: list[str], root: Path) -> list[Path]:
    """The other files that reading a mesh with these names in it would use."""
    if path.suffix.lower() == ".obj":
        return sorted(image_paths(names, path.parent, root)[0].values())
    found = (path.parent / name for name in names)
    return [one for one in found if one.is_file() and one.resolve().is_relative_to(root.resolve())]
