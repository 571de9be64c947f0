"""A bounding-box tree of triangles, and the one walk that finds the nearest of them.

It is our own for three reasons. It builds in a twentieth of the time of libigl's. A query can pass over triangles
that face the wrong way, which keeps a thin wall from matching its far side. And triangles can be swept by a sphere.
The kernels share one file because numba's cache misses a change to a kernel that is inlined from another.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from ..types import Array, Faces, Indices, Points

_LEAF_SIZE = 6
_DEEPEST_MIDPOINT_SPLIT = 48  # deeper nodes are halved by count, which bounds the stacks
_STACK_SIZE = 128


class BoxTree(NamedTuple):
    """The faces' order (f,) in the leaves, and their corners (f, 3, 3) in that order.

    nodes (n, 4) hold start, end, first child or 0, and depth. boxes (n, 2, 3) hold the lowest and highest corner.
    """

    order: Indices
    corners: Array
    nodes: Indices
    boxes: Array


@njit(cache=True, nogil=True)
def _split(centres: Array, order: Indices, start: int, end: int) -> int:
    """Partition a run of triangles at the middle of its longest side; returns the boundary."""
    axis, widest, middle = 0, -1.0, 0.0
    for candidate in range(3):
        low = high = centres[start, candidate]
        for item in range(start, end, 1 + (end - start) // 16):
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
def _bounds(values: Array, nodes: Indices) -> Array:
    """The least and the greatest (n, 2, d) of values (f, 3, d) under each node."""
    bounds = np.empty((len(nodes), 2, values.shape[2]))
    for node in range(len(nodes) - 1, -1, -1):
        child = nodes[node, 2]
        for axis in range(values.shape[2]):
            low, high = np.inf, -np.inf
            if child:
                low = min(bounds[child, 0, axis], bounds[child + 1, 0, axis])
                high = max(bounds[child, 1, axis], bounds[child + 1, 1, axis])
            else:
                for face in range(nodes[node, 0], nodes[node, 1]):
                    for corner in range(3):
                        low, high = min(low, values[face, corner, axis]), max(high, values[face, corner, axis])
            bounds[node, 0, axis], bounds[node, 1, axis] = low, high
    return bounds


@njit(cache=True, nogil=True)
def _partition(vertices: Points, faces: Faces) -> tuple[Indices, Indices]:
    count = len(faces)
    centres = np.empty((count, 3))
    for face in range(count):
        a, b, c = faces[face, 0], faces[face, 1], faces[face, 2]
        for axis in range(3):
            centres[face, axis] = vertices[a, axis] + vertices[b, axis] + vertices[c, axis]
    order = np.arange(count)
    nodes = np.zeros((max(2 * count, 1), 4), np.int32)
    nodes[0, 1] = count
    used, pending = 1, [0]
    while pending:
        node = pending.pop()
        start, end, depth = nodes[node, 0], nodes[node, 1], nodes[node, 3]
        if end - start > _LEAF_SIZE:
            boundary = _split(centres, order, start, end)
            if boundary in (start, end) or depth > _DEEPEST_MIDPOINT_SPLIT:
                boundary = (start + end) // 2
            nodes[node, 2] = used
            nodes[used, 0], nodes[used, 1], nodes[used, 3] = start, boundary, depth + 1
            nodes[used + 1, 0], nodes[used + 1, 1], nodes[used + 1, 3] = boundary, end, depth + 1
            pending.append(used + 1)
            pending.append(used)
            used += 2
    return order, nodes[:used].copy()


def build_tree(vertices: Points, faces: Faces) -> BoxTree:
    """The tree of a mesh in the canonical layout."""
    order, nodes = _partition(vertices, faces)
    corners = vertices.take(faces.take(order, axis=0), axis=0)
    return BoxTree(order, corners, nodes, _bounds(corners, nodes))


@njit(cache=True, inline="always")
def _to_box(boxes: Array, node: int, x: float, y: float, z: float) -> float:
    """The squared distance from a point to a node's box."""
    return (
        max(boxes[node, 0, 0] - x, x - boxes[node, 1, 0], 0.0) ** 2
        + max(boxes[node, 0, 1] - y, y - boxes[node, 1, 1], 0.0) ** 2
        + max(boxes[node, 0, 2] - z, z - boxes[node, 1, 2], 0.0) ** 2
    )


Vector = tuple[float, float, float]
Products = tuple[float, float, float, float, float, float]


@njit(cache=True, inline="always")
def _from_origin(corners: Array, face: int, x: float, y: float, z: float) -> Vector:
    return x - corners[face, 0, 0], y - corners[face, 0, 1], z - corners[face, 0, 2]


@njit(cache=True, inline="always")
def _side(corners: Array, face: int, corner: int) -> Vector:
    return _from_origin(corners, face, corners[face, corner, 0], corners[face, corner, 1], corners[face, corner, 2])


@njit(cache=True, inline="always")
def _dot(one: Vector, other: Vector) -> float:
    return one[0] * other[0] + one[1] * other[1] + one[2] * other[2]


@njit(cache=True, inline="always")
def _along(projection: float, squared_length: float) -> float:
    return min(max(projection / squared_length, 0.0), 1.0) if squared_length > 0 else 0.0


@njit(cache=True, error_model="numpy")
def _on_triangle(products: Products) -> Vector:
    """The squared distance to a triangle, and the weights of its second and third corner.

    products are those of its sides u and v and the point p, all from its first corner.
    """
    uu, uv, vv, up, vp, pp = products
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


