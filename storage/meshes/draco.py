"""Draco's compressed meshes and point clouds, alone or inside glTF."""

from typing import Any

import numpy as np

from ...shape.geometry.mesh import Mesh
from .materials import Surroundings
from .polygons import refuse_if_huge, truncated, unit_colors

_HAS_METADATA = 0x80


class _Cursor:
    def __init__(self, data: bytes, at: int) -> None:
        self.data, self.at = data, at

    def number(self) -> int:
        """The next integer of variable length."""
        value = 0
        for shift in range(0, 70, 7):
            byte, self.at = self.data[self.at], self.at + 1
            value |= (byte & 127) << shift
            if byte < 128:
                break
        return value

    def skip_metadata(self) -> None:
        """Pass a table of keys and values, and the tables in it."""
        pending, named = 1, False
        while pending:
            self.at += 1 + self.data[self.at] if named else 0
            for _ in range(self.number()):
                self.at += 1 + self.data[self.at]
                self.at = self.number() + self.at
            pending, named = pending - 1 + self.number(), True


def _check_counts(data: bytes) -> None:
    """The decoder allocates what the header declares, which a few bytes can put at billions."""
    version, is_mesh, is_edgebreaker, cursor = (data[5], data[6]), data[7], data[8], _Cursor(data, 11)
    if data[10] & _HAS_METADATA:
        for _ in range(cursor.number()):
            cursor.number()
            cursor.skip_metadata()
        cursor.skip_metadata()
    if not is_mesh:
        refuse_if_huge(int.from_bytes(data[cursor.at : cursor.at + 4], "little"))
    elif version >= (2, 2):
        cursor.at += is_edgebreaker
        counts = cursor.number(), cursor.number()
        refuse_if_huge(*(counts if is_edgebreaker else counts[::-1]))


def decode_draco(data: bytes) -> Any:
    """DracoPy's mesh or point cloud."""
    import DracoPy

    if not data.startswith(b"DRACO") or len(data) < 12:
        raise truncated("it has no Draco header")
    try:
        _check_counts(data)
        return DracoPy.decode(data)  # pyright: ignore[reportAttributeAccessIssue]
    except (DracoPy.FileTypeException, ValueError, TypeError, IndexError, RuntimeError, MemoryError) as error:  # pyright: ignore[reportAttributeAccessIssue]
        raise truncated("its Draco data cannot be decoded") from error


def read_draco(around: Surroundings) -> Mesh:
    """A .drc file. Its encoder has usually renumbered the vertices."""
    decoded = decode_draco(around.path.read_bytes())
    vertices, colors = np.asarray(decoded.points, float), decoded.colors
    if vertices.shape[1:] != (3,):
        raise truncated("its Draco data hold no points in three dimensions")
    faces = np.asarray(getattr(decoded, "faces", []), np.int64).reshape(-1, 3)
    return Mesh(vertices, faces, None if colors is None or colors.shape[1] < 3 else unit_colors(colors[:, :3]))
