"""Sphere-meshes: triangles swept by a sphere whose radius varies over them (Achenbach, 4.1)."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from ..geometry.mesh import SurfacePoints, lengths, unit
from ..geometry.proximity import STACK_SIZE, Surface, box_distance
from ..types import Array, Faces, Indices, Mask, Points


@njit(cache=True, inline="always")
def _on_cone(length: float, along: float, squared: float, rise: float) -> float:
    """The share of an edge at which distance less radius is least.

    length is the edge's squared, along its product with the point, squared the point's, and rise the radius's.
    """
    if rise * rise >= length:  # one end's sphere holds the other's
        return 1.0 if rise > 0 else 0.0
    height = np.sqrt(max(squared - along * along / length, 0.0))
    return min(max(along / length + rise * height / np.sqrt(length * (length - rise * rise)), 0.0), 1.0)


@njit(cache=True, inline="always")
def _on_wedge(
    centres: Points, radii: Array, faces: Faces, face: int, points: Points, query: int
) -> tuple[float, float, float]:
    """The signed distance to a wedge, in closed form, and the weights of its second and third corner."""
    a, b, c = faces[face, 0], faces[face, 1], faces[face, 2]
    uu = uv = vv = up = vp = pp = 0.0
    for axis in range(3):
        u, v, p = (
            centres[b, axis] - centres[a, axis],
            centres[c, axis] - centres[a, axis],
            points[query, axis] - centres[a, axis],
        )
        uu, uv, vv, up, vp, pp = uu + u * u, uv + u * v, vv + v * v, up + u * p, vp + v * p, pp + p * p
    base = float(radii[a])
    ru, rv, determinant = float(radii[b]) - base, float(radii[c]) - base, uu * vv - uv * uv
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


@njit(cache=True, nogil=True)
def _query(
    centres: Points, radii: Array, faces: Faces, nodes: Indices, boxes: Array, points: Points
) -> tuple[Indices, Array]:
    largest = np.full(len(nodes), -np.inf)
    for node in range(len(nodes) - 1, -1, -1):
        child = nodes[node, 2]
        if child:
            largest[node] = max(largest[child], largest[child + 1])
        else:
            for face in range(nodes[node, 0], nodes[node, 1]):
                for corner in range(3):
                    largest[node] = max(largest[node], radii[faces[face, corner]])
    found, weights = np.zeros(len(points), np.int64), np.zeros((len(points), 3))
    stack, bounds = np.zeros(STACK_SIZE, np.int64), np.zeros(STACK_SIZE)
    for query in range(len(points)):
        best, top = np.inf, 1
        stack[0], bounds[0] = 0, -np.inf
        while top:
            top -= 1
            if bounds[top] >= best:
                continue
            node = stack[top]
            child = nodes[node, 2]
            if child:
                first = np.sqrt(box_distance(boxes, child, points, query)) - largest[child]
                second = np.sqrt(box_distance(boxes, child + 1, points, query)) - largest[child + 1]
                nearer = int(second < first)
                stack[top], bounds[top] = child + 1 - nearer, max(first, second)
                stack[top + 1], bounds[top + 1] = child + nearer, min(first, second)
                top += 2
                continue
            for face in range(nodes[node, 0], nodes[node, 1]):
                distance, s, t = _on_wedge(centres, radii, faces, face, points, query)
                if distance < best:
                    best, found[query] = distance, face
                    weights[query, 0], weights[query, 1], weights[query, 2] = 1 - s - t, s, t
    return found, weights


@dataclass(frozen=True, eq=False)
class Contact:
    """For n points: the signed distance (n,), the closest point and its normal (n, 3), and its sphere's centre.

    skeleton_normals (n, 3) are those of the centres' triangles, and on_border says which centres are at an edge.
    """

    distances: Array
    points: Points
    normals: Array
    location: SurfacePoints
    skeleton_normals: Array
    on_border: Mask


class SphereMesh:
    """The spheres about every point of some triangles. With spheres_only, just those at their corners."""

    def __init__(self, centres: Points, faces: Faces, spheres_only: bool = False) -> None:
        self.skeleton = Surface(centres, faces)
        self._wedges = Surface(centres, np.unique(faces)[:, None].repeat(3, 1)) if spheres_only else self.skeleton

    def contact(self, radii: Array, points: Points) -> Contact:
        """The closest points to points (n, 3) under radii (v,). Inside, the distance is the deepest wedge's."""
        wedges, (radii, points) = self._wedges, (np.require(part, np.float64, ["C", "W"]) for part in (radii, points))
        found, weights = _query(wedges.vertices, radii, wedges.faces, wedges.nodes, wedges.boxes, points)
        location = SurfacePoints(wedges.faces[found], weights)
        arms = points - location.on(wedges.vertices)
        distances, normals = lengths(arms) - location.on(radii[:, None])[:, 0], unit(arms)
        facing = unit(location.on(self.skeleton.normals))
        return Contact(
            distances,
            points - distances[:, None] * normals,
            normals,
            location,
            facing,
            self.skeleton.on_border(location),
        )
