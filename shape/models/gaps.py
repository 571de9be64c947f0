"""Replace the guesses at vertices that a scan never covered by what the other scans predict."""

import numpy as np

from ..geometry.laplacian import fill_harmonically, stiffness_matrix
from ..types import Array, Faces, Mask, Points
from .linear import rigid_motions


class GapFiller:
    """A preliminary model of n scans: mean (v, 3), orthonormal components (k, v, 3), scatter eigenvalues (k,)."""

    def __init__(self, mean: Points, faces: Faces, components: Array, values: Array, scan_count: int) -> None:
        self.mean, self.values, self.scan_count = mean, values, scan_count
        self.stiffness = stiffness_matrix(mean, faces)
        # The guesses also bias a scan's alignment a little, so small rigid motions are fitted too.
        self.basis = np.ascontiguousarray(
            np.vstack([components, rigid_motions(mean)]).transpose(1, 2, 0)
        )  # (v, 3, k + 6)
        flat = self.basis.reshape(mean.size, -1)
        self.products = flat.T @ flat

    def fill(self, shape: Points, observed: Mask, own_scores: Array) -> Points:
        """shape (v, 3) with its gaps filled. own_scores (k,), in millimetres, take the scan out of the prior.

        What the model cannot explain at a gap's rim is carried smoothly across it, so there is no step.
        """
        if observed.all():
            return shape
        count, rank = self.scan_count, len(self.values)
        prior = np.diag(np.r_[self.values, np.full(6, self.values.sum())])
        prior[:rank, :rank] -= count / (count - 1) * np.outer(own_scores, own_scores)
        flat, missing = self.basis.reshape(shape.size, -1), self.basis[~observed].reshape(-1, rank + 6)
        products = self.products - missing.T @ missing
        start = np.pad(-own_scores / (count - 1), (0, 6))
        pull = ((shape - self.mean) * observed[:, None]).ravel() @ flat - products @ start
        noise = self.values[-1] * np.eye(rank + 6)
        predicted = self.mean + self.basis @ (start + prior @ np.linalg.solve(products @ prior + noise, pull))
        return predicted + fill_harmonically(self.stiffness, shape - predicted, observed)
