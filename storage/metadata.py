"""The metadata table: CSV, TSV or xlsx with a `scan` column."""

import datetime
import re
import zipfile
from collections import defaultdict
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from ..shape.errors import InputError, suggest
from ..shape.types import Array
from .meshes import MESH_SUFFIXES
from .text import decode, is_missing, parse_number, read_bytes, split_rows, trim
from .variables import COORDINATES, GROUPS

_IDENTIFIERS = re.compile(r"subject|expression|(.*_)?id")
_RESERVED = {*COORDINATES, *GROUPS["aligned"], "xyz", "face", "corner"}
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_GROUPED = re.compile(r"[+-]?\d{1,3}([,.' \u202f]\d{3})+([.,]\d+)?")
Rows = list[tuple[int, list[str]]]


@dataclass(frozen=True, eq=False)
class Metadata:
    """A value for each scan in each column: numbers with NaN for none, or text with "" for none."""

    scans: list[str]
    columns: dict[str, Array]
    notes: list[str]

    def of(self, scans: list[str]) -> dict[str, Array]:
        """The columns for some of the scans, in their order."""
        position = {name: row for row, name in enumerate(self.scans)}
        return {name: column[[position[scan] for scan in scans]] for name, column in self.columns.items()}


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, int | float) and not isinstance(value, bool) and value == int(value):
        return str(int(value)).zfill(len(cell.number_format) if re.fullmatch("0+", cell.number_format) else 0)
    return "" if value is None else trim(str(value))


def _sheets(data: bytes) -> list[Rows]:
    import openpyxl

    try:
        book = openpyxl.load_workbook(BytesIO(data), data_only=True)
    except (zipfile.BadZipFile, KeyError, ValueError, OSError) as error:
        raise InputError(f"it is not a valid xlsx workbook ({error}). Save it again as xlsx or CSV.") from error
    sheets = [[[_cell_text(cell) for cell in row] for row in sheet.iter_rows()] for sheet in book.worksheets]
    return [[(line, cells) for line, cells in enumerate(rows, 1) if any(cells)] for rows in sheets]


def column_name(title: str) -> str:
    """A column's title as it is stored: lower case, with underscores."""
    return "_".join(re.findall(r"[^\W_]+", title.casefold()))


def _find_table(sheets: list[Rows]) -> tuple[list[str], Rows]:
    for rows in sheets:
        for position, (_, cells) in enumerate(rows[:50]):
            if "scan" in (names := [column_name(cell) for cell in cells]):
                return names, [(line, row) for line, row in rows[position + 1 :] if row != cells]
    titles = max((cells for rows in sheets for _, cells in rows[:5]), key=len, default=[])
    raise InputError(
        f"it has no 'scan' column, only {', '.join(titles[:8]) or 'nothing'}. Add one with each scan's name."
    )


def _typed(name: str, cells: list[tuple[int, str]], decimal_commas: bool, notes: list[str]) -> Array:
    """Numbers if every value is one and the column is no identifier; otherwise text."""
    texts = [text for _, text in cells]
    given = [(line, text) for line, text in cells if not is_missing(text)]
    numeric = {text for _, text in given if parse_number(text) is not None}
    numbers = sum(text in numeric for _, text in given)
    if not given or _IDENTIFIERS.fullmatch(name) or any(re.fullmatch(r"0\d+|\d{16,}", text) for text in numeric):
        return np.array(texts, object)
    with_comma = [(line, text) for line, text in given if "," in text and text in numeric]
    grouped = [(line, text) for line, text in given if text not in numeric and _GROUPED.fullmatch(text)]
    if decimal_commas:  # then 1.250 may be a thousand and more
        grouped += [
            (line, text) for line, text in given if "." in text and _THOUSANDS.fullmatch(text.replace(".", ","))
        ]
    if unclear := grouped or (with_comma if all(_THOUSANDS.fullmatch(text) for _, text in with_comma) else []):
        line, text = unclear[0]
        raise InputError(
            f"line {line} has {text!r} under {name!r}, which may hold a thousands separator. Write numbers "
            "without one, and with a decimal point."
        )
    if numbers == len(given):
        return np.array([np.nan if is_missing(text) else parse_number(text) for text in texts], float)
    if numbers > len(given) / 2:
        line, text = next((line, text) for line, text in given if text not in numeric)
        notes.append(f"column {name!r} is kept as text, because line {line} has {text!r} among its numbers")
    return np.array(["" if is_missing(text) else text for text in texts], object)


