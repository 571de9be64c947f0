"""Tables with a row for each specimen and three columns for each landmark, such as MorphoJ's."""

import re
from collections import defaultdict

from ...shape.errors import InputError
from ..text import Rows, is_missing, parse_number
from .specimens import Specimen, coordinates, record, specimen_of

Triples = dict[str, list[int]]  # by a landmark's name, the columns of its x, y and z

SPECIMEN_TITLES = (
    *("scan", "specimen", "specimenid", "scanid", "file", "filename", "mesh", "id", "name"),
    *("individual", "sample", "sampleid", "subject", "subjectid", "patient", "case"),
)
_SPELLINGS = (
    re.compile(r"(?i)(?P<name>.*[^\W_]\)?)[\W_]*(?P<axis>[xyz])"),
    re.compile(r"(?i)(?P<axis>[xyz])[\W_]*(?P<name>[^\W_].*)"),
)
_COUNTED = re.compile(r"(?i)(?:x|v|var|coord|rawcoord)[._ ]?(\d{1,9})")
_FEWEST_POINTS, _MOST_TITLE_ROWS, _MOST_ID_COLUMNS = 3, 20, 20


def titled_triples(titles: list[str], above: list[str]) -> Triples:
    """The landmarks that a header names: as x1, nasion_x, X1 to X30, or on the row above x, y, z, x, y, z.

    A column that is lacking is -1.
    """
    titles = [re.sub(r"(?i) ?[(\[_][mcu]m[)\]]?$", "", title[:80]) for title in titles]
    readings: list[Triples] = []
    for spelling in _SPELLINGS:
        axes = defaultdict(dict)
        for place, title in enumerate(titles):
            if match := spelling.fullmatch(title):
                axes[match["name"]][match["axis"].lower()] = place
        readings.append(
            {name: [found.get(axis, -1) for axis in "xyz"] for name, found in axes.items() if len(found) > 1}
        )

    lowered = [re.sub(r"\.\d+$", "", title.lower()) for title in titles]
    starts = [place for place in range(len(titles)) if lowered[place : place + 3] == ["x", "y", "z"]]
    names = [next(filter(None, above[start : start + 3]), "") for start in starts]
    names = names if len(set(filter(None, names))) == len(starts) else [str(n + 1) for n in range(len(starts))]
    readings.append({name: [start, start + 1, start + 2] for name, start in zip(names, starts, strict=True)})

    counted = [(place, int(match[1])) for place, title in enumerate(titles) if (match := _COUNTED.fullmatch(title))]
    if len(counted) % 3 == 0 and len({place - number for place, number in counted}) == 1:
        readings.append(_in_threes([place for place, _ in counted]))
    best = max(readings, key=len)
    if all(name.isdecimal() for name in best):
        best = dict(sorted(best.items(), key=lambda item: int(item[0])))
    return best if len(best) >= _FEWEST_POINTS else {}


def _in_threes(places: list[int]) -> Triples:
    return {str(start // 3 + 1): places[start : start + 3] for start in range(0, len(places), 3)}


def _specimen(line: int, cells: list[str], triples: Triples, width: int) -> Specimen:
    needed = 1 + max(map(max, triples.values()))
    if any(cells[width:]) or len(cells) < needed:
        raise InputError(
            f"line {line} has {len(cells)} cells, and should have {width}. Give it all, with NA for a missing point."
        )
    numbered = list(triples) == [str(number + 1) for number in range(len(triples))]
    points = [coordinates([cells[place] for place in places], line) for places in triples.values()]
    return specimen_of(points, [] if numbered else list(triples))


def _specimens(rows: Rows, titles: list[str], triples: Triples) -> list[Specimen]:
    used = {place for places in triples.values() for place in places}
    others = [place for place in range(len(titles)) if place not in used]
    others.sort(key=lambda place: re.sub(r"[\W_]", "", titles[place].casefold()) not in SPECIMEN_TITLES)
    return [
        record(
            ["".join(cells[place : place + 1]) for place in others[:_MOST_ID_COLUMNS]],
            _specimen,
            line,
            cells,
            triples,
            len(titles),
        )
        for line, cells in rows
    ]


def _is_value(cell: str) -> bool:
    return is_missing(cell) or parse_number(cell) is not None


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max(place for place, cell in enumerate(cells) if cell) + 1]


def parse_wide(rows: Rows) -> list[Specimen]:
    """The specimens of a wide table; none if the table is not one."""
    for position, (_, titles) in enumerate(rows[:_MOST_TITLE_ROWS]):
        above = rows[position - 1][1] if position else []
        if triples := titled_triples(titles, above):
            below = [(line, cells) for line, cells in rows[position + 1 :] if cells != titles and cells[0][:1] != "#"]
            if lacking := [name for name, places in triples.items() if -1 in places]:
                raise InputError(
                    f"the landmark {lacking[0]!r} is not three-dimensional. Give it columns for x, y and z."
                )
            if not below:
                raise InputError("it has a header and no specimens. Add a row for each.")
            if all(len(cells) == len(titles) + 1 and cells[-1] for _, cells in below):  # R's row names
                titles, triples = ["", *titles], {name: [one + 1 for one in own] for name, own in triples.items()}
            return _specimens(below, titles, triples)

    rows = [(line, cells) for line, cells in rows if not cells[0].startswith("#")]
    rows = rows[next((row for row, (_, cells) in enumerate(rows) if len(_trimmed(cells)) > 2), len(rows)) :]
    widths = sorted(len(_trimmed(cells)) for _, cells in rows)
    if not rows or (width := widths[len(widths) // 2]) < 3 * _FEWEST_POINTS:
        return []
    labels = max((place + 1 for place, cell in enumerate(rows[0][1][:width]) if not _is_value(cell)), default=0)
    labels += labels == 0 and width % 3 == 1
    if (width - labels) % 3 or width - labels < 3 * _FEWEST_POINTS:
        raise InputError(
            f"line {rows[0][0]} is neither a header of three-dimensional landmarks nor an ID with their coordinates. "
            "Title the columns ID, x1, y1, z1, x2 and so on."
        )
    return _specimens(rows, [""] * width, _in_threes(list(range(labels, width))))
