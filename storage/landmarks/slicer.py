"""3D Slicer's markup files. Points come back in LPS, the frame in which Slicer saves meshes."""

import re
from typing import Any

import numpy as np

from ...shape.errors import InputError
from ...shape.landmarks.sets import Landmarks
from ..text import split_rows, trim
from .delimited import RAS_TO_LPS, coordinates, named

_MILLIMETRES = {"mm": 1.0, "um": 1e-3, "cm": 10.0, "m": 1e3}
_LABEL, _STATUS, _DEFINED = 11, 14, "2"


def _to_lps(frame: str) -> np.ndarray:
    if frame.upper() not in ("0", "RAS", "1", "LPS"):
        raise InputError(f"its coordinate system is {frame!r}. Save it as LPS or RAS.")
    return RAS_TO_LPS if frame.upper() in ("0", "RAS") else np.ones(3)


def parse_fcsv(text: str) -> Landmarks:
    """Fiducials as CSV. Slicer reads the fields by position, and so do we."""
    versioned = re.search(r"(?i)#\s*markups fiducial file version", text)
    frame = re.search(r"(?i)#\s*coordinatesystem\s*=\s*(\w+)", text)
    points, names = [], []
    for line, cells in split_rows(re.sub(r'(?m)^[ \t]*"?#.*', "", text)):
        if len(cells) < (_LABEL + 1 if versioned else 4):
            raise InputError(f"line {line} has only {len(cells)} fields. Save the file again from Slicer.")
        defined = len(cells) <= _STATUS or cells[_STATUS] in (_DEFINED, "")
        points.append(coordinates(cells[1:4], line) if defined else [np.nan] * 3)
        names.append(cells[_LABEL if len(cells) > _LABEL else 0])
    landmarks = named(points, names)
    return Landmarks(landmarks.points * _to_lps(frame[1] if frame else "RAS"), landmarks.names)


def parse_markups(document: dict[str, Any]) -> Landmarks:
    """The point lists of a .mrk.json document."""
    points, names = [], []
    for markup in document["markups"]:
        if markup.get("type", "Fiducial") != "Fiducial":
            continue
        units = markup.get("coordinateUnits", "mm")
        units = units if isinstance(units, str) else units[0]
        if units not in _MILLIMETRES:
            raise InputError(f"its unit is {units!r}. Save it in millimetres.")
        factor = _MILLIMETRES[units] * _to_lps(markup.get("coordinateSystem", "LPS"))
        for point in markup.get("controlPoints", []):
            status = str(point.get("positionStatus", "defined")).strip().lower()
            if status not in ("defined", "undefined", "preview", "missing"):
                raise InputError(f"a point has the unknown status {status!r}. Save the file again from Slicer.")
            defined = status == "defined" and point.get("position")
            points.append(list(np.array(point["position"] if defined else [np.nan] * 3, float).reshape(3) * factor))
            names.append(trim(str(point.get("label") or "")))
    return named(points, names)
