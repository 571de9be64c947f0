"""The landmark formats of MeshLab, menpo, Landmark Editor, tpsDig and NTSYS."""

import re
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ...shape.errors import InputError
from ...shape.landmarks.sets import Landmarks
from ..text import parse_number
from .delimited import coordinates, named

# menpo's labels for a 68-point face, in the order of the iBUG scheme. Its sides are the viewer's.
_FACE_GROUPS = ("chin", "leyebrow", "reyebrow", "nose", "leye", "reye", "mouth")


def _lines(text: str) -> list[tuple[int, str]]:
    return [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1) if line.strip()]


def _counted(points: list[list[float]], stated: int, missing: float | None = None) -> Landmarks:
    if len(points) != stated:
        raise InputError(f"it promises {stated} points and holds {len(points)}. The file may be truncated.")
    table = named(points, []).points
    return Landmarks(np.where((table == missing).all(1, keepdims=True), np.nan, table))


def parse_picked_points(text: str) -> Landmarks:
    """MeshLab's .pp."""
    found = [point.attrib for point in ElementTree.fromstring(text.strip()).iter("point")]
    points = [
        [np.nan] * 3 if point.get("active") == "0" else coordinates([point[axis].strip() for axis in "xyz"], number)
        for number, point in enumerate(found, 1)
    ]
    names = [point.get("name", "").strip() for point in found]
    return named(points, [] if names == [str(number) for number in range(len(names))] else names)


def parse_ljson(document: dict[str, Any]) -> Landmarks:
    """menpo's .ljson, version 2 or 3. A label that covers one point names it."""
    group = next(iter(document["groups"].values())) if "groups" in document else document
    points = np.array(group["landmarks"]["points"], float)
    if points.shape[1:] != (3,):
        raise InputError("its points are not three-dimensional. Use landmarks placed on the mesh.")
    masks = {label["label"]: label["mask"] for label in group.get("labels", [])}
    if len(points) == 68 and set(masks) == set(_FACE_GROUPS):
        return Landmarks(points[np.concatenate([masks[name] for name in _FACE_GROUPS])])
    names = {mask[0]: name for name, mask in masks.items() if len(mask) == 1}
    return named(points.tolist(), [names[n] for n in range(len(points))] if len(names) == len(points) else [])


def parse_pts(text: str) -> Landmarks:
    """Landmark Editor's .pts, or iBUG's with braces. Labels such as S007 only count the points."""
    stated, points, names = None, [], []
    for number, line in _lines(text):
        if count := re.fullmatch(r"(?i)(?:n_points\s*:\s*)?(\d+)", line):
            stated = int(count[1])
        elif not re.match(r"(?i)version|[{}#]", line):
            words = line.split()
            points.append(coordinates(words[-3:], number))
            names.append(" ".join(words[:-3]))
    landmarks = _counted(points, len(points) if stated is None else stated, missing=9999)
    automatic = all(re.fullmatch(r"([SCP]\d[-\d]*)?", name, re.IGNORECASE) for name in names)
    return landmarks if automatic else named(landmarks.points.tolist(), names)


def parse_tps(text: str, stem: str) -> Landmarks:
    """A .tps file of one specimen, or the specimen whose ID is the file's stem."""
    specimens: list[dict[str, Any]] = []
    for number, line in _lines(text):
        key, is_field, value = (part.strip() for part in line.partition("="))
        if key.upper() == "LM":
            raise InputError("its points are two-dimensional (LM=). Use a file with LM3= records.")
        if key.upper() == "LM3":
            specimens.append({"count": int(value), "points": []})
        elif specimens and is_field:
            specimens[-1][key.upper()] = value
        elif specimens and "CURVES" not in specimens[-1]:
            specimens[-1]["points"].append(coordinates(line.split(), number))
    chosen = specimens if len(specimens) == 1 else [one for one in specimens if one.get("ID") == stem]
    if len(chosen) != 1:
        raise InputError(f"it holds {len(specimens)} specimens, and not one with ID={stem}. Keep this scan's alone.")
    landmarks = _counted(chosen[0]["points"], chosen[0]["count"], missing=-1)
    return Landmarks(landmarks.points * (parse_number(chosen[0].get("SCALE", "1")) or 1.0))


def parse_nts(text: str) -> Landmarks:
    """An NTSYS matrix of one specimen: a row for each point, or all of them in one row."""
    words = " ".join(line for _, line in _lines(text) if line[0] not in "\"'")
    header = re.match(r"(?i)1\s+(\d+)([lbe]?)\s+(\d+)([lbe]?)\s+(?:0|1\s+(\S+))(?:\s+dim\s*=\s*(\d))?", words)
    if not header or header[6] not in (None, "3") or not (header[3] == "3" or header[1] == "1"):
        raise InputError("it is not an NTSYS matrix of one three-dimensional specimen. Export this scan's alone.")
    rows, columns = int(header[1]), int(header[3])
    labels = rows * bool(header[2]) + columns * bool(header[4])
    values = words[header.end() :].split()[labels:]
    points = [coordinates(values[start : start + 3], start // 3 + 1) for start in range(0, len(values), 3)]
    return _counted(points, rows * columns // 3, missing=parse_number(header[5] or ""))
