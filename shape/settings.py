"""The choices that the mathematics takes. Each class is one section of a recipe."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field


class Settings(BaseModel):
    """An immutable group of settings that refuses unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class LandmarkSettings(Settings):
    """How landmark files are read, and what happens without one."""

    frame: Literal["LPS", "RAS"] = "LPS"
    detect: Literal["auto", "face", "geometry"] = "auto"


class RegistrationSettings(Settings):
    """How the template is morphed onto each scan. width is a share of the template's size."""

    method: Literal["gp", "icpd", "embedded"] = "gp"
    adaptation: Literal["gp", "laplacian", "none"] = "gp"
    kernel: Literal["euclidean", "bspline", "geodesic"] = "euclidean"
    width: Annotated[float, Field(gt=0)] | Literal["search"] = 0.1
    levels: int = Field(default=5, ge=1, le=8)
    rank: int = Field(default=400, ge=20, le=2000)
    skin_weights: bool = True
    second_pass: bool = False


class ScreeningSettings(Settings):
    """Which registered scans enter the model. threshold is in robust standard deviations."""

    threshold: float = Field(default=5.0, gt=0)
    include: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()


class AlignmentSettings(Settings):
    """Generalised Procrustes analysis."""

    scale: bool = False
    tangent: bool = False


class ModelSettings(Settings):
    """The shape model. coverage is the share of scans that must cover a vertex for it to be modelled."""

    components: int = Field(default=100, ge=1)
    weighting: Literal["area", "mass", "none"] = "area"
    region: str | None = None
    coverage: float = Field(default=0.5, ge=0, le=1)


class EvaluationSettings(Settings):
    """The evaluation. vertices caps the seeded sample on which mean vertex distances are measured."""

    samples: int = Field(default=200, ge=1)
    vertices: int | None = Field(default=None, ge=1)
    seed: int = Field(default=0, ge=0)
