"""Effect sizes between two sets of errors (Jousse, 4.4.2)."""

import numpy as np
from scipy.special import ndtr

from ..types import Array


def effect_size(first: Array, second: Array) -> dict[str, float] | None:
    """Cohen's d, positive when second is smaller, and the probability of that; None without any spread."""
    spread = first.var(ddof=1) + second.var(ddof=1) if len(first) > 1 else 0.0
    if spread == 0:
        return None
    gap = first.mean() - second.mean()
    return {"d": float(gap / np.sqrt(spread / 2)), "superiority": float(ndtr(gap / np.sqrt(spread)))}
