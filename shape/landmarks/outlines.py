"""A surface as oriented points, and how unlike two of them are once one is bent a little towards the other."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from ..geometry.mesh import Mesh, SurfacePoints, dot, face_areas, lengths, unit, vertex_normals
from ..geometry.sampling import farthest_points, neighbours
from ..geometry.similarity import Similarity
from ..types import Array, Indices, Points

_POINTS, _EVEN_POINTS, _BENT_ON, _SMOOTHED_OVER = 5000, 1000, 500, 10
# Lengths are shares of the surface's size. A normal that is one radian off counts as a gap of _NORMAL_WEIGHT.
_NORMAL_WEIGHT = 0.3
_MODES, _STIFFNESS, _SETTLING_ROUNDS, _BENDING_ROUNDS, _FAR = 20, 0.07, 6, 6, 0.5


@dataclass(frozen=True, eq=False)
class Outline:
    """Points (n, 3) of a surface, centred, of size one and evenly spread from the first on; and their normals (n, 3).

    back takes them to the mesh. spacing is how far a place on the surface may lie from the nearest of them.
    """

    points: Points
    normals: Array
    back: Similarity
    spacing: float

    @classmethod
    def of(cls, mesh: Mesh) -> "Outline":
        """The points lie along their principal axes, and the normals face away from the centre on the whole."""
        random, areas = np.random.default_rng(0), face_areas(mesh.vertices, mesh.faces)
        faces = mesh.faces[random.choice(len(areas), _POINTS, p=areas / areas.sum())]
        location = SurfacePoints(faces, random.dirichlet(np.ones(3), _POINTS))
        points, normals = location.on(mesh.vertices), unit(location.on(vertex_normals(mesh.vertices, mesh.faces)))
        centre, size = points.mean(0), float(np.sqrt(points.var(0).sum()))
        axes = np.linalg.eigh(np.cov(points.T))[1]
        axes[:, 0] *= np.linalg.det(axes)
        points, normals = (points - centre) @ axes / size, normals @ axes
        distances, near = neighbours(points, points, _SMOOTHED_OVER)
        same_wall = dot(normals[:, None], normals[near]) > 0
        normals = unit((normals[near] * same_wall[..., None]).sum(1))
        even = farthest_points(points, _EVEN_POINTS)
        order = np.r_[even, np.setdiff1d(np.arange(_POINTS), even)]
        outline = cls(points[order], normals[order], Similarity(axes, centre, size), float(distances[:, 3].mean()))
        return outline.turned() if outline.bulge < 0 else outline

    @property
    def bulge(self) -> float:
        """1 for a ball, and about 0 for a plate or a thin shell, whose outside cannot be told by its form."""
        return float(dot(self.normals, self.points).mean())

    def turned(self) -> "Outline":
        """The same, inside out."""
        return replace(self, normals=-self.normals)

    def moved(self, pose: Similarity) -> "Outline":
        """The same in another frame."""
        points, normals = pose(self.points), self.normals @ pose.rotation.T
        return Outline(points, normals, self.back.after(pose.inverse()), self.spacing * pose.scale)

    @cached_property
    def features(self) -> Array:
        """Positions and weighted normals (n, 6), among which neighbours are near and face alike."""
        return np.c_[self.points, _NORMAL_WEIGHT * self.normals].astype(np.float32)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.features, balanced_tree=False)

    def nearest(self, other: "Outline", count: int) -> Indices:
        """Which points (count,) are most like the first of another outline in the same frame."""
        return np.asarray(self._tree.query(other.features[:count], eps=0.2)[1])

    @cached_property
    def modes(self) -> tuple[Array, Array]:
        """Affine and broad Gaussian displacements (n, k), and their gradients (n, 3, k)."""
        anchors = self.points[: 5 * _MODES]
        offsets = self.points[:, None] - anchors
        kernel = np.exp(-dot(offsets, offsets))
        values, vectors = np.linalg.eigh(kernel[: len(anchors)])
        weights = vectors[:, -_MODES:] / np.sqrt(np.maximum(values[-_MODES:], 1e-9))
        slopes = (-2 * offsets * kernel[..., None]).transpose(0, 2, 1) @ weights
        affine = np.broadcast_to(np.eye(3, 4), (len(kernel), 3, 4))
        return np.c_[kernel @ weights, self.points, np.full(len(kernel), 3.0)], np.concatenate([slopes, affine], 2)


def pair_up(own: Array, other: Array) -> tuple[Indices, Indices, Array]:
    """For features (..., n, 6) and (n, 6): each one's nearest in the other set (..., n), and those gaps (..., 2n)."""
    squared = own @ (-2 * other.T)
    squared += dot(own, own)[..., None]
    squared += dot(other, other)
    return (
        squared.argmin(-1),
        squared.argmin(-2),
        np.sqrt(np.abs(np.concatenate([squared.min(-1), squared.min(-2)], -1))),
    )


