"""Neutralisation of unseen subjects."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from headform.flows import build, neutralize
from headform.shape.geometry.similarity import fit_similarity
from headform.storage import read_mesh

from .harness import Row, make_cohort

FULL_FACE = 9409  # the reference template's face


def neutralisation(folder: Path) -> Iterator[Row]:
    """Each result is laid on the true neutral shape by the back of the head, which no expression moves."""
    cohort = make_cohort(folder / "cohort", "--registered", "--subjects", 60, "--expressions", 8)
    others = make_cohort(folder / "others", "--registered", "--subjects", 10, "--expressions", 8, "--seed", 7)
    made = build(
        cohort / "scans",
        folder / "study",
        template=cohort / "template.obj",
        metadata=cohort / "metadata.csv",
        registered=True,
        quiet=True,
    )
    errors: dict[str, list] = {}
    for path in sorted((others / "scans").iterdir()):
        subject, _, expression = path.stem.partition("_")
        truth, scan = read_mesh(path.with_stem(f"{subject}_neutral")).vertices, read_mesh(path).vertices
        back = fit_similarity(scan[FULL_FACE:], truth[FULL_FACE:], scale=False)
        shapes = scan, neutralize(made, path, registered=True).vertices
        errors.setdefault(expression, []).append(
            [np.linalg.norm(back(shape) - truth, axis=1)[:FULL_FACE].mean() for shape in shapes]
        )
    for expression, pairs in errors.items():
        before, after = np.mean(pairs, axis=0)
        yield Row(
            f"Neutralizing `{expression}`, 10 unseen subjects",
            f"{after:.2f} mm",
            f"before {before:.2f} mm",
            "0.8 mm",
            after <= 0.8,
        )
    figures = made.record["expression"]
    yield Row(
        "Orthogonality score",
        f"{figures['orthogonality'][1]:.2f} at lambda {figures['penalty']:g}",
        f"joint {figures['orthogonality'][0]:.2f}; `{figures['best']}` was chosen",
    )


def run(folder: Path) -> Iterator[Row]:
    yield from neutralisation(folder)
