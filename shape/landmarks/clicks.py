"""Find the few bad clicks in a good set of landmarks, so that they cost neither the scan nor its shape."""

import numpy as np

from ..geometry.mesh import finite_rows, lengths
from ..geometry.proximity import Surface
from ..geometry.similarity import fit_similarity, fit_similarity_robustly
from ..types import Array, Indices, Points
from .checks import OFF_SURFACE, fixes_pose
from .names import ON_THE_JAW, standard_name
from .sets import Landmarks, listed

# A point is out of place past both: a share of the set's spread, and a multiple of the others' misfit. Real
# differences between skulls, teeth and faces seldom pass both. The multiple grows with the number of points.
_OF_SPREAD, _OF_MISFIT = 0.25, 6.0
_UNMET, _OF_MEDIAN = 0.1, 5.0  # after registration: a share of the size, and a multiple of the median residual
_FEWEST_OTHERS, _MOST_SUSPECTS = 4, 12


def _allowance(label: str) -> int:
    """A mouth may be open."""
    return 4 if standard_name(label) in ON_THE_JAW else 1


def _misfits(expected: Points, given: Points) -> float:
    """The least sum of squares between points (n, 3) under a similarity, of either handedness."""
    return min(
        float(((fit_similarity(one, given)(one) - given) ** 2).sum()) for one in (expected, expected * [-1, 1, 1])
    )


def _apart(expected: Points, given: Points, row: int) -> tuple[float, float]:
    """The misfit that one of points (n, 3) adds, and the others' own, each as a share of the set's spread."""
    others = np.arange(len(given)) != row
    if others.sum() < _FEWEST_OTHERS or not fixes_pose(expected[others]) or not fixes_pose(given[others]):
        return np.nan, np.nan
    rest = _misfits(expected[others], given[others])
    spread = np.sqrt(expected.var(0).sum() * given[others].var(0).sum() / expected[others].var(0).sum())
    return np.sqrt(max(_misfits(expected, given) - rest, 0)) / spread, np.sqrt(rest / (others.sum() - 7 / 3)) / spread


def _out_of_place(points: Points, template: Landmarks) -> int | None:
    """The one of points (l, 3) that the arrangement of the others contradicts, if any."""
    placed = np.flatnonzero(finite_rows(points))
    expected, given = template.points[placed], points[placed]
    if len(placed) <= _FEWEST_OTHERS or not fixes_pose(expected) or not fixes_pose(given):
        return None
    errors = min(
        (lengths(fit_similarity_robustly(one, given)(one) - given) for one in (expected, expected * [-1, 1, 1])),
        key=np.median,
    )
    trials = {int(row): _apart(expected, given, row) for row in np.argsort(-errors)[:_MOST_SUSPECTS]}
    row = max(trials, key=lambda row: np.nan_to_num(trials[row][0]))
    (own, others), allowance = trials[row], _allowance(template.labels[placed[row]])
    return int(placed[row]) if own > max(allowance * _OF_SPREAD, (_OF_MISFIT + len(placed) / 50) * others) else None


def _is_expected(template: Landmarks, points: Points, rows: Indices) -> bool:
    """Whether the last of some rows is where the others put it. Off the mesh, it then marks a part that was cut."""
    own, others = _apart(template.points[rows], points[rows], len(rows) - 1)
    return own < max(_OF_SPREAD, _OF_MISFIT * others) / 2


def left_out(labels: list[str], where: str) -> str:
    """The note on landmarks that were not used."""
    if len(labels) == 1:
        return f"the landmark {labels[0]} lies {where}, and was left out"
    return f"the landmarks {listed(labels)} lie {where}, and were left out"


def without_bad_clicks(points: Points, template: Landmarks, surface: Surface, size: float) -> tuple[Points, list[str]]:
    """points (l, 3), most of which lie on the surface, with NaN for those far off it or out of place; and notes."""
    placed, points, notes = np.flatnonzero(finite_rows(points)), points.copy(), []
    distances = surface.closest(points[placed]).distances if len(placed) else np.zeros(0)
    far = distances > OFF_SURFACE * size
    if off := [index for index in placed[far] if not _is_expected(template, points, np.append(placed[~far], index))]:
        points[off] = np.nan
        notes.append(left_out([template.labels[index] for index in off], "far off the surface"))
    if (index := _out_of_place(points, template)) is not None:
        points[index] = np.nan
        notes.append(left_out([template.labels[index]], "far from where the others put it"))
    return points, notes


def unmet(residuals: Array, labels: list[str], size: float) -> Indices:
    """Which few landmarks a registration stayed far from, by their residuals (n,). None if it missed many."""
    limits = np.maximum(_UNMET * size * np.array(list(map(_allowance, labels))), _OF_MEDIAN * np.median(residuals))
    far = np.flatnonzero(residuals > limits)
    return far if len(far) <= min(max(1, len(labels) // 8), len(labels) - 3) else far[:0]
