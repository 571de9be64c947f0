"""CSV that a spreadsheet neither runs nor reinterprets, and landmarks for 3D Slicer."""

import csv
import io
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...shape.landmarks.sets import Landmarks
from .. import files

# Formulas; and text that would become a number or a date, such as 007, 1e5 or 3-12.
_ALTERED = re.compile(r"\s*[=+\-@].*|[\t\r].*|0\d+|\d{12,}|\d+[eE][+-]?\d+|\d+([-/:.,]\d+)+", re.DOTALL)
_SCHEMA = "https://raw.githubusercontent.com/slicer/slicer/master/Modules/Loadable/Markups/Resources/Schema/markups-schema-v1.0.3.json#"


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return f"'{value}" if _ALTERED.fullmatch(value) else value
    return "" if value is None or np.isnan(value) else f"{value:.9g}"


def write_table(path: Path, rows: Iterable[Mapping[str, Any]]) -> None:
    """Write rows as UTF-8 CSV. Text that a spreadsheet would alter starts with an apostrophe."""
    rows, text = list(rows), io.StringIO()
    columns = list(dict.fromkeys(name for row in rows for name in row))
    csv.writer(text).writerows([map(_cell, columns), *([_cell(row.get(name)) for name in columns] for row in rows)])
    content = text.getvalue()
    files.write(str(path), content.encode("utf-8" if content.isascii() else "utf-8-sig"))  # Excel needs the mark


def write_markups(path: Path, landmarks: Landmarks) -> None:
    """Write a .mrk.json point list, in the frame of the mesh, which Slicer takes as LPS."""
    points = [
        {
            "id": str(index + 1),
            "label": landmarks.labels[index],
            "position": landmarks.points[index].tolist(),
            "positionStatus": "defined",
        }
        for index in landmarks.placed
    ]
    markup = {"type": "Fiducial", "coordinateSystem": "LPS", "coordinateUnits": "mm", "controlPoints": points}
    files.write_json(str(path), {"@schema": _SCHEMA, "markups": [markup]})
