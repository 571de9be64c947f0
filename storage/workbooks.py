"""The cells of an xlsx workbook that hold something. Those that are only formatted cost nothing."""

import datetime
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from io import BytesIO
from typing import Any

from ..shape.errors import InputError
from . import limits
from .text import Rows, trim

_UNCOMPUTED = re.compile(rb'<c r="(\w++)"(?![^<>]*t="str")[^<>]*+><f[^<>]*+>(?:[^<]*+</f>)?(?:<v ?/>|<v></v>)?</c>')
_MERGED_DOWN = re.compile(rb'<mergeCell ref="([A-Z]{1,3})(\d{1,7}):\1(\d{1,7})"')
_GAPS_FOR_A_CELL = 100  # what openpyxl's padding of a row costs, beside a cell that it parses


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, int | float) and not isinstance(value, bool) and value % 1 == 0:
        return str(int(value)).zfill(len(cell.number_format) if re.fullmatch("0{1,30}", cell.number_format) else 0)
    return trim(str(value))


def _rows(sheet: Any, so_far: int) -> tuple[Rows, int]:
    """A sheet's rows, and the count of the workbook's cells after it."""
    sheet.reset_dimensions()  # or every row would be padded to the farthest formatted cell
    rows = []
    for line, row in enumerate(sheet.iter_rows(), 1):
        limits.ROWS.check(line)
        if row:
            filled = {place: _cell_text(cell) for place, cell in enumerate(row) if cell.value is not None}
            width = max((place + 1 for place, text in filled.items() if text), default=0)
            so_far += width + len(row) // _GAPS_FOR_A_CELL
            limits.CELLS.check(so_far)
            rows += [(line, [filled.get(place, "") for place in range(width)])] if width else []
    return rows, so_far


def _fill_merged(rows: Rows, source: bytes) -> int:
    """Give every row of a cell that is merged downwards its value, and return how many were filled."""
    from openpyxl.utils import column_index_from_string

    lines, filled, work = [line for line, _ in rows], 0, 0
    for letters, top, bottom in _MERGED_DOWN.findall(source):
        place, first = column_index_from_string(letters.decode()) - 1, bisect_left(lines, int(top))
        if lines[first : first + 1] == [int(top)] and (value := rows[first][1][place : place + 1]):
            for _, cells in rows[first + 1 : bisect_right(lines, int(bottom))]:
                work += 1 + max(place - len(cells), 0)
                limits.CELLS.check(work)
                cells += [""] * (place + 1 - len(cells))
                cells[place], filled = value[0], filled + 1
    return filled


def _read(data: bytes) -> dict[str, tuple[Rows, list[str]]]:
    import openpyxl

    archive, sheets, cells = zipfile.ZipFile(BytesIO(data)), {}, 0
    limits.UNPACKED_BYTES.check(sum(member.file_size for member in archive.infolist()))
    for sheet in openpyxl.load_workbook(BytesIO(data), read_only=True, data_only=True, keep_links=False).worksheets:
        (rows, cells), notes = _rows(sheet, cells), []
        source = archive.read(sheet._worksheet_path)  # pyright: ignore[reportAttributeAccessIssue]
        if filled := _fill_merged(rows, source):
            notes.append(f"{filled} cells that are merged with the one above took its value")
        if formulas := _UNCOMPUTED.findall(source):
            notes.append(
                f"{len(formulas)} formulas, the first in {formulas[0].decode()}, have no stored result and are "
                "missing values; open the workbook in a spreadsheet and save it"
            )
        if rows:
            sheets[sheet.title] = rows, notes
    return sheets


def is_workbook(data: bytes) -> bool:
    """Whether a file's content is a spreadsheet's own, and not text."""
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_workbook(data: bytes) -> dict[str, tuple[Rows, list[str]]]:
    """By title, each sheet that is not empty: its rows, as split_rows gives them, and notes. Errors name no file."""
    if not data.startswith(b"PK"):
        raise InputError("it is an old or password-protected Excel file. Save it as xlsx or CSV.")
    try:
        with warnings.catch_warnings(action="ignore"):  # on styles and extensions, which are not read
            return _read(data)
    except (InputError, ImportError):
        raise
    except Exception as error:  # openpyxl has no error type of its own
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(f"it is not a valid xlsx workbook ({cause}). Save it again as xlsx or CSV.") from error
