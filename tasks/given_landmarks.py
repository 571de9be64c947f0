"""The landmarks that a user gave for a scan, checked against its mesh and put in the template's order."""

from dataclasses import dataclass, field

from ..shape.errors import ScanError
from ..shape.geometry.mesh import Mesh, centre_and_size
from ..shape.geometry.proximity import Surface
from ..shape.landmarks.checks import check_labels, put_on_surface, without_origin
from ..shape.landmarks.sets import Landmarks, match_landmarks
from ..shape.types import Points
from ..storage.scans import ScanFile


@dataclass(frozen=True, eq=False)
class Given:
    """points (l, 3) in the mesh's own frame and numbers, NaN where unplaced; or None for a scan with none.

    unit is the millimetres in one unit of the mesh, where the header of the landmark file shows it.
    """

    points: Points | None = None
    notes: list[str] = field(default_factory=list)
    unit: float | None = None


def given_landmarks(scan: ScanFile, mesh: Mesh, surface: Surface, wanted: Landmarks, frame: str) -> Given:
    """Raises ScanError if they do not belong on the mesh. wanted are the template's; frame is the recipe's."""
    if scan.landmarks is None:
        return Given()
    if not len(wanted.points):
        return Given(None, [f"{scan.landmarks.name} was not used, since the template has no landmark file"])
    specimen, size = scan.specimen().for_template(wanted), centre_and_size(mesh.vertices, mesh.faces)[1]
    given, unplaced = without_origin(specimen.landmarks, surface, size)
    try:
        points, notes = match_landmarks(given, wanted)
        points, more = put_on_surface(points, surface, size, frame)
        check_labels(points, wanted)
    except ScanError as error:
        raise ScanError(f"{scan.landmarks}: {error}") from error
    return Given(points, [*specimen.notes, *unplaced, *notes, *more])


def placed_points(scan: ScanFile) -> Points | None:
    """A scan's points (n, 3) as its file has them, unchecked, for a picture."""
    return (given := scan.specimen().landmarks).points[given.placed] if scan.landmarks else None
