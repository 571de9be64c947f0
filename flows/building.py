"""A whole build as one call."""

from collections.abc import Mapping
from typing import Any

from ..storage.study import Build
from .recipe import load_recipe
from .run import open_run
from .server import prefect_server
from .using.opening import Location, path_or_none


def build(
    scans: Location | None = None,
    out: Location | None = None,
    *,
    recipe: Location | Mapping[str, Any] | None = None,
    template: Location | None = None,
    landmarks: Location | None = None,
    metadata: Location | None = None,
    registered: bool | None = None,
    method: str | None = None,
    components: int | None = None,
    weighting: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    device: str | None = None,
    quiet: bool = False,
) -> Build:
    """Turn a folder of scans into an evaluated shape model in the study at out, and return the published build.

    The arguments are the flags of `headform build`. They override the recipe, which is a TOML file or a
    mapping of the same shape. Raises InputError for bad input, and another HeadformError for other failures.
    """
    overrides = {
        "scans": scans,
        "out": out,
        "template": template,
        "landmarks.folder": landmarks,
        "metadata": metadata,
        "registered": registered,
        "registration.method": method,
        "model.components": components,
        "model.weighting": weighting,
        "cluster.workers": workers,
        "cluster.scheduler": scheduler,
        "cluster.device": device,
    }
    with open_run(
        load_recipe(recipe, overrides), quiet, None if isinstance(recipe, Mapping) else path_or_none(recipe)
    ) as run:
        run.display.say(f"Found {len(run.inputs.names)} scans. Connecting to Prefect and Dask...")
        with prefect_server(preload=f"{__package__}.pipeline"):
            from .pipeline import run_flow  # Prefect is imported only once its telemetry is off

            return run_flow(run)
