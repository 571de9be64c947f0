"""Iterative Coherent Point Drift (Dai, 6.2), with a low-rank kernel and near neighbours only."""

import numpy as np

from ..fitting.target import Target, robust_weights
from ..geometry.mesh import dot, vertex_normals
from ..geometry.sampling import neighbours
from ..types import Array, Indices, Points
from .kernels import regress
from .template import PreparedTemplate

_NEIGHBOURS = 6
# The share of modes, the samples, the noise and the reach (shares of the size), and the most iterations.
_STEPS = (
    (0.1, 1200, 0.1, 0.3, 4),
    (0.3, 1800, 0.05, 0.15, 4),
    (0.7, 2500, 0.03, 0.08, 4),
    (1.0, 2500, 0.02, 0.05, 3),
)
_SETTLED = 3e-4
_GUIDE_WEIGHT = 1.0


def expectation(centres: Points, data: Points, weights: Array, variance: float) -> tuple[Array, Points]:
    """CPD's E-step: each Gaussian centre's (m, 3) share of the weighted data (n, 3), and that share's mean."""
    distances, near = neighbours(centres, data, _NEIGHBOURS)
    posterior = np.exp(-(distances**2 - distances[:, :1] ** 2) / (2 * variance))
    posterior *= (weights / posterior.sum(1))[:, None]
    mass = np.bincount(near.ravel(), posterior.ravel(), len(centres))
    sums = np.stack(
        [np.bincount(near.ravel(), (posterior * axis[:, None]).ravel(), len(centres)) for axis in data.T], 1
    )
    return mass, np.where(mass[:, None] > 1e-12, sums / np.maximum(mass, 1e-12)[:, None], centres)


def _drift(
    template: PreparedTemplate,
    vertices: Points,
    basis: Array,
    target: Target,
    chosen: Indices,
    noise: float,
    reach: float,
) -> Points:
    """Sample the scan at the nearest points, and take one step of CPD in the span of basis (v, r)."""
    matches = target.match(vertices, vertex_normals(vertices, template.faces), chosen, reach)
    weights = robust_weights(matches.distances, matches.weights, floor=noise / 2)
    live = weights > 0
    if not live.any():
        return np.zeros_like(vertices)
    offsets = (matches.points - vertices[chosen])[live]
    variance = np.average(dot(offsets, offsets), weights=weights[live]) / 3 + (1e-4 * template.size) ** 2
    mass, means = expectation(vertices[chosen], matches.points[live], weights[live], variance)
    guides = target.guides
    roots = np.r_[np.sqrt(mass * 1000 / len(chosen)) / noise, _GUIDE_WEIGHT / (guides.uncertainty * template.size)][
        :, None
    ]
    rows = np.vstack([basis[chosen], guides.location.on(basis)])
    gaps = np.vstack([means - vertices[chosen], target.guide_points - guides.location.on(vertices)])
    return basis @ regress(rows * roots, gaps * roots, 1.0).astype(basis.dtype)


def register_icpd(template: PreparedTemplate, adapted: Points, basis: Array, target: Target) -> Points:
    """Alternate affine and non-rigid CPD from the adapted template (v, 3) until the mesh settles."""
    vertices, size = adapted, template.size
    for share, samples, noise, reach, iterations in _STEPS:
        chosen, modes = template.sampling.order[:samples], basis[:, : max(round(share * basis.shape[1]), 1)]
        for _ in range(iterations):
            affine = np.c_[vertices - template.centre, np.full(len(vertices), size)] / 10
            vertices = vertices + _drift(template, vertices, affine, target, chosen, noise * size, reach * size)
            change = _drift(template, vertices, modes, target, chosen, noise * size, reach * size)
            vertices = vertices + change
            if np.abs(change).mean() < _SETTLED * size:
                break
    return vertices
