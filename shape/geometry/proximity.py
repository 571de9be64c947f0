"""Exact closest points on a triangle mesh.

A bounding-box tree of our own, for two reasons: it builds in a twentieth of the time of libigl's, and a
query can pass over triangles that face the wrong way, which keeps a thin wall from matching its far side.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numba import njit

from ..types import Array, Faces, Indices, Mask, Points
from .mesh import SurfacePoints, area_vectors, border_vertices, canonical, lengths, unit, vertex_normals

_LEAF_SIZE = 6
_DEEPEST_MIDPOINT_SPLIT = 48  # deeper nodes are halved by count, which bounds the stacks
STACK_SIZE = 128


@njit(cache=True, nogil=True)
def _split(centres: Array, order: Indices, start: int, end: int) -> int:
    """Partition a run of triangles at the middle of its longest side; returns the boundary."""
    axis, widest, middle = 0, -1.0, 0.0
    for candidate in range(3):
        low = high = centres[start, candidate]
        for item in range(start, end, 1 + (end - start) // 64):
            low, high = min(low, centres[item, candidate]), max(high, centres[item, candidate])
        if high - low > widest:
            axis, widest, middle = candidate, high - low, (low + high) / 2
    boundary = start
    for item in range(start, end):
        below = centres[item, axis] < middle
        for each in range(3):
            centres[item, each], centres[boundary, each] = centres[boundary, each], centres[item, each]
        order[item], order[boundary] = order[boundary], order[item]
        boundary += below
    return boundary


@njit(cache=True, nogil=True)
def _build(vertices: Points, faces: Faces) -> tuple[Indices, Indices, Array]:
    """Triangle order; each node's (start, end, first child or 0, depth); each node's box."""
    count = len(faces)
    centres = np.zeros((count, 3))
    for face in range(count):
        for corner in range(3):
            for axis in range(3):
                centres[face, axis] += vertices[faces[face, corner], axis]
    order = np.arange(count)
    nodes = np.zeros((2 * count, 4), np.int32)
    nodes[0, 1] = count
    used, node = 1, 0
    while node < used:
        start, end, depth = nodes[node, 0], nodes[node, 1], nodes[node, 3]
        if end - start > _LEAF_SIZE:
            boundary = _split(centres, order, start, end)
            if boundary in (start, end) or depth > _DEEPEST_MIDPOINT_SPLIT:
                boundary = (start + end) // 2
            nodes[node, 2] = used
            nodes[used, 0], nodes[used, 1], nodes[used, 3] = start, boundary, depth + 1
            nodes[used + 1, 0], nodes[used + 1, 1], nodes[used + 1, 3] = boundary, end, depth + 1
            used += 2
        node += 1
    boxes = np.empty((used, 2, 3))
    for node in range(used - 1, -1, -1):
        child = nodes[node, 2]
        for axis in range(3):
            low, high = np.inf, -np.inf
            if child:
                low = min(boxes[child, 0, axis], boxes[child + 1, 0, axis])
                high = max(boxes[child, 1, axis], boxes[child + 1, 1, axis])
            else:
                for item in range(nodes[node, 0], nodes[node, 1]):
                    for corner in range(3):
                        value = vertices[faces[order[item], corner], axis]
                        low, high = min(low, value), max(high, value)
            boxes[node, 0, axis], boxes[node, 1, axis] = low, high
    return order, nodes[:used].copy(), boxes


@njit(cache=True, inline="always")
def box_distance(boxes: Array, node: int, points: Points, query: int) -> float:
    """The squared distance from a point to a node's box."""
    total = 0.0
    for axis in range(3):
        value = points[query, axis]
        total += max(boxes[node, 0, axis] - value, value - boxes[node, 1, axis], 0.0) ** 2
    return total


@njit(cache=True, inline="always")
def _along(projection: float, squared_length: float) -> float:
    return min(max(projection / squared_length, 0.0), 1.0) if squared_length > 0 else 0.0


@njit(cache=True, inline="always")
def _on_triangle(vertices: Points, faces: Faces, face: int, points: Points, query: int) -> tuple[float, float, float]:
    """Squared distance to a triangle, and the weights of its second and third corner."""
    uu = uv = vv = up = vp = pp = 0.0
    for axis in range(3):
        origin = vertices[faces[face, 0], axis]
        u, v = vertices[faces[face, 1], axis] - origin, vertices[faces[face, 2], axis] - origin
        p = points[query, axis] - origin
        uu, uv, vv, up, vp, pp = uu + u * u, uv + u * v, vv + v * v, up + u * p, vp + v * p, pp + p * p
    determinant, s, t = uu * vv - uv * uv, vv * up - uv * vp, uu * vp - uv * up
    if determinant > 1e-12 * uu * vv and s >= 0 and t >= 0 and s + t <= determinant:
        s, t = s / determinant, t / determinant
        return pp - s * up - t * vp, s, t
    far = _along(vp - up - uv + uu, uu - 2 * uv + vv)
    best = (np.inf, 0.0, 0.0)
    for s, t in ((_along(up, uu), 0.0), (0.0, _along(vp, vv)), (1 - far, far)):
        squared = pp - 2 * (s * up + t * vp) + s * s * uu + 2 * s * t * uv + t * t * vv
        if squared < best[0]:
            best = (squared, s, t)
    return best


