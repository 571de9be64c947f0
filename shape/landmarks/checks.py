"""Name what is wrong with a landmark file, before it can bend a template out of shape."""

from collections.abc import Callable

import numpy as np

from ..errors import ScanError
from ..geometry.mesh import finite_rows, lengths
from ..geometry.mirroring import mirrored
from ..geometry.proximity import Surface
from ..geometry.similarity import fit_similarity, fit_similarity_robustly
from ..types import Points
from .sets import Landmarks, listed, other_sides

# As shares of the mesh's size.
_AT_ORIGIN, _ON_SURFACE, OFF_SURFACE = 0.002, 0.012, 0.06
_NEGATE_XY = np.array([-1, -1, 1])


def fixes_pose(points: Points) -> bool:
    """Whether points (n, 3) are at least three and not in a line."""
    if len(points) < 3:
        return False
    spreads = np.linalg.svd(points - points.mean(0), compute_uv=False)
    return bool(spreads[1] > 0.05 * spreads[0])


def without_origin(landmarks: Landmarks, surface: Surface, size: float) -> tuple[Landmarks, list[str]]:
    """Programs leave a point that was never placed at 0,0,0. A lone one is real if the mesh passes through there."""
    zero = (landmarks.points == 0).all(1)
    if not zero.any() or (zero.sum() == 1 and surface.closest(np.zeros((1, 3))).distances[0] <= _AT_ORIGIN * size):
        return landmarks, []
    names = listed([landmarks.labels[row] for row in np.flatnonzero(zero)])
    note = f"{zero.sum()} of the {len(zero)} landmarks in its file are at 0,0,0, and count as unplaced: {names}"
    return Landmarks(np.where(zero[:, None], np.nan, landmarks.points), landmarks.names), [note]


def put_on_surface(points: Points, surface: Surface, size: float, frame: str | None) -> tuple[Points, list[str]]:
    """points (l, 3) in the mesh's frame and unit, and notes. Raises if they do not belong to it.

    frame is the recipe's; with None, whichever of LPS and RAS fits is taken.
    """
    points = points * _NEGATE_XY if frame == "RAS" else points
    placed = points[finite_rows(points)]

    def gap(factor: np.ndarray | float) -> float:
        return float(np.median(surface.closest(placed * factor).distances))

    if not len(placed) or (as_given := gap(1)) <= _ON_SURFACE * size:
        return points, []
    if (negated := gap(_NEGATE_XY)) < min(as_given / 3, OFF_SURFACE * size):
        if frame is None:
            return points * _NEGATE_XY, [
                "x and y of the landmarks were negated (RAS against LPS) to put them on the mesh"
            ]
        raise ScanError(
            f"the landmarks lie {as_given:.3g} mm from the surface, but {negated:.2g} mm once x and y are negated. "
            f"One of landmarks and mesh is RAS and the other LPS. "
            f'Set landmarks.frame = "{"LPS" if frame == "RAS" else "RAS"}" in the recipe.'
        )
    for factor in (1e-3, 0.1, 10.0, 1e3, 25.4, 1 / 25.4):
        if np.ptp(placed, axis=0).max() * factor / size > 0.1 and gap(factor) < min(as_given / 3, _ON_SURFACE * size):
            return points * factor, [f"the landmarks were multiplied by {factor:g} to match the mesh's unit"]
    if as_given > OFF_SURFACE * size:
        raise ScanError(
            f"the landmarks lie {as_given:.3g} mm from the surface. They belong to another mesh, or the mesh was "
            "moved after they were placed. Correct or remove the file."
        )
    return points, []


def check_labels(points: Points, template: Landmarks, has_side: Callable[[], bool] = lambda: False) -> None:
    """Raise if points (l, 3) fit the template's far better with left and right exchanged, or not at all.

    has_side says whether a mirror image of the template is the other side's, and so no fault of the labels.
    """
    placed = finite_rows(points)
    given, expected = points[placed], template.points[placed]
    if len(given) < 4 or not fixes_pose(expected):
        return
    spread = float(np.sqrt(given.var(0).sum()))

    def misfit(source: Points) -> float:
        return float(np.sqrt(np.mean((fit_similarity(source, given)(source) - given) ** 2) * 3)) / spread

    as_given = misfit(expected)
    if as_given < 0.08:
        return
    if (in_mirror := misfit(mirrored(expected))) < as_given and has_side():
        return check_labels(mirrored(points), template)
    if in_mirror < 0.6 * as_given:
        raise ScanError(
            "the landmarks are a mirror image of the template's: left and right labels are swapped, or the scan "
            "is mirrored. Sides are the subject's own. Exchange the labels."
        )
    twins, labels = other_sides(template.labels), np.array(template.labels)
    pose = fit_similarity_robustly(expected, given)
    own, swapped = lengths(pose(template.points) - points), lengths(pose(template.points[twins]) - points)
    if (wrong := (swapped < own / 3) & (own > 0.3 * spread)).sum() > 1:  # one alone is a bad click
        raise ScanError(f"left and right are swapped for {', '.join(labels[wrong])}. Exchange the labels.")
    if np.nanmedian(own) > 0.35 * spread:
        raise ScanError("the landmarks are not arranged like the template's. Check their names, or their order.")
