"""The stages that relate shape to the metadata."""

from ...shape.expression.grid import labels_of
from ...shape.statistics.filters import column_of, has_value
from ...shape.types import Array
from ...tasks import clinical
from ...tasks import covariates as relating
from ...tasks.pca import Decomposition
from ..run import Run
from ..stage import note, optional, stage
from .shapes import Cohort

_MOST_LEVELS, _MOST_UNASKED, _FEWEST_UNASKED = 6, 6, 6


def regressors(run: Run, cohort: Cohort) -> list[str]:
    """The recipe's covariates; by default the first few columns that are numbers or have a few levels."""

    def suits(column: Array) -> bool:
        given = column[has_value(column)]
        levels = len(set(given.tolist()))
        return (
            len(given) >= _FEWEST_UNASKED
            and levels > 1
            and (column.dtype.kind == "f" or levels <= min(_MOST_LEVELS, len(given) / 2))
        )

    if (named := run.recipe.covariates.regress) is not None:
        return [name.casefold() for name in named]
    return [name for name, column in cohort.columns.items() if suits(column)][:_MOST_UNASKED]


def _note_missing(run: Run, name: str, column: Array) -> None:
    if missing := int((~has_value(column)).sum()):
        note(run, f"{missing} of the model's scans have no {name}, and are left out of its analysis")


@stage
def covariates(run: Run, cohort: Cohort, model: Decomposition) -> None:
    """Regression on covariates, permutation tests, and a t-SNE of the scores."""
    settings, record, store = run.recipe.covariates, run.draft.record, run.draft.store
    regressed, compared, adjusted = (
        regressors(run, cohort),
        *([name.casefold() for name in names] for names in (settings.compare, settings.adjust)),
    )
    for name in dict.fromkeys([*regressed, *compared, *adjusted]):
        _note_missing(run, name, cohort.columns[name])
    record["regression"], record["differences"] = {}, {}
    for name in regressed:
        with optional(run, f"The regression on {name}"):
            record["regression"][name] = relating.regression(name, cohort.columns[name], model, store)
    for name in compared:
        with optional(run, f"The test of {name}"):
            columns = {key: cohort.columns[key] for key in (name, *adjusted)}
            record["differences"][name] = relating.differences(
                run.cluster, cohort.aligned, name, columns, settings, store
            )
    if settings.embed:
        relating.embedding(run.cluster, model, cohort.names, settings.seed, store)


@stage
def pls(run: Run, cohort: Cohort) -> None:
    """Clinical scores by partial least squares, with nested cross-validation."""
    draft, modelled = run.draft, cohort.aligned.region
    labels = labels_of(cohort.columns["subject"]) if "subject" in cohort.columns else cohort.names
    subjects = [label or name for label, name in zip(labels, cohort.names, strict=True)]
    draft.record["pls"] = {}
    for title, settings in run.recipe.pls.items():
        name, column = title.casefold(), column_of(cohort.columns, title)
        _note_missing(run, name, column)
        region = (run.inputs.template.region(settings.region) if settings.region else modelled)[modelled]
        with optional(run, f"The PLS model of {name}"):
            draft.record["pls"][name] = clinical.pls(
                run.cluster,
                cohort.aligned,
                cohort.names,
                name,
                column,
                subjects,
                region,
                settings,
                draft.store,
                f"{draft.scratch}/pls/{name}",
            )
