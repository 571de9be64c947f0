"""Named points, and how a scan's are matched to the template's."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..errors import ScanError
from ..geometry.mesh import finite_rows
from ..types import Indices, Points

# Positions in the 68-point iBUG scheme, counted from 0. Sides are the subject's.
IBUG_POSITIONS = {
    "nasion": 27, "pronasale": 30, "alare_r": 31, "subnasale": 33, "alare_l": 35,
    "exocanthion_r": 36, "upper_lid_r": 38, "endocanthion_r": 39, "lower_lid_r": 41,
    "endocanthion_l": 42, "upper_lid_l": 43, "exocanthion_l": 45, "lower_lid_l": 46,
    "cheilion_r": 48, "labiale_superius": 51, "cheilion_l": 54, "labiale_inferius": 57,
}  # fmt: skip
_OTHER_SIDE = {"l": "r", "r": "l", "left": "right", "right": "left"}


@dataclass(frozen=True, eq=False)
class Landmarks:
    """points (n, 3), NaN where not placed, and their names, if the file gave any."""

    points: Points
    names: tuple[str, ...] | None = None

    @property
    def labels(self) -> tuple[str, ...]:
        """The names, or numbers from 1."""
        return self.names or tuple(str(number + 1) for number in range(len(self.points)))

    @property
    def placed(self) -> Indices:
        """Which points have a position."""
        return np.flatnonzero(finite_rows(self.points))


def _keys(labels: tuple[str, ...]) -> list[str]:
    """Names without regard to case and punctuation. Automatic labels such as mouse7-12 keep their number."""
    numbered = [re.fullmatch(r"(.*[-_ ]|)0*(\d+)", label) for label in labels]
    prefixes = Counter(match[1] for match in numbered if match)
    automatic = len(prefixes) == 1 and prefixes.total() > len(labels) / 2
    return [
        match[2]
        if match and automatic
        else "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", label).casefold()))
        for label, match in zip(labels, numbered, strict=True)
    ]


def other_sides(labels: tuple[str, ...]) -> Indices:
    """For each label the position of its twin on the other side, or its own."""
    keys = _keys(labels)
    twins = ["_".join(_OTHER_SIDE.get(word, word) for word in key.split("_")) for key in keys]
    return np.array([keys.index(twin) if twin in keys else own for own, twin in enumerate(twins)], int)


def match_landmarks(scan: Landmarks, template: Landmarks) -> tuple[Points, list[str]]:
    """The scan's points in the template's order (l, 3), NaN where it has none; and notes."""
    wanted, count = _keys(template.labels), len(scan.points)
    if scan.names is None and count == 68 != len(wanted) and set(IBUG_POSITIONS) & set(wanted):
        scan = Landmarks(scan.points[list(IBUG_POSITIONS.values())], tuple(IBUG_POSITIONS))
    given = _keys(scan.names) if scan.names else []
    if repeated := [key for key, times in Counter(given).items() if times > 1]:
        raise ScanError(f"the landmark {repeated[0]!r} appears more than once. Keep one row for it.")
    if not set(given) & set(wanted):
        if count != len(wanted):
            what = (
                f"none of its names ({', '.join(scan.names[:3])}, ...) match"
                if scan.names
                else f"its {count} points have no names to match with"
            )
            raise ScanError(
                f"{what} the template's {len(wanted)} landmarks ({', '.join(template.labels[:3])}, ...). "
                "Name the points as the template does, or remove the file."
            )
        return scan.points, ["landmarks were matched by order, since no name matches"] if given else []
    points = np.array([scan.points[given.index(key)] if key in given else [np.nan] * 3 for key in wanted])
    unknown = [label for label, key in zip(scan.labels, given, strict=True) if key not in wanted]
    return points, [f"ignored landmarks that the template lacks: {', '.join(unknown[:8])}"] if unknown else []