@njit(cache=True, nogil=True)
def _query(
    vertices: Points,
    faces: Faces,
    face_normals: Array,
    nodes: Indices,
    boxes: Array,
    points: Points,
    normals: Array,
    least_cosine: float,
    reach: float,
) -> tuple[Indices, Array]:
    found = np.full(len(points), -1)
    weights = np.zeros((len(points), 3))
    stack, bounds = np.zeros(STACK_SIZE, np.int64), np.zeros(STACK_SIZE)
    for query in range(len(points)):
        best, top = reach * reach, 1
        stack[0], bounds[0] = 0, 0.0
        # The last query's triangle is often near this one's, and a tight first bound prunes most of the tree.
        if query and found[query - 1] >= 0 and least_cosine <= -1:
            best = min(best, 1.000001 * _on_triangle(vertices, faces, found[query - 1], points, query)[0] + 1e-30)
            best += 1e-14 * (boxes[0, 1, 0] - boxes[0, 0, 0] + boxes[0, 1, 1] - boxes[0, 0, 1]) ** 2
        while top:
            top -= 1
            if bounds[top] >= best:
                continue
            node = stack[top]
            child = nodes[node, 2]
            if child:
                first = box_distance(boxes, child, points, query)
                second = box_distance(boxes, child + 1, points, query)
                nearer = int(second < first)
                stack[top], bounds[top] = child + 1 - nearer, max(first, second)
                stack[top + 1], bounds[top + 1] = child + nearer, min(first, second)
                top += 2
                continue
            for face in range(nodes[node, 0], nodes[node, 1]):
                cosine = 0.0
                for axis in range(3):
                    cosine += face_normals[face, axis] * normals[query, axis]
                if cosine >= least_cosine:
                    squared, s, t = _on_triangle(vertices, faces, face, points, query)
                    if squared < best:
                        best, found[query] = squared, face
                        weights[query, 0], weights[query, 1], weights[query, 2] = 1 - s - t, s, t
    return found, weights


@dataclass(frozen=True, eq=False)
class Closest:
    """For each of n queries: the point (n, 3), where it lies on the mesh, its distance and its face (n,).

    A query that found nothing within reach has an infinite distance.
    """

    points: Points
    location: SurfacePoints
    distances: Array
    faces: Indices


class Surface:
    """A mesh that is ready for closest-point queries."""

    def __init__(self, vertices: Points, faces: Faces) -> None:
        self.vertices, faces = canonical(vertices, faces)
        self._order, self.nodes, self.boxes = _build(self.vertices, faces)
        self.faces = faces[self._order]
        self._face_normals = unit(area_vectors(self.vertices, self.faces))

    @cached_property
    def normals(self) -> Array:
        """Unit normals (v, 3)."""
        return vertex_normals(self.vertices, self.faces)

    @cached_property
    def border(self) -> Mask:
        """The vertices (v,) at a hole or an outer edge."""
        return border_vertices(self.faces, len(self.vertices))

    def closest(
        self,
        points: Points,
        *,
        normals: Array | None = None,
        least_cosine: float = 0.0,
        reach: float = np.inf,
    ) -> Closest:
        """Closest points to points (n, 3), optionally among triangles that agree with normals (n, 3)."""
        points = np.require(points, np.float64, ["C", "W"])
        if normals is None:
            normals, least_cosine = np.zeros_like(points), -1.0
        tree = self.vertices, self.faces, self._face_normals, self.nodes, self.boxes
        found, weights = _query(
            *tree, points, np.require(normals, np.float64, ["C", "W"]), float(least_cosine), float(reach)
        )
        location = SurfacePoints(self.faces[found], weights)
        nearest = np.where(found[:, None] < 0, points, location.on(self.vertices))
        return Closest(nearest, location, np.where(found < 0, np.inf, lengths(nearest - points)), self._order[found])

    def on_border(self, location: SurfacePoints) -> Mask:
        """Whether each point lies on the edge of the mesh, as the match of a point beyond it does."""
        touched = location.weights > 1e-9
        return (touched.sum(1) < 3) & ((touched & ~self.border[location.corners]).sum(1) == 0)