@njit(cache=True, inline="always")
def _on_cone(length: float, along: float, squared: float, rise: float) -> float:
    """The share of an edge at which distance less radius is least.

    length is the edge's squared, along its product with the point, squared the point's, and rise the radius's.
    """
    if rise * rise >= length:  # one end's sphere holds the other's
        return 1.0 if rise > 0 else 0.0
    height = np.sqrt(max(squared - along * along / length, 0.0))
    return min(max(along / length + rise * height / np.sqrt(length * (length - rise * rise)), 0.0), 1.0)


@njit(cache=True, error_model="numpy")
def _on_wedge(products: Products, base: float, ru: float, rv: float) -> Vector:
    """As _on_triangle, but the signed distance to it as swept by a radius of base that rises by ru and rv."""
    uu, uv, vv, up, vp, pp = products
    determinant = uu * vv - uv * uv
    if determinant > 1e-12 * uu * vv:
        s, t = (vv * up - uv * vp) / determinant, (uu * vp - uv * up) / determinant
        gs, gt = (vv * ru - uv * rv) / determinant, (uu * rv - uv * ru) / determinant
        slope = gs * ru + gt * rv
        if slope < 1:  # the best centre lies uphill of the point's foot
            reach = np.sqrt(max(pp - s * up - t * vp, 0.0) / (1 - slope))
            s, t = s + reach * gs, t + reach * gt
            if s >= 0 and t >= 0 and s + t <= 1:
                return reach - base - s * ru - t * rv, s, t
    far = _on_cone(uu - 2 * uv + vv, vp - up - uv + uu, pp - 2 * up + uu, rv - ru)
    best = (np.inf, 0.0, 0.0)
    for s, t in ((_on_cone(uu, up, pp, ru), 0.0), (0.0, _on_cone(vv, vp, pp, rv)), (1.0 - far, far)):
        squared = pp - 2 * (s * up + t * vp) + s * s * uu + 2 * s * t * uv + t * t * vv
        distance = np.sqrt(max(squared, 0.0)) - base - s * ru - t * rv
        if distance < best[0]:
            best = (distance, s, t)
    return best


@njit(cache=True, nogil=True, error_model="numpy")
def _walk(
    corners: Array,
    nodes: Indices,
    boxes: Array,
    points: Points,
    normals: Array,
    least_cosine: float,
    limit: float,
    swept: tuple[Array, Array] | None,
) -> tuple[Indices, Array]:
    """Costs below limit count. They are squared distances, or signed ones if swept holds radii and their bounds."""
    found, weights = np.full(len(points), -1), np.zeros((len(points), 3))
    stack, bounds = np.zeros(_STACK_SIZE, np.int64), np.zeros(_STACK_SIZE)
    for query in range(len(points)):
        x, y, z = points[query, 0], points[query, 1], points[query, 2]
        best, top = limit, 1
        stack[0], bounds[0] = 0, -np.inf
        while top:
            top -= 1
            if bounds[top] >= best:
                continue
            node = stack[top]
            child = nodes[node, 2]
            if child:
                first, second = _to_box(boxes, child, x, y, z), _to_box(boxes, child + 1, x, y, z)
                if swept is not None:
                    first, second = np.sqrt(first) - swept[1][child, 1, 0], np.sqrt(second) - swept[1][child + 1, 1, 0]
                nearer = int(second < first)
                stack[top], bounds[top] = child + 1 - nearer, max(first, second)
                stack[top + 1], bounds[top + 1] = child + nearer, min(first, second)
                top += 2
                continue
            for face in range(nodes[node, 0], nodes[node, 1]):
                u, v, p = _side(corners, face, 1), _side(corners, face, 2), _from_origin(corners, face, x, y, z)
                normal = u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]
                area = _dot(normal, normal) + 1e-300
                if len(normals):
                    facing = _dot(normal, (normals[query, 0], normals[query, 1], normals[query, 2]))
                    if facing * abs(facing) < least_cosine * abs(least_cosine) * area:
                        continue
                products = _dot(u, u), _dot(u, v), _dot(v, v), _dot(u, p), _dot(v, p), _dot(p, p)
                if swept is not None:
                    base = swept[0][face, 0, 0]
                    cost, s, t = _on_wedge(products, base, swept[0][face, 1, 0] - base, swept[0][face, 2, 0] - base)
                elif _dot(normal, p) ** 2 > best * area and area > 1e-12 * products[0] * products[2]:
                    continue  # even its plane is too far
                else:
                    cost, s, t = _on_triangle(products)
                if cost < best:
                    best, found[query] = cost, face
                    weights[query, 0], weights[query, 1], weights[query, 2] = 1 - s - t, s, t
    return found, weights


def _plain(values: Array) -> Array:
    return np.require(values, np.float64, ["C", "W"])


def nearest_triangles(
    tree: BoxTree, points: Points, normals: Array | None, least_cosine: float, reach: float
) -> tuple[Indices, Array]:
    """For points (n, 3): the place (n,) of the nearest triangle within reach, or -1, and the weights (n, 3) on it.

    With normals (n, 3), only triangles that agree with them to least_cosine count.
    """
    facing = np.zeros((0, 3)) if normals is None else _plain(normals)
    return _walk(*tree[1:], _plain(points), facing, float(least_cosine), float(reach) ** 2, None)


def nearest_wedges(tree: BoxTree, points: Points, radii: Array) -> tuple[Indices, Array]:
    """As nearest_triangles, by signed distance, for triangles swept by a sphere with radii (f, 3) at their corners."""
    radii = _plain(radii[..., None])
    return _walk(*tree[1:], _plain(points), np.zeros((0, 3)), 0.0, np.inf, (radii, _bounds(radii, tree.nodes)))
