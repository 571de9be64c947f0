"""Compactness, specificity and distances (Dai, 10.2). The dense parts run on any array API device."""

from collections.abc import Sequence

import numpy as np

from ..devices import beside, namespace
from ..types import Array, DeviceArray, Indices

_EVERY_COUNT_UP_TO = 3e11  # multiplications, a few seconds of one core
_LARGEST_PRODUCT = 4e11  # for one count


def component_counts(components: int, subject_count: int, vertex_count: int) -> list[int]:
    """The numbers of components to evaluate: all of them, or a thinning series where that would be slow."""
    if components * subject_count * (subject_count + 200) * vertex_count * 3 <= _EVERY_COUNT_UP_TO:
        return list(range(1, components + 1))
    series = {step * 10**power for power in range(5) for step in (1, 2, 3, 5)}
    return sorted({count for count in series if count < components} | {components})


def vertex_sample(subject_count: int, vertex_count: int, most: int | None, seed: int) -> Indices:
    """The vertices on which mean distances are measured: all of them, unless that is too much work."""
    most = most or max(1000, int(_LARGEST_PRODUCT / (3 * subject_count**2)))
    return np.sort(np.random.default_rng(seed).permutation(vertex_count)[:most])


def compactness(values: Array, counts: Sequence[int]) -> Array:
    """The share of the variance in the first k components, from all the eigenvalues (r,)."""
    return (np.cumsum(values) / values.sum())[np.array(counts) - 1]


def random_scores(variance: Array, numbers: range, seed: int) -> Array:
    """Draws (s, k) from the model, in millimetres. Each depends on its number alone, not on the batch."""
    return np.array(
        [np.random.default_rng([seed, number]).standard_normal(len(variance)) for number in numbers]
    ) * np.sqrt(variance)


def nearest_subjects(
    draws: DeviceArray, leading: DeviceArray, norms: DeviceArray, counts: Sequence[int]
) -> DeviceArray:
    """For each count and each of draws (s, k), the subject nearest in the model's metric: (counts, s).

    leading (n, k) are the subjects' first scores, and norms (n,) the squared lengths of all their scores.
    """
    xp = namespace(draws)
    return xp.stack([xp.argmin(norms - 2 * (draws[:, :count] @ leading[:, :count].mT), axis=1) for count in counts])


def summed_distances(differences: DeviceArray, basis: Array) -> DeviceArray:
    """The sum over a block of vertices of their displacement under each of differences (m, r): (m,).

    basis (r, v, 3) holds all the components on that block.
    """
    xp = namespace(differences)
    squared = sum((differences @ beside(differences, np.ascontiguousarray(basis[..., axis]))) ** 2 for axis in range(3))
    return xp.sum(xp.sqrt(squared), axis=1, dtype=xp.float64)
