"""Scans as the cells of a table of two metadata columns, such as subject by expression."""

import difflib
import functools
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ..errors import suggest
from ..types import Array, Indices

MISSING = -1


@dataclass(frozen=True, eq=False)
class Grid:
    """The labels of the rows and columns, and the scan (rows, columns) in each cell, or MISSING."""

    rows: list[str]
    columns: list[str]
    cells: Indices

    @property
    def scans(self) -> Indices:
        """The scans that have a cell."""
        return self.cells[self.cells != MISSING]

    def of_rows(self, chosen: Indices) -> "Grid":
        """The grid of some rows."""
        return Grid([self.rows[row] for row in chosen], self.columns, self.cells[chosen])


def labels_of(column: Array) -> list[str]:
    """A metadata column as text; empty where it has no value."""
    return [value if isinstance(value, str) else "" if np.isnan(value) else f"{value:g}" for value in column.tolist()]


def _listed(names: list[str]) -> str:
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")


def tidy_expressions(labels: list[str], names: list[str], neutral: str) -> tuple[list[str], list[str]]:
    """Labels in their commonest letter case, with those that look misspelt emptied; and notes."""
    spellings = {label.casefold(): label for label, _ in reversed(Counter(labels).most_common())} | {
        neutral.casefold(): neutral
    }
    labels, notes = [spellings[label.casefold()] for label in labels], []
    counts = Counter(filter(None, labels))
    for label, count in counts.items():
        # Labels that differ only in a number or a side are different expressions, however rare.
        common = [other for other, times in counts.items() if times >= 3 * count and not _are_siblings(label, other)]
        if label != neutral and (near := difflib.get_close_matches(label, common, 1, cutoff=0.75)):
            scans = [name for name, own in zip(names, labels, strict=True) if own == label]
            notes.append(
                f"the expression {label!r} of {_listed(scans)} looks like a misspelling of {near[0]!r}, and is left out"
            )
            labels = ["" if own == label else own for own in labels]
    return labels, notes


def _are_siblings(one: str, other: str) -> bool:
    stem = functools.partial(re.sub, r"(?i)\d+|left|right|(?<=[_ -])[lr]$", "")
    return stem(one) == stem(other)


def make_grid(first: list[str], second: list[str], names: list[str]) -> tuple[Grid, list[str]]:
    """The grid of two labels for each scan, and notes. A repeated cell keeps its first scan."""
    labelled = [scan for scan in range(len(names)) if first[scan] and second[scan]]
    rows, columns = (sorted({labels[scan] for scan in labelled}) for labels in (first, second))
    row_of, column_of = ({label: place for place, label in enumerate(labels)} for labels in (rows, columns))
    cells, repeats = np.full((len(rows), len(columns)), MISSING), []
    for scan in labelled:
        cell = row_of[first[scan]], column_of[second[scan]]
        if cells[cell] == MISSING:
            cells[cell] = scan
        else:
            repeats.append(f"{names[scan]} (as {names[cells[cell]]}: {first[scan]}, {second[scan]})")
    return Grid(rows, columns, cells), [f"scans that repeat a cell are left out: {_listed(repeats)}"] if repeats else []


@dataclass(frozen=True, eq=False)
class Expressions:
    """A subject by expression grid whose column `neutral` holds the neutral scans.

    partners (n,) gives each scan the neutral scan of its subject, or MISSING.
    """

    grid: Grid
    neutral: int
    partners: Indices

    @property
    def neutral_scans(self) -> Indices:
        """One for each subject that has any, in the order of the scans."""
        scans = self.grid.cells[:, self.neutral]
        return np.sort(scans[scans != MISSING])

    @property
    def paired(self) -> Grid:
        """The subjects that have a neutral scan."""
        return self.grid.of_rows(np.flatnonzero(self.grid.cells[:, self.neutral] != MISSING))


def find_expressions(
    subjects: list[str], expressions: list[str], names: list[str], neutral: str, aside: Collection[str] = ()
) -> tuple[Expressions | None, list[str]]:
    """The cohort's expressions, or None if it has no neutral scan; and notes on the scans left out.

    The scans named in aside get no cell, and no note.
    """
    notes = []
    if unlabelled := [name for name, *labels in zip(names, subjects, expressions, strict=True) if not all(labels)]:
        notes.append(f"scans with no subject or expression are in no model: {_listed(unlabelled)}")
    expressions, misspelt = tidy_expressions(expressions, names, neutral)
    expressions = ["" if name in aside else label for name, label in zip(names, expressions, strict=True)]
    grid, repeats = make_grid(subjects, expressions, names)
    if neutral not in grid.columns:
        return None, [
            (
                f"no scan has the expression {neutral!r}. {suggest(neutral, grid.columns)} Set expression.neutral in "
                f"the recipe"
            )
        ]
    column = grid.columns.index(neutral)
    partner = dict(zip(grid.rows, grid.cells[:, column].tolist(), strict=True))
    if without := [subject for subject, scan in partner.items() if scan == MISSING]:
        notes.append(f"subjects with no neutral scan are left out of the shape and joint models: {_listed(without)}")
    return Expressions(
        grid, column, np.array([partner.get(subject, MISSING) for subject in subjects])
    ), notes + misspelt + repeats