def settled(template: Outline, scan: Outline, pose: Similarity) -> Similarity:
    """The pose after some rigid point-to-plane steps, which twist a long bone into place as closest points cannot."""
    everyone = np.arange(_BENT_ON)
    for _ in range(_SETTLING_ROUNDS):
        moved, seen = template.moved(pose), scan.moved(pose.inverse())
        own, other = np.r_[everyone, template.nearest(seen, _BENT_ON)], np.r_[scan.nearest(moved, _BENT_ON), everyone]
        points, offsets = template.points[own], seen.points[other] - template.points[own]
        normals = unit(template.normals[own] + seen.normals[other])
        rows = np.c_[np.cross(points, normals), normals] / (1 + dot(offsets, offsets) / _NORMAL_WEIGHT**2)[:, None]
        gaps = dot(offsets, normals) / (1 + dot(offsets, offsets) / _NORMAL_WEIGHT**2)
        step = np.linalg.solve(rows.T @ rows + 0.1 * np.eye(6), rows.T @ gaps)
        pose = pose.after(Similarity(Rotation.from_rotvec(step[:3]).as_matrix(), step[3:]))
    return pose


def bent(template: Outline, scan: Outline) -> Outline:
    """The template, stretched and bent stiffly towards a scan in the same frame."""
    (values, slopes), wanted = template.modes, scan.features[:_BENT_ON]

    def deformed(count: int, weights: Array) -> Outline:
        normals = np.linalg.solve(np.eye(3) + slopes[:count] @ weights, template.normals[:count, :, None])[..., 0]
        return replace(template, points=template.points[:count] + values[:count] @ weights, normals=unit(normals))

    weights = np.zeros((values.shape[1], 3))
    for _ in range(_BENDING_ROUNDS):
        forward, backward, _ = pair_up(deformed(_BENT_ON, weights).features, wanted)
        own, other = np.r_[np.arange(_BENT_ON), backward], np.r_[forward, np.arange(_BENT_ON)]
        rows, gaps = values[own], scan.points[other] - template.points[own]
        weights = np.linalg.solve(rows.T @ rows + _STIFFNESS * len(rows) * np.eye(len(weights)), rows.T @ gaps)
    return deformed(len(values), weights)


def _gaps(own: Outline, other: Outline) -> Array:
    nearest = other.nearest(own, _EVEN_POINTS)
    offsets, normals = other.points[nearest] - own.points[:_EVEN_POINTS], other.normals[nearest]
    apart = np.maximum(np.abs(dot(offsets, normals)), lengths(offsets) - other.spacing)
    return np.minimum(np.hypot(apart, _NORMAL_WEIGHT * lengths(normals - own.normals[:_EVEN_POINTS])), _FAR)


def misfit(template: Outline, scan: Outline) -> float:
    """The mean gap in position and direction between two outlines in one frame, both ways."""
    return float(_gaps(template, scan).mean() + _gaps(scan, template).mean()) / 2
