"""Registration by an embedded deformation graph, with distance, normal, landmark and regularity terms."""

import numpy as np
from scipy import sparse

from ..fitting.loop import Step, fit
from ..fitting.target import Target
from ..geometry.sampling import farthest_points, neighbours
from ..types import Array, Points
from .template import PreparedTemplate

_INFLUENCES, _NEIGHBOURS = 4, 6
_REGULARITY = 0.08  # how far a node may stray from where its neighbour puts it, as a share of their distance
_NODE_DEVIATIONS = (0.2, 0.2, 0.2, 0.2, 0.2, 0.2, 0.1)
_LEVELS = (
    (30, (Step(1, 800, 0.1, 0.3, 2), Step(1, 1000, 0.04, 0.2, 3))),
    (220, (Step(1, 2000, 0.015, 0.12, 3, True, 5.0), Step(1, 3000, 0.006, 0.06, 3, True, 5.0))),
)


def _motions(arms: Array, size: float) -> Array:
    """How a point at arms (..., 3) from a node moves with its shift, small turn and growth: (..., 3, 7)."""
    shift = np.broadcast_to(size * np.eye(3), (*arms.shape, 3))
    return np.concatenate([shift, np.cross(arms[..., None, :], np.eye(3)), arms[..., None]], axis=-1)


def _scatter(blocks: Array, nodes: Array, node_count: int) -> sparse.csr_array:
    """blocks (n, m, 3, 7) placed at the columns of their nodes (n, m): (3n, 7 node_count)."""
    rows = 3 * np.arange(len(blocks))[:, None, None, None] + np.arange(3)[:, None]
    rows, columns = np.broadcast_arrays(rows, 7 * nodes[..., None, None] + np.arange(7))
    matrix = sparse.csr_array((blocks.ravel(), (rows.ravel(), columns.ravel())), (3 * len(blocks), 7 * node_count))
    matrix.eliminate_zeros()
    return matrix


class DeformationGraph:
    """vertices (v, 3) that follow the blended similarity motions of nodes (m, 3)."""

    def __init__(self, vertices: Points, nodes: Points, size: float) -> None:
        self.vertices, self.parameter_count = vertices, 7 * len(nodes)
        distances, near = neighbours(nodes, vertices, _INFLUENCES + 1)
        influence = (1 - distances[:, :-1] / distances[:, -1:]) ** 2 + 1e-9  # radial, and zero at the next node
        influence /= influence.sum(1, keepdims=True)
        blocks = _motions(vertices[:, None] - nodes[near[:, :-1]], size) * influence[..., None, None]
        self._blend = _scatter(blocks, near[:, :-1], len(nodes))

        spans, others = (found[:, 1:] for found in neighbours(nodes, nodes, _NEIGHBOURS + 1))
        pairs = np.c_[np.repeat(np.arange(len(nodes)), others.shape[1]), others.ravel()]
        blocks = _motions(nodes[pairs].mean(1, keepdims=True) - nodes[pairs], size) * np.array([1, -1])[:, None, None]
        strain = _scatter(blocks / (_REGULARITY * spans.reshape(-1, 1, 1, 1)), pairs, len(nodes))
        self._precision = strain.T @ strain + sparse.diags_array(np.tile(_NODE_DEVIATIONS, len(nodes)) ** -2.0)

    def instance(self, parameters: Array) -> Points:
        return self.vertices + (self._blend @ parameters).reshape(-1, 3)

    def jacobian(self, parameters: Array, mixtures: sparse.csr_array, directions: Array) -> sparse.csr_array:
        entries = mixtures.tocoo()
        values = entries.data[:, None] * directions[entries.row]
        places = entries.row.repeat(3), (3 * entries.col[:, None] + np.arange(3)).ravel()
        return sparse.csr_array((values.ravel(), places), (len(directions), self.vertices.size)) @ self._blend

    def precision(self, count: int) -> sparse.sparray:
        return self._precision


def register_embedded(template: PreparedTemplate, adapted: Points, target: Target) -> tuple[Points, Target]:
    """Fit a coarse graph and then a fine one, starting from the adapted template (v, 3)."""
    vertices = adapted
    for node_count, steps in _LEVELS:
        candidates = vertices[template.sampling.order[: 2 * node_count]]
        graph = DeformationGraph(vertices, candidates[farthest_points(candidates, node_count)], template.size)
        parameters, target = fit(graph, template.sampling, target, steps, scale=False)
        vertices = graph.instance(parameters)
    return vertices, target
