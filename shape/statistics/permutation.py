"""Permutation tests of one covariate's effect on shape, adjusted for others as by Freedman and Lane (1983)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..errors import InputError
from ..types import Array
from .regression import Term, design_of

_AT_ONCE = 250


@dataclass(frozen=True, eq=False)
class PermutationTest:
    """Orthonormal bases of the nuisance (n, p) and of what the tested covariate adds (n, q).

    contrast (n,) gives its effect: the last level less the first, or the change for one unit.
    """

    nuisance: Array
    tested: Array
    contrast: Array
    permutations: int
    seed: int

    @classmethod
    def of(cls, name: str, columns: Mapping[str, Array], permutations: int, seed: int) -> "PermutationTest":
        """The test of one of columns, which have no missing values, given the others."""
        term, count = Term.of(name, columns[name]), len(columns[name])
        others = design_of(
            [Term.of(other, column) for other, column in columns.items() if other != name], columns, count
        )
        nuisance, own = linalg.orth(others), term.design(columns[name])
        added = own - nuisance @ (nuisance.T @ own)
        if np.linalg.matrix_rank(added, tol=1e-8) < own.shape[1] or count <= nuisance.shape[1] + own.shape[1]:
            raise InputError(
                f"The effect of {name!r} cannot be told from the adjustments with {count} scans. Adjust for less."
            )
        return cls(
            nuisance, linalg.orth(added), np.linalg.pinv(added)[-1] / (np.ptp(term.span) or 1), permutations, seed
        )

    def sums(self, values: Array) -> tuple[Array, Array]:
        """The explained and the residual sums of squares (1 + permutations, d) of values (n, d), unpermuted first."""
        residuals = values - self.nuisance @ (self.nuisance.T @ values)
        total, basis, split = np.square(residuals).sum(0), np.c_[self.tested, self.nuisance], self.tested.shape[1]
        random = np.random.default_rng(self.seed)
        orders = np.array(
            [np.arange(len(values)), *(random.permutation(len(values)) for _ in range(self.permutations))]
        )
        explained, left = [], []
        for start in range(0, len(orders), _AT_ONCE):
            shuffled = basis[orders[start : start + _AT_ONCE]].transpose(0, 2, 1)
            squares = np.square(np.tensordot(shuffled, residuals, 1))
            explained.append(squares[:, :split].sum(1))
            left.append(np.maximum(total - squares.sum(1), 1e-12 * total.max() + 1e-300))
        return np.vstack(explained), np.vstack(left)

    def statistic(self, explained: Array, left: Array) -> Array:
        """The F statistic."""
        count, freedom = self.tested.shape
        return explained / freedom / (left / (count - freedom - self.nuisance.shape[1]))


def p_values(observed: Array, null: Array) -> Array:
    """The share of null (1 + permutations,), which includes the unpermuted, that reaches each of observed."""
    return 1 - np.searchsorted(np.sort(null), observed * (1 - 1e-9)) / len(null)
