"""A build of simulated heads, to see the product work."""

import os
from pathlib import Path

from ..storage.simulated import simulate_cohort
from ..storage.study import Build
from .building import build
from .display import Display

_SUBJECTS = 30


def demo(out: str | os.PathLike[str] = "demo-study") -> Build:
    """Simulate raw scans in a folder beside out, and build a study of them."""
    folder = Path(f"{Path(out).absolute()}-scans")
    Display(quiet=False).say(f"Simulating scans of {_SUBJECTS} people in {folder}")
    return build(simulate_cohort(folder, _SUBJECTS), out, metadata=folder / "metadata.csv")
