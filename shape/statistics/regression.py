"""Regression of scores on covariates (Dai, 11.1)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError, suggest
from ..types import Array, Mask
from .filters import has_value

_KNOTS = ((), (0.25,), (0.5,), (0.15, 0.3, 0.6))  # quantiles
_WORTHWHILE = 0.98  # of the leave-one-out error, for a bend to be kept


@dataclass(frozen=True)
class Term:
    """A covariate as columns of a design: levels for text, or a line that bends at knots for numbers."""

    name: str
    levels: tuple[str, ...] = ()
    span: tuple[float, float] = (0.0, 0.0)
    knots: tuple[float, ...] = ()

    @classmethod
    def of(cls, name: str, column: Array) -> "Term":
        """The straight or categorical term of a column with no missing values."""
        if len(set(column.tolist())) < 2:
            raise InputError(f"The column {name!r} has fewer than two different values among the model's scans.")
        return (
            cls(name, span=(column.min(), column.max()))
            if column.dtype.kind == "f"
            else cls(name, tuple(sorted(set(column.tolist()))))
        )

    def design(self, column: Array) -> Array:
        """Its columns (n, p), without a constant."""
        if self.levels:
            return np.array([column == level for level in self.levels[1:]], float).T
        return np.array([column - self.span[0], *(np.maximum(column - knot, 0) for knot in self.knots)]).T / np.ptp(
            self.span
        )

    def parse(self, value: str | float) -> Array:
        """A value that the model has grounds to predict at, as a column of one."""
        if self.levels:
            if str(value) not in self.levels:
                raise InputError(f"No scan has {self.name} = {value!r}. {suggest(str(value), self.levels)}")
            return np.array([str(value)], object)
        try:
            number = float(value)
        except ValueError:
            raise InputError(f"{self.name} must be a number, not {value!r}.") from None
        margin = 0.25 * np.ptp(self.span)
        if not self.span[0] - margin <= number <= self.span[1] + margin:
            raise InputError(
                f"{self.name} = {number:g} is far outside the cohort's range of {self.span[0]:g} to {self.span[1]:g}."
            )
        return np.array([number])

    def steps(self) -> list[str]:
        """Values across its range."""
        return list(self.levels) or [f"{value:.4g}" for value in np.linspace(*self.span, 13)]


def complete_rows(columns: Mapping[str, Array]) -> Mask:
    """The scans (n,) that have a value in every column."""
    return np.logical_and.reduce([has_value(column) for column in columns.values()])


def design_of(terms: list[Term], columns: Mapping[str, Array], count: int) -> Array:
    """A constant and every term's columns, (n, p)."""
    return np.hstack([np.ones((count, 1)), *(term.design(columns[term.name]) for term in terms)])


def _left_out_error(design: Array, scores: Array) -> float:
    inverse = np.linalg.pinv(design)
    leverage = np.einsum("np,pn->n", design, inverse)
    return float(np.square((scores - design @ (inverse @ scores)) / np.maximum(1 - leverage, 1e-9)[:, None]).sum())


@dataclass(frozen=True, eq=False)
class Regression:
    """Scores as a function of covariates. residuals (n, k) are the training scans'.

    explained is the share of the variance that it predicts for left-out scans.
    """

    terms: list[Term]
    coefficients: Array
    residuals: Array
    explained: float

    def predict(self, values: Mapping[str, str | float]) -> Array:
        """The expected scores (k,) at a value of each covariate."""
        return (
            design_of(self.terms, {term.name: term.parse(values[term.name]) for term in self.terms}, 1)
            @ self.coefficients
        )[0]

    def sample(self, values: Mapping[str, str | float], random: np.random.Generator) -> Array:
        """Random scores (k,) of a person with these covariates."""
        freedom = len(self.residuals) - len(self.coefficients)
        return self.predict(values) + random.standard_normal(len(self.residuals)) @ self.residuals / np.sqrt(freedom)


def regress_scores(scores: Array, variance: Array, columns: Mapping[str, Array]) -> Regression:
    """Least squares of scores (n, k), in standard deviations, on the scans that have every column.

    A number acts linearly, unless bends predict left-out scans better, as they do for growth.
    """
    known = complete_rows(columns)
    scores, columns = scores[known], {name: column[known] for name, column in columns.items()}
    terms, weighted = [Term.of(name, column) for name, column in columns.items()], scores * np.sqrt(variance)
    if len(scores) <= (design := design_of(terms, columns, len(scores))).shape[1]:
        raise InputError(
            f"Only {len(scores)} of the model's scans have {', '.join(columns)}, which is too few to regress on."
        )
    error = _left_out_error(design, weighted)
    for place, term in enumerate(terms):
        for quantiles in () if term.levels else _KNOTS[1:]:
            trial = [
                *terms[:place],
                replace(term, knots=tuple(np.quantile(columns[term.name], quantiles))),
                *terms[place + 1 :],
            ]
            candidate = design_of(trial, columns, len(scores))
            if (
                len(scores) >= 5 * candidate.shape[1]
                and (lower := _left_out_error(candidate, weighted)) < _WORTHWHILE * error
            ):
                terms[place], design, error = trial[place], candidate, lower
    coefficients = np.linalg.lstsq(design, scores, rcond=None)[0]
    return Regression(
        terms, coefficients, scores - design @ coefficients, 1 - error / _left_out_error(design[:, :1], weighted)
    )
