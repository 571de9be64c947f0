"""How likely each vertex of a coloured scan is to be skin, and not hair or clothes (Jousse, 2.5.2.3)."""

import numpy as np
from scipy.spatial import KDTree

from ..geometry.mesh import finite_rows
from ..types import Array, Points

_SMALLEST_SPREAD = np.array([0.08, 0.09, 0.3])  # of log red/green, log blue/green and log brightness


def skin_weights(vertices: Points, colors: Array, on_skin: Points, radius: float) -> Array:
    """Weights (v,) from 0 to 1, for colours (v, 3) that are NaN where unknown.

    The skin's colour is learnt from the scan itself, within radius of the points on_skin (n, 3), so that no
    skin tone or lighting is favoured. That area keeps full weight: eyes, lips and brows are wanted too.
    """
    near = np.isfinite(KDTree(on_skin).query(vertices, distance_upper_bound=radius)[0])
    known = finite_rows(colors)
    if (near & known).sum() < 20:
        return np.ones(len(vertices))
    logs = np.log(np.where(known[:, None], colors, 0) + 0.03)
    features = np.c_[logs[:, [0, 2]] - logs[:, [1]], logs.mean(1)]
    usual = np.median(features[near & known], axis=0)
    spread = np.maximum(1.48 * np.median(np.abs(features[near & known] - usual), axis=0), _SMALLEST_SPREAD)
    squared = (((features - usual) / spread) ** 2).sum(1)
    return np.where(near | ~known, 1.0, 1 / (1 + (squared / 14) ** 4))
