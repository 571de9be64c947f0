"""Scalar kernels on a template and their low-rank bases (Jousse, 2.3). One basis serves all three axes."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from ..geometry.geodesics import geodesic_distances
from ..types import Array, Faces, Indices, Points

_BLOCK = 4096
_WIDEST_GEODESIC = 0.7  # a wider geodesic kernel wraps around the head, and is far from positive definite
# A deformation's standard deviation grows with its width, both as shares of the template's size.
_AMPLITUDE, _GROWTH = 0.035, 0.7


def _cubic_bspline(offsets: Array) -> Array:
    distance = np.abs(offsets)
    return (np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6


def bspline_kernel(first: Points, second: Points, width: float) -> Array:
    """The sum over a lattice of products of cubic B-splines, (n, m), about as wide as exp(-d^2 / width^2)."""
    spacing = width * np.sqrt(3) / 2
    product = np.ones((len(first), len(second)), np.float32)
    for one, other in zip(first.T / spacing, second.T / spacing, strict=True):
        knots = np.arange(np.floor(other.min()) - 2, other.max() + 3)
        left, right = (_cubic_bspline(values[:, None] - knots).astype(np.float32) for values in (one, other))
        product *= left @ right.T / 0.48  # the mean of the diagonal
    return product


class Kernel:
    """Covariances between a template's vertices and some of them, the anchors, at any width."""

    def __init__(self, name: str, vertices: Points, faces: Faces, anchors: Indices, size: float) -> None:
        self.name, self.anchors, self.size = name, anchors, size
        self.points = (vertices - vertices.mean(0)) / size
        self._geodesic = geodesic_distances(vertices, faces, anchors) / size if name == "geodesic" else None

    def _at(self, rows: Indices) -> Callable[[float], Array]:
        if self.name == "bspline":
            return lambda width: bspline_kernel(self.points[rows], self.points[self.anchors], width)
        squared = cdist(self.points[rows], self.points[self.anchors], "sqeuclidean").astype(np.float32)
        along = squared
        if self._geodesic is not None:  # loose parts have no path between them, and move with what is near
            along = np.where(np.isfinite(self._geodesic[rows]), self._geodesic[rows] ** 2, squared)

        def gaussian(width: float) -> Array:
            distances = along if width <= _WIDEST_GEODESIC else squared
            return np.exp(np.maximum(distances * np.float32(-1 / width**2), -40))

        return gaussian

    def covariance(self, rows: Indices, widths: Sequence[float]) -> Array:
        """The sum of the kernel at each width, (rows, anchors), in squared shares of the size."""
        at_width = self._at(rows)
        return sum(
            (np.float32((_AMPLITUDE * width**_GROWTH) ** 2) * at_width(width) for width in widths),
            np.zeros(1, np.float32),
        )

    def basis(self, width: float, levels: int, rank: int) -> Array:
        """Modes (v, r), coarsest first, whose product with their transpose approximates the covariance.

        Each level doubles the width. The geodesic kernel's negative eigenvalues are dropped.
        """
        widths = [width * 2**level for level in range(levels)]
        inner = self.covariance(self.anchors, widths).astype(float)
        values, vectors = linalg.eigh((inner + inner.T) / 2, driver="evd")
        kept = np.flatnonzero(values > 1e-7 * values[-1])[::-1][:rank]
        extend = (vectors[:, kept] * self.size / np.sqrt(values[kept])).astype(np.float32)
        blocks = np.array_split(np.arange(len(self.points)), 1 + len(self.points) // _BLOCK)
        return np.vstack([self.covariance(rows, widths) @ extend for rows in blocks])


def regress(basis: Array, displacements: Array, noise: float) -> Array:
    """The posterior mean (r, d) of the coefficients of basis (n, r), given displacements (n, d)."""
    basis = basis.astype(float)
    return linalg.solve(basis.T @ basis + noise**2 * np.eye(basis.shape[1]), basis.T @ displacements, assume_a="pos")


def search_width(
    kernel: Kernel, displacements: Array, widths: Sequence[float], levels: int, rank: int
) -> dict[float, float]:
    """For each width, the RMS residual left by fitting known displacements (n, v, 3) (Jousse, 2.6.1)."""
    fields = np.concatenate(list(displacements), axis=1)
    residuals = {}
    for width in widths:
        basis = kernel.basis(width, levels, rank)
        left = fields - basis @ regress(basis, fields, noise=0.005 * kernel.size)
        residuals[width] = float(np.sqrt(3 * np.mean(left**2)))
    return residuals
