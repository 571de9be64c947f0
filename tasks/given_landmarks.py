"""The landmarks that a user gave for a scan, checked against its mesh and put in the template's order."""

from dataclasses import dataclass, field

import numpy as np

from ..shape.errors import ScanError
from ..shape.geometry.mesh import Mesh, centre_and_size
from ..shape.geometry.proximity import Surface
from ..shape.landmarks.checks import check_labels, put_on_surface, without_origin
from ..shape.landmarks.clicks import without_bad_clicks
from ..shape.landmarks.sets import Landmarks, match_landmarks
from ..shape.types import Points
from ..storage.landmarks.specimens import RAS_TO_LPS, Specimen
from ..storage.meshes import stated_in
from ..storage.scans import ScanFile


@dataclass(frozen=True, eq=False)
class Given:
    """points (l, 3) in the mesh's own frame and numbers, NaN where unplaced; or None for a scan with none.

    unit is the millimetres in one unit of the mesh, where the header of the landmark file shows it.
    """

    points: Points | None = None
    notes: list[str] = field(default_factory=list)
    unit: float | None = None


def _in_mesh_frame(scan: ScanFile, specimen: Specimen, frame: str) -> tuple[Specimen, str | None]:
    """The specimen in the frame that its mesh states, if it states one; and the frame that is then left to apply."""
    stated = stated_in(scan.path).frame
    if stated is None:
        return specimen, frame
    return specimen.times(RAS_TO_LPS if specimen.frame and stated == "RAS" else 1), None


def given_landmarks(scan: ScanFile, mesh: Mesh, surface: Surface, wanted: Landmarks, frame: str) -> Given:
    """Raises ScanError if they do not belong on the mesh. wanted are the template's; frame is the recipe's."""
    if scan.landmarks is None:
        return Given()
    if not len(wanted.points):
        return Given(None, [f"{scan.landmarks.name} was not used, since the template has no landmark file"])
    specimen, left = _in_mesh_frame(scan, scan.specimen().for_template(wanted), frame)
    size = centre_and_size(mesh.vertices, mesh.faces)[1]
    # Slicer scales nothing, so the numbers in its file are most likely the mesh's own.
    given, unplaced = without_origin(specimen.times(1 / specimen.unit).landmarks, surface, size)
    try:
        matched, named = match_landmarks(given, wanted)
        placed, moved = put_on_surface(matched, surface, size, left)
        points, stray = without_bad_clicks(placed, wanted, surface, size)
        check_labels(points, wanted)
    except ScanError as error:
        raise ScanError(f"{scan.landmarks}: {error}") from error
    stated = specimen.unit != 1 and np.nansum(np.abs(points)) > 0
    unit = float(f"{specimen.unit * np.nansum(np.abs(matched)) / np.nansum(np.abs(placed)):.6g}") if stated else None
    return Given(points, [*specimen.notes, *unplaced, *named, *moved, *stray], unit)


def placed_points(scan: ScanFile) -> Points | None:
    """A scan's points (n, 3) as its file has them, unchecked, for a picture."""
    return (given := scan.specimen().landmarks).points[given.placed] if scan.landmarks else None
