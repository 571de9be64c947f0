"""The stages of a build. Each is one Prefect task; its work is split over Dask in `tasks`."""

from .analysis import covariates, pls
from .anova import anova
from .change import change
from .expressions import expression, multilinear, neutralize, span
from .finer import jaw, tspline
from .finishing import publish, record_failure, report
from .scans import prepare, register, screen
from .shapes import align, evaluate, model, submodels
from .textures import texture
from .tissues import register_skulls, segment, skull, thickness, tissue
