"""The one mirror that takes a scan of the other side to the template's, and how to tell that it is needed."""

import numpy as np

from ..types import Faces, Points
from .similarity import Similarity, fit_similarity

MIRROR = Similarity(np.diag([-1.0, 1.0, 1.0]))
_THINNEST = 0.02  # of its size; anything flatter has no side


def mirrored(points: Points, reflected: bool = True) -> Points:
    """points (..., 3) with x negated, if reflected. Doing it twice gives them back exactly."""
    return points * np.array([-1, 1, 1], points.dtype) if reflected else points


def wound(faces: Faces, reflected: bool) -> Faces:
    """The template's faces (f, 3), wound so that they face outwards on a scan of either side."""
    return faces[:, ::-1] if reflected else faces


def reflects(pose: Similarity) -> bool:
    """Whether a pose includes a mirror."""
    return bool(np.linalg.det(pose.rotation) < 0)


def fit_sided(source: Points, target: Points, reflected: bool, weights: np.ndarray | None = None) -> Similarity:
    """The similarity from source (n, 3) to target (n, 3), through the mirror if reflected."""
    pose = fit_similarity(source, mirrored(target, reflected), weights=weights)
    return MIRROR.after(pose) if reflected else pose


def handedness(source: Points, target: Points) -> float:
    """From 1 if target (n, 3) has the side of the corresponding source (n, 3), to -1 if it is its mirror image.

    It is their correlation along the direction that a rotation leaves to match last, and 0 if either is flat.
    """
    source, target = source - source.mean(0), target - target.mean(0)
    left, _, right = np.linalg.svd(target.T @ source)
    own, other = source @ right[2], target @ left[:, 2] * np.sign(np.linalg.det(left @ right))
    if any(np.linalg.norm(depth) <= _THINNEST * np.linalg.norm(one) for depth, one in ((own, source), (other, target))):
        return 0.0
    return float(own @ other / np.linalg.norm(own) / np.linalg.norm(other))
