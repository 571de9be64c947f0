"""Read and check what a recipe points to, before any server is started."""

from dataclasses import dataclass
from pathlib import Path

from ..shape.errors import InputError
from ..shape.registration.template import Template
from ..storage.metadata import Metadata, read_metadata
from ..storage.scans import ScanFile, find_scans
from ..storage.stacks import Stack, is_stack
from ..storage.templates import read_template
from ..tasks.limits import check_forced_names, check_scan_count
from .recipe import Recipe


@dataclass(frozen=True, eq=False)
class Inputs:
    """The scans' names; their files, or the array that holds them; the template; the metadata; and notes."""

    names: list[str]
    scans: list[ScanFile]
    stack: Stack | None
    template: Template
    metadata: Metadata
    notes: list[str]


def read_inputs(recipe: Recipe) -> Inputs:
    """Raises InputError for anything that would stop the whole build."""
    landmark_folder = Path(recipe.landmarks.folder) if recipe.landmarks.folder else None
    stack, scans = Stack(recipe.scans) if is_stack(recipe.scans) else None, []
    if stack and not recipe.registered:
        raise InputError(
            f"{recipe.scans}: raw scans must be a local or mounted folder. "
            f"For an array of registered shapes, add --registered."
        )
    if not stack:
        skipped = tuple(Path(path) for path in (recipe.template, recipe.out) if path and path != recipe.scans)
        scans = find_scans(Path(recipe.scans), landmark_folder, skipped)
    template = read_template(recipe.template, landmark_folder)
    if recipe.model.region:
        template.region(recipe.model.region)
    names = stack.names(len(template.vertices)) if stack else [scan.name for scan in scans]
    check_scan_count(recipe.scans, len(names))
    metadata = read_metadata(Path(recipe.metadata) if recipe.metadata else None, names, recipe.metadata_encoding)
    return Inputs(names, scans, stack, template, metadata, metadata.notes + check_forced_names(recipe.screening, names))
