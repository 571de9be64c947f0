"""The pose of a scan from its geometry alone, for anatomy that has no face."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from ..geometry.mesh import Mesh, centre_and_size, dot, vertex_areas, vertex_normals
from ..geometry.similarity import Similarity, fit_similarity, nearest_rotation
from ..types import Array, Points

_FINALISTS, _ASKEW, _UNSEEN = 10, 0.15, 0.3


def _outline(mesh: Mesh, count: int) -> tuple[Points, Array, Similarity]:
    """Points spread by area, centred, of size one and along their principal axes; their normals; the way back."""
    areas = vertex_areas(mesh.vertices, mesh.faces)
    centre, size = centre_and_size(mesh.vertices, mesh.faces)
    centred = (mesh.vertices - centre) / size
    axes = np.linalg.eigh((centred.T * areas) @ centred)[1]
    axes[:, 0] *= np.linalg.det(axes)
    chosen = np.random.default_rng(0).choice(len(areas), count, p=areas / areas.sum())
    return (
        centred[chosen] @ axes,
        vertex_normals(mesh.vertices, mesh.faces)[chosen] @ axes,
        Similarity(axes, centre, size),
    )


def _near(distances: Array) -> Array:
    return 1 / (1 + (distances / (2 * np.median(distances, axis=-1, keepdims=True) + 1e-9)) ** 2)


def _rough_poses(scan: Points, template: KDTree) -> list[Similarity]:
    """Iterated closest points from many starts at once; the best few."""
    rotations = np.vstack([Rotation.create_group(group).as_matrix() for group in ("O", "I")])
    moved = scan @ rotations.transpose(0, 2, 1)
    distances = np.zeros(moved.shape[:2])
    for _ in range(8):
        distances, nearest = template.query(moved, eps=0.5)
        weights = _near(distances)[..., None]
        weights /= weights.sum(1, keepdims=True)
        found = template.data[nearest]
        centred = moved - (weights * moved).sum(1, keepdims=True)
        centre = (weights * found).sum(1, keepdims=True)
        turn = nearest_rotation((weights * (found - centre)).transpose(0, 2, 1) @ centred)
        moved = centred @ turn.transpose(0, 2, 1) + centre
    return [fit_similarity(scan, moved[start]) for start in np.argsort(distances.mean(1))[:_FINALISTS]]


def find_pose(template: Mesh, scan: Mesh) -> tuple[Similarity, float]:
    """The similarity from template to scan, and the mean gap that it leaves as a share of their size.

    The scan must show most of the template's anatomy.
    """
    (own, own_normals, to_template), (other, other_normals, to_scan) = _outline(template, 6000), _outline(scan, 6000)
    own_tree, other_tree = KDTree(own), KDTree(other)
    results = []
    for pose in _rough_poses(other[:150], KDTree(own[:2000])):
        distances = np.zeros(1)
        for _ in range(20):
            forward, to_own = own_tree.query(pose(other[:500]))
            backward, to_other = other_tree.query(pose.inverse()(own[:500]))
            distances = np.r_[forward, backward * pose.scale]
            pose = fit_similarity(
                np.vstack([other[:500], other[to_other]]),
                np.vstack([own[to_own], own[:500]]),
                weights=_near(distances) * np.repeat([1, _UNSEEN], 500),
            )
        # A bare vault is about as near in many poses; what tells them apart is how its details face.
        gaps, to_own = own_tree.query(pose(other[:2000]))
        askew = 1 - np.abs(dot(other_normals[:2000] @ pose.rotation.T, own_normals[to_own]))
        results.append(
            (gaps.mean() + _ASKEW * askew.mean() + _UNSEEN * distances.mean(), float(distances.mean()), pose)
        )
    _, gap, pose = min(results, key=lambda result: result[0])
    return to_scan.after(pose.inverse()).after(to_template.inverse()), gap
