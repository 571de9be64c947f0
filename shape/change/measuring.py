"""Volumes and displacements between two scans that lie on one another."""

from collections.abc import Mapping

import numpy as np

from ..geometry.mesh import dot, face_areas, unit, vertex_normals
from ..geometry.volumes import CUBIC_MILLIMETRES, swept_volumes
from ..geometry.winding import wound_outwards
from ..types import Array, Faces, Mask, Points

MEASURES: tuple[str, ...] = ("signed_volume", "absolute_volume", "mean_displacement", "mean_distance", "coverage")
WHOLE = "all"
_USUAL_REGIONS = ("face", "cheek", "cheek_r", "cheek_l", "chin", "mouth", "nasolabial")


def usual_regions(regions: Mapping[str, Mask]) -> list[str]:
    """Those of a template's regions that are reported unless others are asked for."""
    return [name for name in _USUAL_REGIONS if name in regions] if "cheek_l" in regions else list(regions)


class Gauge:
    """Measures over the whole of a template (v, 3), and over named regions (v,). Its winding does not matter."""

    def __init__(self, template: Points, faces: Faces, regions: Mapping[str, Mask]) -> None:
        self.faces = wound_outwards(template, faces)[0]
        regions = {WHOLE: np.ones(len(template), bool), **regions}
        self.names = list(regions)
        self._shares = np.array([region[faces].mean(1, dtype=np.float32) for region in regions.values()])

    def outwards(self, before: Points, after: Points, observed: Mask) -> Array:
        """How far each vertex moved along the normal (v,); zero where it was not observed in both."""
        normals = unit(vertex_normals(before, self.faces) + vertex_normals(after, self.faces))
        return np.where(observed, dot(after - before, normals), 0)

    def __call__(self, before: Points, after: Points, observed: Mask) -> Array:
        """MEASURES for each region, (5, r), in millilitres, millimetres and a share; NaN where nothing was observed.

        A triangle counts if all its corners were observed, by the share of them in the region. A mean displacement is
        the volume over the area, so a surface that only slid along itself has none.
        """
        real, areas = observed[self.faces].all(1), face_areas((before + after) / 2, self.faces)
        swept = np.where(real, swept_volumes(before, after, self.faces), 0)
        signed, absolute, covered, whole = np.array([swept, np.abs(swept), real * areas, areas]) @ self._shares.T
        known = np.where(covered > 0, 1, np.nan)
        volumes = np.array([signed, absolute]) * known
        return np.vstack(
            [volumes, CUBIC_MILLIMETRES * volumes / (covered * known), covered / np.maximum(whole, 1e-300)]
        )
