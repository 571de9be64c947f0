"""Whether a file with a common suffix holds landmarks, or is a note, a log or some other table."""

import re
from itertools import groupby

from ..text import decode, is_missing, parse_number, split_rows
from .delimited import axis_columns
from .morphometrics import MORPHOLOGIKA_START, NTS_START, TPS_START
from .wide import titled_triples

_PLAIN_HEADER = re.compile(r'(?i)(?:[^\n]*[,;\t ])?"?x"?[,;\t ]"?y"?[,;\t ]"?z"?\n')
_MOST_LINES, _FEWEST_POINTS = 120, 3


def json_holds_landmarks(content: bytes) -> bool:
    """Whether JSON has the keys of Slicer's, scalismo's or menpo's landmarks."""
    content = content.replace(b"\0", b"")
    kinds = ((b'"markups"',), (b'"id"', b'"coordinates"'), (b'"landmarks"', b'"points"'))
    return any(all(key in content for key in keys) for keys in kinds)


def _is_point(cells: list[str]) -> bool:
    """Three values or more, with no words but a name or two beside them."""
    cells = [cell for cell in cells if cell]
    kinds = "".join("v" if is_missing(cell) or parse_number(cell) is not None else "w" for cell in cells)
    return bool(re.fullmatch(r"[wv]{,4}vvv+|vvvw", kinds))


def rows_hold_landmarks(rows: list[list[str]]) -> bool:
    """Whether the first rows of a table have a header of coordinates, or are mostly points."""
    if any(axis_columns(cells) or titled_triples(cells, []) for cells in rows[:-1] or rows):
        return True
    rows = [cells for cells in rows if not cells[0].startswith("#")]
    numbers = [[parse_number(cell) for cell in cells if cell] for cells in rows[-4:]]
    if list(map(len, numbers)) == [4] * 4 and numbers[-1] == [0, 0, 0, 1]:  # a scanner's transform
        return False
    points = list(map(_is_point, rows))
    longest = max((len(list(run)) for is_point, run in groupby(points) if is_point), default=0)
    if longest >= _FEWEST_POINTS or sum(points) >= max(_FEWEST_POINTS, len(rows) / 2):
        return True
    return bool(rows) and all(points) and any(re.fullmatch(r"-?\d+[.,]\d+", cell) for cell in rows[0][-3:])


def text_holds_landmarks(content: bytes) -> bool:
    """Whether the start of a text file is that of any landmark format."""
    text = decode(content)[0]
    if _PLAIN_HEADER.match(text[:200]) or any(
        start.search(text) for start in (TPS_START, MORPHOLOGIKA_START, NTS_START)
    ):
        return True
    start = "\n".join(text.split("\n", _MOST_LINES)[:_MOST_LINES])
    return rows_hold_landmarks([cells for _, cells in split_rows(start)])
