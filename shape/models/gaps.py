"""Replace the guesses at vertices that a scan never covered by what the other scans predict."""

import numpy as np

from ..geometry.laplacian import fill_harmonically, stiffness_matrix
from ..types import Array, Faces, Mask, Points
from .linear import rigid_motions

_AT_ONCE = 32  # scans, which share one pass over the basis


class GapFiller:
    """A preliminary model of n scans: mean (v, 3), orthonormal components (k, v, 3), scatter eigenvalues (k,)."""

    def __init__(self, mean: Points, faces: Faces, components: Array, values: Array, scan_count: int) -> None:
        self.mean, self.values, self.scan_count = mean, values, scan_count
        self.stiffness = stiffness_matrix(mean, faces)
        # The guesses also bias a scan's alignment a little, so small rigid motions are fitted too.
        self.basis = np.ascontiguousarray(np.vstack([components, rigid_motions(mean)]).transpose(1, 2, 0))
        self.columns = self.basis.reshape(mean.size, -1)
        self.products = self.columns.T @ self.columns

    def _coefficients(self, observed: Mask, pull: Array, own_scores: Array) -> Array:
        """The most probable (k + 6,) under a model of the other scans. pull is the observed part in the basis."""
        count, rank = self.scan_count, len(self.values)
        prior = np.diag(np.r_[self.values, np.full(6, self.values.sum())])
        prior[:rank, :rank] -= count / (count - 1) * np.outer(own_scores, own_scores)
        missing = self.basis[~observed].reshape(-1, rank + 6)
        products, start = self.products - missing.T @ missing, np.r_[-own_scores / (count - 1), np.zeros(6)]
        noise = self.values[-1] * np.eye(rank + 6)
        return start + prior @ np.linalg.solve(products @ prior + noise, pull - products @ start)

    def fill(self, shapes: Array, observed: Mask, own_scores: Array) -> Array:
        """shapes (b, v, 3) with the gaps in observed (b, v) filled. own_scores (b, k) take each out of its prior.

        What the model cannot explain at a gap's rim is carried smoothly across it, so there is no step.
        """
        filled, gapped = shapes.copy(), np.flatnonzero(~observed.all(1))
        for start in range(0, len(gapped), _AT_ONCE):
            rows = gapped[start : start + _AT_ONCE]
            offsets = shapes[rows] - self.mean
            offsets[~observed[rows]] = 0
            pulls = offsets.reshape(len(rows), -1) @ self.columns
            coefficients = np.array(list(map(self._coefficients, observed[rows], pulls, own_scores[rows])))
            predicted = (coefficients @ self.columns.T).reshape(offsets.shape)
            for row, offset, guess in zip(rows, offsets, predicted, strict=True):
                gaps = np.flatnonzero(~observed[row])
                left = fill_harmonically(self.stiffness, offset - guess, observed[row])[gaps]
                filled[row, gaps] = self.mean[gaps] + guess[gaps] + left
        return filled