def _loose(name: str) -> str:
    name = name.replace("\\", "/").casefold().removeprefix("./")
    return name.rsplit(".", 1)[0] if name.endswith(MESH_SUFFIXES) else name


def _match_rows(rows: Rows, column: int, scans: list[str], notes: list[str]) -> dict[str, tuple[int, list[str]]]:
    """Each scan's row. A name may differ in case, carry a suffix or lack its folder, if it fits one scan only."""
    exact, spellings = set(scans), defaultdict(set)
    for scan in scans:
        spellings[_loose(scan)].add(scan)
        spellings[_loose(scan).rsplit("/", 1)[-1]].add(scan)
    matched, strangers = {}, []
    for line, cells in rows:
        found = {cells[column]} if cells[column] in exact else spellings[_loose(cells[column])]
        if len(found) != 1:
            strangers += [cells[column]] if cells[column] else []
            continue
        (scan,) = found
        if scan in matched and matched[scan][1] != cells:
            raise InputError(f"lines {matched[scan][0]} and {line} both describe {scan!r}. Keep one.")
        matched[scan] = line, cells
    if not matched:
        example = f"{strangers[0]!r} is not one. {suggest(strangers[0], scans)}" if strangers else "It has no names."
        raise InputError(f"no row names a scan: {example}")
    for names, what in (
        (strangers, "rows name no scan"),
        ([scan for scan in scans if scan not in matched], "scans have no row"),
    ):
        if names:
            notes.append(f"{len(names)} {what}: {', '.join(names[:5])}{', ...' if len(names) > 5 else ''}")
    return matched


def read_metadata(path: Path | None, scans: list[str], encoding: str | None = None) -> Metadata:
    """The table's columns for these scans. Column names become lower case, with underscores."""
    if path is None:
        return Metadata(scans, {}, [])
    data, notes = read_bytes(path), []
    try:
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError("it is an old or password-protected Excel file. Save it as xlsx or CSV.")
        if data.startswith(b"PK\x03\x04"):
            names, rows = _find_table(_sheets(data))
        else:
            text, guess = decode(data, encoding)
            notes += (
                [f"it is not UTF-8 and was read as {guess}; if accents look wrong, set metadata_encoding"]
                if guess
                else []
            )
            names, rows = _find_table([split_rows(text)])
        columns = _columns(names, rows, scans, notes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return Metadata(scans, columns, [f"{path.name}: {note}" for note in notes])


def _columns(names: list[str], rows: Rows, scans: list[str], notes: list[str]) -> dict[str, Array]:
    width = max(place for place, name in enumerate(names) if name) + 1
    for line, cells in rows:
        if any(cells[len(names) :]):
            raise InputError(f"line {line} has more cells than the header. Quote any value that holds the separator.")
    if repeated := [name for name in names if name and names.count(name) > 1]:
        raise InputError(f"two columns are both named {repeated[0]!r}. Rename one.")
    matched = _match_rows(
        [(line, (cells + [""] * width)[:width]) for line, cells in rows], names.index("scan"), scans, notes
    )
    table = [matched.get(scan, (0, [""] * width)) for scan in scans]
    decimal_commas = any(re.fullmatch(r"[+-]?\d+,(\d\d?|\d{4,})", cell) for _, cells in table for cell in cells)
    columns = {}
    for place, name in enumerate(names):
        if name not in ("", "scan"):
            stored = f"{name}_" if name in _RESERVED else name
            notes += (
                [f"column {name!r} is stored as {stored!r}, since headform uses that name"] if stored != name else []
            )
            columns[stored] = _typed(name, [(line, cells[place]) for line, cells in table], decimal_commas, notes)
    return columns
