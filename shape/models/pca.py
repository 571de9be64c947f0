"""Snapshot PCA on blocks of columns (Dai, 7.1). These functions run on any array API device."""

import numpy as np
from scipy import linalg

from ..devices import beside, namespace, on_host
from ..types import Array, DeviceArray

_NEGLIGIBLE = 1e-12  # of the largest eigenvalue: the rounding of a float64 Gram matrix
_DIVIDE_AND_CONQUER_UP_TO = 5000  # it is the faster solver, but needs half as much memory again


def centre(block: DeviceArray, mean: DeviceArray, roots: DeviceArray | None = None) -> DeviceArray:
    """block (n, v, c) less mean (v, c), times the roots (v,) of the weights, as float64 rows (n, v c)."""
    xp = namespace(block)
    centred = xp.astype(block, xp.float64)
    centred -= mean
    rows = xp.reshape(centred, (block.shape[0], -1))
    if roots is not None:
        rows *= xp.reshape(xp.broadcast_to(roots[:, None], mean.shape), (-1,))
    return rows


def gram(rows: DeviceArray, others: DeviceArray | None = None) -> DeviceArray:
    """This block's share of the Gram matrix, (n, m), from centred rows (n, d) and others (m, d)."""
    return rows @ (rows if others is None else others).mT


def decompose(matrix: DeviceArray, floor: float = 0.0) -> tuple[Array, Array]:
    """Eigenvalues (r,) above floor, largest first, and eigenvectors (n, r) of a centred Gram matrix (n, n).

    Only the lower triangle is read, and it may be overwritten. Each vector's largest entry is positive, so
    signs depend on neither the solver nor the order of the scans.
    """
    count = matrix.shape[0]
    if isinstance(matrix, np.ndarray):
        driver = "evd" if count <= _DIVIDE_AND_CONQUER_UP_TO else "evr"
        values, vectors = linalg.eigh(matrix.T, lower=False, overwrite_a=True, check_finite=False, driver=driver)
    else:
        values, vectors = map(on_host, namespace(matrix).linalg.eigh(matrix))
    rank = min(int((values > max(floor, _NEGLIGIBLE * values[-1], 0)).sum()), count - 1)
    values, vectors = values[::-1][:rank], vectors[:, ::-1][:, :rank]
    vectors -= vectors.mean(0)  # rounding mixes the constant null vector into those of tiny eigenvalues
    vectors *= np.where(vectors.max(0) >= -vectors.min(0), 1.0, -1.0)
    return values, vectors


def components(rows: DeviceArray, vectors: Array, values: Array) -> DeviceArray:
    """This block's share (k, d) of the components, from centred, unweighted rows (n, d) and vectors (n, k)."""
    return beside(rows, np.ascontiguousarray((vectors / np.sqrt(values)).T)) @ rows
