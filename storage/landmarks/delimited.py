"""Landmarks as rows of a CSV or text file."""

import re

import numpy as np

from ...shape.errors import InputError
from ...shape.landmarks.sets import Landmarks
from ..text import is_missing, parse_number, split_rows

_AXES = ({"x", "l", "r"}, {"y", "p", "a"}, {"z", "s"})
_NAME_COLUMNS = ("name", "label", "landmark", "point", "id")
RAS_TO_LPS = np.array([-1, -1, 1])


def coordinates(cells: list[str], line: int) -> list[float]:
    """Three numbers; NaN for a point that was not placed."""
    if len(cells) == 3 and any(map(is_missing, cells)):
        return [np.nan] * 3
    numbers = [number for cell in cells if (number := parse_number(cell)) is not None]
    if len(numbers) != 3 or len(cells) != 3:
        raise InputError(f"line {line} has {' | '.join(cells)!r} where x, y and z belong. Write three plain numbers.")
    return numbers


def named(points: list[list[float]], names: list[str]) -> Landmarks:
    """Landmarks with names, if the file gave any."""
    if not points:
        raise InputError("it holds no points. Write one row for each landmark: name, x, y, z.")
    labels = tuple(name or f"unnamed {number + 1}" for number, name in enumerate(names))
    return Landmarks(np.array(points, float), labels if any(names) else None)


def _words(cells: list[str]) -> list[str]:
    """Column titles without case, units or padding words: 'X (mm)' and 'coord_x' are x."""
    padding = r"\(.*\)|\[.*\]|\bmm\b|\bcoord\w*|\bpos\w*|\W"
    return [re.sub(padding, "", cell.casefold().replace("_", " ")) for cell in cells]


def parse_delimited(text: str) -> Landmarks:
    """Rows of x, y, z with an optional name, under an optional title and header."""
    rows = split_rows(text)
    for position, (_, cells) in enumerate(rows):
        words = _words(cells)
        columns = [next((place for place, word in enumerate(words) if word in axis), -1) for axis in _AXES]
        if min(columns) >= 0:
            return _under_header(rows[position + 1 :], words, columns)
    return _without_header([(line, cells) for line, cells in rows if not cells[0].startswith("#")])


def _under_header(rows: list[tuple[int, list[str]]], words: list[str], columns: list[int]) -> Landmarks:
    rows = [(line, cells) for line, cells in rows if not cells[0].startswith("#") and _words(cells) != words]
    if rows and all(len(cells) == len(words) + 1 and cells[-1] for _, cells in rows):  # R's row names
        words, columns = ["", *words], [column + 1 for column in columns]
    others = [place for place in range(len(words)) if place not in columns]
    titled = [words.index(word) for word in _NAME_COLUMNS if word in words]
    textual = [
        place for place in others if any(re.search(r"[^\W\d]", "".join(cells[place : place + 1])) for _, cells in rows)
    ]
    name_column = next(iter(titled + textual), None)
    points, names = [], []
    for line, cells in rows:
        if any(cells[len(words) :]):
            raise InputError(
                f"line {line} has more cells than the header. With decimal commas, separate the cells by semicolons."
            )
        if len(cells) <= max(columns) and any(parse_number(cell) is not None for cell in cells[1:]):
            raise InputError(f"line {line} has fewer cells than the header. The file may be truncated.")
        cells = cells + [""] * len(words)
        undefined = "defined" in words and cells[words.index("defined")] == "0"
        points.append([np.nan] * 3 if undefined else coordinates([cells[column] for column in columns], line))
        names.append("" if name_column is None else cells[name_column])
    landmarks = named(points, names)
    return Landmarks(landmarks.points * RAS_TO_LPS, landmarks.names) if words[columns[0]] == "r" else landmarks


def _without_header(rows: list[tuple[int, list[str]]]) -> Landmarks:
    while rows and sum(parse_number(cell) is not None for cell in rows[0][1]) < 3 and not _is_unplaced(rows[0][1]):
        rows = rows[1:]
    width = max((len(cells) for _, cells in rows), default=0)
    rows = [(line, cells + [""] * (width - len(cells))) for line, cells in rows]
    filled = [place for place in range(width) if any(cells[place] for _, cells in rows)]
    points, names = [], []
    for line, padded in rows:
        cells = [padded[place] for place in filled]
        if len(cells) > 4:
            raise InputError(f"line {line} has {len(cells)} cells. Add a header that names the columns: name, x, y, z.")
        if len(cells) == 4 and parse_number(cells[3]) is None and not is_missing(cells[3]):
            cells = [cells[3], *cells[:3]]
        points.append(coordinates(cells[-3:], line))
        names.append(cells[0] if len(cells) == 4 else "")
    return named(points, names)


def _is_unplaced(cells: list[str]) -> bool:
    return len(cells) >= 3 and all(cell and is_missing(cell) for cell in cells[-3:])
