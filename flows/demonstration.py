"""A build of simulated heads, to see the product work."""

import os
from pathlib import Path

from ..storage.study import Build
from .building import build
from .display import Display

_SUBJECTS, _WITH_EXPRESSIONS = 18, 6
_RECIPE = """\
scans = "scans"
metadata = "metadata.csv"

[registration]
kernel = "geodesic"

[submodels.face]
region = "face"
scale = true

[covariates]
compare = ["sex"]
adjust = ["age"]
embed = true

[pls.age]
region = "face"
"""


def demo(out: str | os.PathLike[str] = "demo-study") -> Build:
    """Simulate raw, textured scans in a folder beside out, with a recipe, and build a study of them."""
    folder = Path(f"{Path(out).absolute()}-scans")
    Display(quiet=False).say(f"Simulating scans of {_SUBJECTS} people in {folder}")
    from ..storage.simulated import simulate_cohort

    simulate_cohort(
        folder,
        _SUBJECTS,
        expressions=("neutral", "smile", "mouth_open"),
        expressive=_WITH_EXPRESSIONS,
        textured=True,
    )
    (folder / "recipe.toml").write_text(_RECIPE)
    return build(out=out, recipe=folder / "recipe.toml")
