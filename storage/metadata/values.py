"""A column's cells as numbers or as levels."""

import re
from collections import Counter, defaultdict
from math import isfinite

import numpy as np

from ...shape.errors import InputError
from ...shape.types import Array
from ..text import is_error, is_missing, parse_number
from .titles import names_subjects

_ALWAYS_TEXT = re.compile(r"subject|expression|(.*_)?id")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_GROUPED = re.compile(r"[+-]?\d{1,3}([,.' \u202f]\d{3})+([.,]\d+)?")
Cells = list[tuple[int, str]]  # each with its line


def listed(items: list[str]) -> str:
    """The first few items."""
    return ", ".join(item[:100] for item in items[:5]) + (", ..." if len(items) > 5 else "")


def _numbers(name: str, given: Cells, decimal_commas: bool, notes: list[str]) -> dict[str, float] | None:
    """Each text's number, if every one has one and they are no codes."""
    numeric = {
        text: value
        for text in {text for _, text in given}
        if (value := parse_number(text)) is not None and isfinite(value)
    }
    if not given or any(re.fullmatch(r"0\d+|\d{16,}", text) for text in numeric):
        return None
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
    strays = [(line, text) for line, text in given if text not in numeric]
    if 0 < len(strays) < len(given) / 2:
        line, text = strays[0]
        notes.append(f"column {name!r} is kept as text, because line {line} has {text[:100]!r} among its numbers")
    return None if strays else numeric


def _levels(name: str, given: Cells, merge: bool, notes: list[str]) -> dict[str, str]:
    """Each text's level: the commonest of the spellings that differ from it only in letter case and spaces."""
    spellings = defaultdict(list)
    for text, _ in Counter(text for _, text in sorted(given)).most_common():
        spellings[" ".join(text.casefold().split())].append(text)
    if alike := [texts for texts in spellings.values() if len(texts) > 1]:
        changes = [
            f"{' and '.join(map(repr, texts[1:]))} {'as' if merge else 'beside'} {texts[0]!r}" for texts in alike
        ]
        notes.append(
            f"column {name!r} has spellings of one level, and reads {listed(changes)}"
            if merge
            else f"column {name!r} has {listed(changes)}, which are kept apart; spell them alike if they are the same"
        )
    return {text: texts[0] if merge else text for texts in spellings.values() for text in texts}


def typed(name: str, cells: Cells, decimal_commas: bool, is_key: bool, notes: list[str]) -> Array:
    """Numbers with NaN for none, if every value is one and the column is no identifier; otherwise text with "".

    Identifiers that differ in letter case stay apart, but in a key, where the scans' names show that they are one.
    """
    absent = {text for text in {text for _, text in cells} if is_missing(text)}
    given = [(line, text) for line, text in cells if text not in absent]
    if errors := sorted({(line, text) for line, text in cells if text in absent and is_error(text)}):
        places = listed([f"{text} on line {line}" for line, text in errors])
        notes.append(f"column {name!r} has a spreadsheet's errors, which are missing values: {places}")
    if numbers := None if is_key or _ALWAYS_TEXT.fullmatch(name) else _numbers(name, given, decimal_commas, notes):
        return np.array([numbers.get(text, np.nan) for _, text in cells], float)
    if marks := sorted(repr(text) for text in absent if text and not is_error(text)):
        notes.append(f"column {name!r} reads {listed(marks)} as missing")
    levels = _levels(name, given, is_key or not names_subjects(name), notes)
    return np.array([levels.get(text, "") for _, text in cells], object)
