"""Landmark files."""

import csv
import json
from pathlib import Path
from xml.etree.ElementTree import ParseError

from ...shape.errors import InputError
from ...shape.landmarks.sets import Landmarks
from ..text import read_text
from .delimited import parse_delimited
from .morphometrics import parse_ljson, parse_nts, parse_picked_points, parse_pts, parse_tps
from .slicer import parse_fcsv, parse_markups

# Where a mesh has several landmark files, the first of these wins.
LANDMARK_SUFFIXES = (
    ".mrk.json",
    ".fcsv",
    ".pp",
    ".ljson",
    ".csv",
    ".tsv",
    ".pts",
    ".tps",
    ".nts",
    ".txt",
    ".json",
)
_PARSERS = {".fcsv": parse_fcsv, ".pp": parse_picked_points, ".pts": parse_pts, ".nts": parse_nts}


def read_landmarks(path: str | Path) -> Landmarks:
    """Read CSV or text, .fcsv, .mrk.json, .pp, .pts, .ljson, .tps or .nts. Unplaced points are NaN."""
    path = Path(path)
    text, suffix = read_text(path), path.suffix.lower()
    try:
        if suffix in (".json", ".ljson"):
            document = json.loads(text)
            return parse_markups(document) if "markups" in document else parse_ljson(document)
        if suffix == ".tps":
            return parse_tps(text, path.stem)
        return _PARSERS.get(suffix, parse_delimited)(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except (ValueError, LookupError, TypeError, AttributeError, StopIteration, ParseError) as error:
        raise InputError(
            f"{path}: this is not a valid {suffix} landmark file ({type(error).__name__}: {error}). Save it again."
        ) from error


def write_landmarks(path: Path, landmarks: Landmarks) -> None:
    """Write the placed points as CSV."""
    rows = [(landmarks.labels[index], *landmarks.points[index]) for index in landmarks.placed]
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([("name", "x", "y", "z"), *rows])
