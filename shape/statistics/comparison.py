"""The test of one metadata column, given others."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..subjects import numbered
from ..types import Array, Indices
from .permutation import PermutationTest
from .regression import Term, choose_terms, design_of


@dataclass(frozen=True, eq=False)
class Sample:
    """Some scans' metadata, none of it missing; their scores (n, k) in millimetres; their subjects and visits (n,)."""

    columns: Mapping[str, Array]
    scores: Array
    subjects: Indices
    visits: Indices | None = None

    def within(self, rows: Indices) -> "Sample":
        """That of some of the scans."""
        columns = {name: column[rows] for name, column in self.columns.items()}
        visits = None if self.visits is None else self.visits[rows]
        return Sample(columns, self.scores[rows], numbered(self.subjects[rows]), visits)

    def units(self, tested: Collection[str]) -> Indices:
        """What is independent (n,) in a test of some columns. Whether people differ is asked of their scans."""
        return np.arange(len(self.subjects)) if "subject" in tested else self.subjects

    def adjustment(self, name: str) -> tuple[list[Term], Array]:
        """The terms of all the columns but one, with the regression's bends; and their design (n, p)."""
        others = {key: column for key, column in self.columns.items() if key != name}
        terms = choose_terms(others, self.scores, self.subjects)
        return terms, design_of(terms, others, len(self.subjects))


def comparison(name: str, sample: Sample, permutations: int, seed: int) -> tuple[PermutationTest, list[Term]]:
    """The test of one column, and the terms of the others. Its effect is the last level less the first, or per unit."""
    term, (terms, nuisance) = Term.of(name, sample.columns[name]), sample.adjustment(name)
    subjects = sample.units([name])
    test = PermutationTest.of(
        term.design(sample.columns[name]), nuisance, subjects, permutations, seed, visits=sample.visits
    )
    return replace(test, contrast=test.contrast / (np.ptp(term.span) or 1)), terms


def unit_of(test: PermutationTest, named: bool) -> dict[str, str | int]:
    """What a test permutes, and its counts. named is whether the metadata names the subjects."""
    unit = "visit within subject" if test.within else "subject" if named else "scan"
    return {"unit": unit, "subjects": test.subjects, "scans": test.scans}
