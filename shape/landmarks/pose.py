"""The pose and side of a scan from its geometry alone, for anatomy that has no face."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.transform import Rotation

from ..errors import ScanError
from ..geometry.mesh import Mesh, dot
from ..geometry.mirroring import fit_sided, reflects
from ..geometry.proximity import Surface
from ..geometry.similarity import Similarity, nearest_rotation
from ..types import Array
from .outlines import Outline, bent, misfit, pair_up, settled

# The points, the rounds and the poses that are kept, from coarse to fine.
_STEPS = ((80, 6, 12), (300, 10, 5))
_SAME_POSE_DEGREES, _OUT_OF_THE_RACE, _CLEAR_BULGE = 30, 1.3, 0.3
# A pose is believed if every other leaves this many times its misfit. Between the teeth of distant species,
# a wrong pose can lead by 2%.
_CLEAR_LEAD = 1.05
_UNLIKE, _UNLIKE_WITHOUT_LEAD, _SYMMETRIC = 0.2, 0.125, 0.15


@dataclass(frozen=True, eq=False)
class Candidate:
    """A pose from the template's outline to a scan's, and the misfit that is left once the template is bent."""

    pose: Similarity
    misfit: float


def _closest_points(own: Outline, other: Outline, poses: list[Similarity], count: int, rounds: int) -> list[Candidate]:
    """Iterated closest points and normals, both ways, from many poses at once. A mirrored pose stays mirrored."""
    source, wanted = own.features[:count].reshape(-1, 2, 3), other.features[:count]
    parts = zip(*((pose.rotation, pose.shift, pose.scale) for pose in poses), strict=True)
    turns, shifts, scales = (np.array(part, np.float32) for part in parts)
    sides, everyone = np.sign(np.linalg.det(turns))[:, None, None], np.tile(np.arange(count), (len(poses), 1))
    gaps = np.zeros(everyone.shape)
    for _ in range(rounds):
        moved = (source.reshape(-1, 3) @ turns.transpose(0, 2, 1)).reshape(-1, count, 6)
        moved[..., :3] = moved[..., :3] * scales[:, None, None] + shifts[:, None]
        forward, backward, gaps = pair_up(moved, wanted)
        weights = 1 / (1 + (gaps / (2 * np.median(gaps, 1, keepdims=True) + 1e-9)) ** 2)
        weights /= weights.sum(1, keepdims=True)
        pairs = source[np.c_[everyone, backward]], wanted.reshape(-1, 2, 3)[np.c_[forward, everyone]]
        centres = [np.einsum("pn,pni->pi", weights, side[:, :, 0]) for side in pairs]
        for side, centre in zip(pairs, centres, strict=True):
            side[:, :, 0] -= centre[:, None]
        products = (pairs[1] * weights[..., None, None]).reshape(len(poses), -1, 3).transpose(0, 2, 1)
        turns = sides * nearest_rotation(sides * products @ pairs[0].reshape(len(poses), -1, 3))
        spreads = [(weights * dot(side[:, :, 0], side[:, :, 0])).sum(1) for side in pairs]
        scales = np.sqrt(spreads[1] / spreads[0]).clip(0.6, 1.6)
        shifts = centres[1] - scales[:, None] * (turns @ centres[0][..., None])[..., 0]
    return [
        Candidate(Similarity(_exact(turn), shift.astype(float), float(scale)), float(gap / np.sqrt(scale)))
        for turn, shift, scale, gap in zip(turns, shifts, scales, gaps.mean(1), strict=True)
    ]


def _exact(turn: Array) -> Array:
    side = np.sign(np.linalg.det(turn))
    return side * nearest_rotation(side * turn.astype(float))


def _alike(one: Similarity, other: Similarity) -> bool:
    cosine = ((one.rotation * other.rotation).sum() - 1) / 2
    return reflects(one) == reflects(other) and cosine > np.cos(np.radians(_SAME_POSE_DEGREES))


def _distinct(candidates: list[Candidate], most: int) -> list[Candidate]:
    """The best few of each side, no two alike; best first."""
    kept: list[Candidate] = []
    for one in sorted(candidates, key=lambda one: one.misfit):
        rivals = [other for other in kept if reflects(other.pose) == reflects(one.pose)]
        if len(rivals) < most and not any(_alike(one.pose, other.pose) for other in rivals):
            kept.append(one)
    return kept


def candidates(own: Outline, other: Outline, sides: tuple[int, ...]) -> list[Candidate]:
    """Distinct poses from one outline to another, best first. sides has 1 for rotations, and -1 for mirrored ones."""
    starts = np.vstack([Rotation.create_group(group).as_matrix() for group in ("O", "I")])
    found = []
    for facing in (other,) if min(own.bulge, other.bulge) > _CLEAR_BULGE else (other, other.turned()):
        poses, rigid = [Similarity(side * start) for side in sides for start in starts], []
        for count, rounds, most in _STEPS:
            rigid = _distinct(_closest_points(own, facing, poses, count, rounds), most)
            poses = [one.pose for one in rigid]
        found += [(one, facing) for one in rigid]
    judged = []
    for side in sides:
        ranked = sorted(
            (pair for pair in found if reflects(pair[0].pose) == (side < 0)), key=lambda pair: pair[0].misfit
        )
        for one, facing in ranked[:4]:
            if one.misfit <= _OUT_OF_THE_RACE * ranked[0][0].misfit:
                pose = settled(own, facing, one.pose)
                seen = facing.moved(pose.inverse())
                judged.append(Candidate(pose, misfit(bent(own, seen), seen)))
    return _distinct(judged, len(judged))


class PoseFinder:
    """Finds how one template lies on scans. A scan must show most of the template's anatomy."""

    def __init__(self, surface: Surface) -> None:
        self.surface, self.outline = surface, Outline.of(Mesh(surface.vertices, surface.faces))

    def _between_meshes(self, pose: Similarity, scan: Outline) -> Similarity:
        return scan.back.after(pose).after(self.outline.back.inverse())

    def _is_symmetry(self, pose: Similarity) -> bool:
        """Whether the template stays itself under a motion near this one, up to the asymmetry of a normal skull.

        Gaps are measured against its thinnest extent, since a long bone's side shows in small knobs.
        """
        points = self.outline.back(self.outline.points[:2000])
        for _ in range(15):
            closest = self.surface.closest(pose(points))
            inner = ~self.surface.on_border(closest.location)
            if inner.mean() < 0.5:
                return False
            pose = fit_sided(points, closest.points, reflects(pose), inner * 1.0)
        closest = self.surface.closest(pose(points))
        gaps = closest.distances[~self.surface.on_border(closest.location)] / self.outline.back.scale
        return bool(np.quantile(gaps, 0.98) < _SYMMETRIC * max(self.outline.points.std(0).min(), 0.05))

    @cached_property
    def own_mirror(self) -> Similarity | None:
        """The reflection that takes the template onto itself; None if it has a side, as a tooth has."""
        pose = self._between_meshes(candidates(self.outline, self.outline, (-1,))[0].pose, self.outline)
        return pose if self._is_symmetry(pose) else None

    def find(self, scan: Mesh, sided: bool, reflect: bool) -> tuple[Similarity, list[str]]:
        """The similarity from template to scan, and notes. Raises ScanError where it would be a guess.

        If sided, it includes a mirror for a scan of the other side. reflect says that such scans are expected.
        """
        outline, notes = Outline.of(scan), []
        best, *others = candidates(self.outline, outline, (1, -1) if sided else (1,))
        close = [best, *(one for one in others if one.misfit < _CLEAR_LEAD * best.misfit)]
        if best.misfit > (_UNLIKE if len(close) == 1 else _UNLIKE_WITHOUT_LEAD):
            raise ScanError(
                "it does not resemble the template in any pose. "
                "If it shows only part of the same anatomy, give it a landmark file."
            )
        if len({reflects(one.pose) for one in close}) == 2:
            if reflect:
                raise ScanError(
                    "it is as like the template's mirror image as the template, so its side cannot be told. "
                    "Give it a landmark file."
                )
            close = [one for one in close if not reflects(one.pose)]
            notes.append("its side cannot be told from its shape, and was taken to be the template's")
        pose, *rivals = (self._between_meshes(one.pose, outline) for one in close)
        if not all(self._is_symmetry(pose.inverse().after(rival)) for rival in rivals):
            raise ScanError("the template fits it equally well in two poses. Give it a landmark file.")
        return pose, notes + ["the template is the same in several poses, of which one was taken"] * bool(rivals)

    def better(self, scan: Mesh, poses: list[Similarity]) -> Similarity:
        """Whichever of some poses from template to scan lays their surfaces closest, of either winding."""
        outline = Outline.of(scan)

        def gap(pose: Similarity) -> float:
            seen = outline.moved(self.outline.back.inverse().after(pose.inverse()).after(outline.back))
            return min(misfit(self.outline, seen), misfit(self.outline, seen.turned()))

        return min(poses, key=gap)
