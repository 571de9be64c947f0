"""HOSVD beside tensorly, and neutralisation of unseen subjects."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from headform.flows import build, neutralize
from headform.shape.geometry.similarity import fit_similarity
from headform.shape.settings import MultilinearSettings
from headform.storage import read_mesh
from headform.storage.arrays import create_tensor, tensor_chunks
from headform.tasks.multilinear import GridTensor, decompose
from tensorly.decomposition import partial_tucker
from threadpoolctl import threadpool_limits

from .harness import Row, local_cluster, make_cohort, timed

FULL_FACE, RANKS = 9409, (7, 6)  # the reference template's face; the paper's ranks


def grid_rows(vertices: int) -> Iterator[np.ndarray]:
    """The 64 rows (32, v, 3) of a grid with the paper's structure, 6 and 5 components, and noise."""
    random = np.random.default_rng(0)
    first, second = (
        np.c_[np.ones(count), random.normal(size=(count, rank - 1))].astype("f4")
        for count, rank in zip((64, 32), RANKS, strict=True)
    )
    core = random.standard_normal((*RANKS, 3 * vertices), "f4")
    for row in first:
        yield (second @ np.tensordot(row, core, 1) + 0.1 * random.standard_normal((32, 3 * vertices), "f4")).reshape(
            32, -1, 3
        )


def hosvd_speed(folder: Path) -> Iterator[Row]:
    shapes = np.concatenate(list(grid_rows(20_000)))
    data = create_tensor(str(folder / "grid"), shapes.shape, tensor_chunks(*shapes.shape[:2]))
    data.write(shapes)
    grid, settings = GridTensor(data, np.arange(2048).reshape(64, 32)), MultilinearSettings(ranks=RANKS)
    with local_cluster(2) as cluster:
        runs = [
            timed(decompose, cluster, grid, settings, str(folder / str(number)), "multilinear") for number in range(4)
        ]
    ours, tensor = float(np.median([seconds for _, seconds in runs[1:]])), shapes.reshape(64, 32, -1).astype(float)
    tensor -= tensor.mean((0, 1))
    with threadpool_limits(2):
        ((_, factors), _), theirs = timed(partial_tucker, tensor, rank=list(RANKS), modes=[0, 1])
    gap = max(
        np.abs(one @ one.T - other @ other.T).max() for (one, _), other in zip(runs[0][0][1], factors, strict=True)
    )
    measured = f"{ours:.2f} s, {theirs / ours:.0f}x; projectors within {gap:.0e}"
    yield Row(
        "HOSVD from Zarr, 64 x 32 x 60,000", measured, f"`partial_tucker` {theirs:.1f} s", "20x", theirs / ours >= 20
    )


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
    yield from hosvd_speed(folder)
