"""Landmarks as rows of a table: one specimen's, or in a long table those of many."""

import re
from collections import defaultdict
from itertools import pairwise, permutations

from ...shape.errors import InputError
from ..text import Rows, is_missing, parse_number
from .specimens import RAS_TO_LPS, UNPLACED, Specimen, coordinates, not_a_point, not_in_3d, record, specimen_of
from .wide import SPECIMEN_TITLES, parse_wide

_AXES = ({"x", "l", "r"}, {"y", "p", "a"}, {"z", "s"})
_LANDMARK_TITLES = ("name", "label", "landmark", "landmarkname", "lm", "marker", "point", "id")
_EITHER_TITLES = ("name", "id")
_FLAGS = ("defined", "observed")
_NOT_ROLES = (*_FLAGS, "selected", "visible", "locked", "description", "side", "unit", "units")
_UNIT = re.compile(r"(?i)\W?[mcu]?m\W?")
_MOST_TITLE_ROWS, _MOST_ROLE_COLUMNS = 100, 12


def _words(cells: list[str]) -> list[str]:
    """Column titles without case, units or padding words: 'X (mm)' and 'coord_x' are x."""
    padding = r"\(.*\)|\[.*\]|\b[mcu]m\b|\bcoord\w*|\bpos\w*|\W"
    return [re.sub(padding, "", cell[:80].casefold().replace("_", " ")) for cell in cells]


def axis_columns(cells: list[str]) -> list[int] | None:
    """The columns of x, y and z, if this row is their header."""
    words = _words(cells)
    columns = [next((place for place, word in enumerate(words) if word in axis), -1) for axis in _AXES]
    return columns if min(columns) >= 0 else None


def parse_table(rows: Rows) -> list[Specimen]:
    """The specimens of a table with a row for each point, or for each specimen. Title and header are optional."""
    for position, (_, cells) in enumerate(rows[:_MOST_TITLE_ROWS]):
        if (columns := axis_columns(cells)) and (words := _words(cells)).count(words[columns[0]]) < 3:
            below = [(line, row) for line, row in rows[position + 1 :] if not row[0].startswith("#")]
            if below and all(_UNIT.fullmatch("".join(below[0][1][place : place + 1])) for place in columns):
                below = below[1:]
            titles = [cell.casefold() for cell in cells]
            return _under_header(
                [one for one in below if [cell.casefold() for cell in one[1]] != titles], words, columns
            )
        if not columns and len({"x", "y", "z"} & set(_words(cells))) == 2:
            raise not_in_3d()
    return parse_wide(rows) or _without_header([(line, cells) for line, cells in rows if not cells[0].startswith("#")])


def _is_textual(cells: list[str]) -> bool:
    return any(re.search(r"[^\W\d]", cell) and parse_number(cell) is None for cell in cells)


def _roles(words: list[str], table: dict[int, list[str]]) -> tuple[int | None, int | None]:
    """The column that tells specimens apart, if there is one, and the column that names the points."""
    titled = [words.index(word) for word in _LANDMARK_TITLES if word in words and words.index(word) in table]
    keys = [place for place in table if words[place] in SPECIMEN_TITLES and words[place] not in _EITHER_TITLES]
    names = [place for place in [*titled, *(one for one in table if _is_textual(table[one]))] if place not in keys]
    name, count = next(iter(names), None), len(next(iter(table.values()), []))
    distinct = {place: len(set(cells)) for place, cells in table.items()}
    if not keys and name is not None and distinct[name] > count / 2:
        return None, name

    def runs(place: int) -> int:
        return 1 + sum(above != below for above, below in pairwise(table[place]))

    def merit(pair: tuple[int, int]) -> tuple[float, ...]:
        key, label = pair
        share = len(set(zip(table[key], table[label], strict=True))) / count
        is_label = label in titled and words[label] not in _EITHER_TITLES
        return share > 0.75, is_label, key in keys, share, label in names, -runs(key), -distinct[label]

    grouping = [place for place in table if (place in keys or 3 * distinct[place] <= count) and any(table[place])]
    pairs = [
        (key, label)
        for key, label in permutations(table, 2)
        if key in grouping
        and label not in keys
        and 2 * distinct[label] * distinct[key] > count  # or it is a trait of the specimen, such as its sex
        and (label in titled or label in names or 2 * distinct[label] <= count)
    ]
    if pairs:
        return max(pairs, key=merit)
    blocks = [place for place in grouping if place in keys or (place == name and runs(place) == distinct[place])]
    return (max(blocks, key=lambda place: distinct[place]), None) if blocks else (None, name)


