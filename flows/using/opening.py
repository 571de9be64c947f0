"""The arguments that these calls share."""

import os
from pathlib import Path

from ...storage.study import Build, Study

Location = str | os.PathLike[str]
StudyLike = Location | Study | Build


def build_of(study: StudyLike) -> Build:
    """A build itself, or a study's published one."""
    return study if isinstance(study, Build) else (study if isinstance(study, Study) else Study(study)).build()


def path_or_none(location: Location | None) -> Path | None:
    """An optional path."""
    return None if location is None else Path(location)
