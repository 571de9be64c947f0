"""One mesh from the placed parts of a glTF or VRML scene."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from ...shape.geometry.mesh import Mesh
from ...shape.types import Array, Faces, Points
from .. import limits
from .materials import Surroundings
from .polygons import check_indices, refuse_if_huge


@dataclass(frozen=True, eq=False)
class Part:
    """A mesh in its own frame, with colours (v, 3), or with UVs (f, 3, 2) in the image of some number.

    Parts with one source share their vertices wherever they are placed alike.
    """

    source: Hashable
    vertices: Points
    faces: Faces
    colors: Array | None = None
    corner_uv: Array | None = None
    image: int = -1


def affine(linear: Array | None = None, shift: Array | None = None) -> Array:
    """The matrix (4, 4) of a linear map (3, 3) and then a shift (3,)."""
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = np.eye(3) if linear is None else linear, 0 if shift is None else shift
    return matrix


class Scene:
    """Gathers parts, and counts them against the limits before any is copied."""

    def __init__(self, around: Surroundings) -> None:
        self._around, self._placed = around, list[tuple[Part, Array]]()
        self._sources: set[Hashable] = set()
        self._nodes = self._vertices = self._colors = self._faces = 0

    def visit(self, depth: int) -> None:
        """Count a node. One that is used twice by one that is used twice, and so on, soon makes millions."""
        self._nodes += 1
        limits.PARTS.check(self._nodes)
        limits.NESTING.check(depth)

    def add(self, part: Part, matrix: Array) -> None:
        """Place a part by a matrix (4, 4)."""
        if (key := (part.source, matrix.tobytes())) not in self._sources:
            self._sources.add(key)
            self._vertices += len(part.vertices)
        self._faces += len(part.faces)
        self._colors += 0 if part.colors is None else len(part.colors)
        refuse_if_huge(max(self._vertices, self._colors), self._faces)
        self._placed.append((part, matrix))

    def mesh(self) -> Mesh:
        """All the parts. Loose points count only where there is no surface."""
        placed = [(part, matrix) for part, matrix in self._placed if len(part.faces)] or self._placed
        if len(placed) < len(self._placed):
            self._around.note("its loose points were passed over, since it has a surface")
        starts, vertices, faces, uv, count = {}, [np.zeros((0, 3))], [np.zeros((0, 3), np.int64)], [], 0
        colors = np.full((self._vertices, 3), np.nan) if any(part.colors is not None for part, _ in placed) else None
        textured = any(part.image >= 0 for part, _ in placed)
        for part, matrix in placed:
            check_indices(part.faces, len(part.vertices))
            if (key := (part.source, matrix.tobytes())) not in starts:
                starts[key], count = count, count + len(part.vertices)
                moved = not np.array_equal(matrix, np.eye(4))
                vertices.append(
                    part.vertices.astype(float) @ matrix[:3, :3].T + matrix[:3, 3] if moved else part.vertices
                )
            order = slice(None, None, -1 if np.linalg.det(matrix[:3, :3]) < 0 else 1)  # a mirror turns faces over
            faces.append(part.faces[:, order] + starts[key])
            if colors is not None and part.colors is not None:
                np.copyto(colors[starts[key] :][: len(part.vertices)], part.colors, where=np.isfinite(part.colors))
            if textured:
                uv.append(
                    np.full((len(part.faces), 3, 2), np.nan) if part.corner_uv is None else part.corner_uv[:, order]
                )
        images = np.repeat([part.image for part, _ in placed], [len(part.faces) for part, _ in placed]) if uv else None
        texture = None if images is None else self._around.texture(np.vstack(uv), images)
        return Mesh(
            np.vstack(vertices, dtype=float), np.vstack(faces), None if colors is None else colors[:count], texture
        )