def _specimen(rows: Rows, words: list[str], columns: list[int], name: int | None) -> Specimen:
    points, flags = [], [words.index(flag) for flag in _FLAGS if flag in words]
    for line, cells in rows:
        if any(cells[len(words) :]):
            raise InputError(
                f"line {line} has more cells than the header. With decimal commas, separate the cells by semicolons."
            )
        if len(cells) <= max(columns) and any(parse_number(cell) is not None for cell in cells[min(columns) :]):
            raise InputError(f"line {line} has fewer cells than the header. It may be truncated; save it again.")
        cells = cells + [""] * len(words)
        unplaced = any(cells[flag].casefold() in ("0", "false", "no") for flag in flags)
        points.append(UNPLACED if unplaced else coordinates([cells[column] for column in columns], line))
    names = [] if name is None else ["".join(cells[name : name + 1]) for _, cells in rows]
    specimen = specimen_of(points, [re.sub(r"^(\d+)[.,]0+$", r"\1", label) for label in names])
    frame = {"r": "RAS", "l": "LPS"}.get(words[columns[0]])
    return specimen.times(RAS_TO_LPS if frame == "RAS" else 1, frame=frame)


def _under_header(rows: Rows, words: list[str], columns: list[int]) -> list[Specimen]:
    if rows and all(len(cells) == len(words) + 1 and cells[-1] for _, cells in rows):  # R's row names
        words, columns = ["", *words], [column + 1 for column in columns]
    others = [place for place, word in enumerate(words) if place not in columns and word not in _NOT_ROLES]
    table = {place: ["".join(cells[place : place + 1]) for _, cells in rows] for place in others[:_MOST_ROLE_COLUMNS]}
    for cells in table.values():
        _fill_down(cells)
    key, name = _roles(words, table) if rows else (None, None)
    if key is None:
        return [_specimen(rows, words, columns, name)]
    groups = defaultdict(list)
    for row, label in enumerate(table[key]):
        groups[label].append(row)
    traits = [
        place
        for place in table
        if place not in (key, name) and len(set(zip(table[key], table[place], strict=True))) == len(groups)
    ]
    return [
        record(
            [table[place][members[0]] for place in (key, *traits)],
            _specimen,
            *([rows[row] for row in members], words, columns, name),
        )
        for members in groups.values()
    ]


def _fill_down(cells: list[str]) -> None:
    """A spreadsheet's merged cells leave a value at the head of each block, and the blocks are equally long."""
    heads = [row for row, cell in enumerate(cells) if cell]
    if (
        len(heads) > 1
        and (step := heads[1]) > 2
        and heads == list(range(0, len(cells), step))
        and not len(cells) % step
    ):
        cells[:] = [cells[row - row % step] for row in range(len(cells))]


def _without_header(rows: Rows) -> list[Specimen]:
    start = next((position for position, (_, cells) in enumerate(rows) if _is_point(cells)), len(rows))
    rows = rows[start:]
    filled = sorted({place for _, cells in rows for place, cell in enumerate(cells) if cell})
    if len(filled) > 5 or (len(filled) == 5 and not _is_long(rows, filled)):
        line = next(line for line, cells in rows if len(cells) > filled[-1])
        raise InputError(f"line {line} has {len(filled)} cells. Add a header that names the columns: name, x, y, z.")
    table = []
    for line, given in rows:
        cells = ["".join(given[place : place + 1]) for place in filled]
        if len(cells) == 4 and parse_number(cells[3]) is None and not is_missing(cells[3]):
            cells = [cells[3], *cells[:3]]
        elif len(cells) < 3 or (len(given) <= filled[-1] and any(cells[-3:])):
            raise not_a_point(given, line)
        table.append((line, cells))
    words = [*["specimen", "name"][5 - len(filled) :], "x", "y", "z"]
    return _under_header(table, words, [len(words) - 3, len(words) - 2, len(words) - 1])


def _is_long(rows: Rows, filled: list[int]) -> bool:
    """Whether each of a few IDs heads several rows."""
    ids = [cells[filled[0]] for _, cells in rows if len(cells) > filled[0]]
    return 3 * len(set(ids)) <= len(ids) and (len(set(ids)) > 1 or _is_textual(ids))


def _is_point(cells: list[str]) -> bool:
    unplaced = len(cells) >= 3 and all(cell and is_missing(cell) for cell in cells[-3:])
    return unplaced or sum(parse_number(cell) is not None for cell in cells) >= 3
