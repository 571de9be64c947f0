"""PCA and leave-one-out at the paper's size, from Zarr on two workers, beside peers in memory on two threads."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from headform.shape.settings import EvaluationSettings
from headform.storage import read_template
from headform.storage.arrays import Tensor, create_tensor, tensor_chunks
from headform.tasks import pca
from headform.tasks.cluster import Cluster
from headform.tasks.evaluate import evaluate
from scipy import linalg
from sklearn.decomposition import PCA
from threadpoolctl import threadpool_limits

from .harness import Row, local_cluster, smooth_shapes, timed

SCANS, VERTICES, COMPONENTS, FOLDS = 1212, 11_510, 100, (0, 300, 600, 900, 1211)


def our_pca(cluster: Cluster, data: Tensor, scratch: Path) -> pca.Decomposition:
    decomposition = pca.decompose(cluster, data, None, COMPONENTS, str(scratch))
    out = create_tensor(str(scratch / "components"), (COMPONENTS, VERTICES, 3), (COMPONENTS, *data.chunks[1:]))
    pca.write_components(cluster, data, decomposition, out)
    return decomposition


def refit(rows: np.ndarray, fold: int, counts: np.ndarray) -> np.ndarray:
    """One fold by the snapshot method: its mean vertex distance at each count."""
    others = np.delete(rows, fold, axis=0)
    mean = others.mean(0)
    others -= mean
    values, vectors = linalg.eigh(others @ others.T, driver="evd")
    basis = (vectors[:, ::-1][:, :COMPONENTS] / np.sqrt(values[::-1][:COMPONENTS])).T @ others
    left = rows[fold] - mean
    scores = basis @ left
    return np.array([np.linalg.norm((left - scores[:k] @ basis[:k]).reshape(-1, 3), axis=1).mean() for k in counts])


def run(folder: Path) -> Iterator[Row]:
    shapes = np.concatenate(list(smooth_shapes(read_template().vertices[:VERTICES], SCANS)))
    data = create_tensor(str(folder / "data"), shapes.shape, tensor_chunks(SCANS, VERTICES))
    data.write(shapes)
    rows = shapes.reshape(SCANS, -1).astype(float)
    with local_cluster(2) as cluster, threadpool_limits(2):
        runs = [timed(our_pca, cluster, data, folder / str(number)) for number in range(4)]
        decomposition, ours = runs[-1][0], float(np.median([seconds for _, seconds in runs[1:]]))
        arguments = cluster, data, decomposition, EvaluationSettings(), str(folder)
        (curves, sampled), left_out = timed(evaluate, *arguments, specificity=False)
        full = timed(PCA(COMPONENTS, svd_solver="full").fit, rows)[1]
        randomised = timed(PCA(COMPONENTS, svd_solver="randomized", random_state=0).fit, rows)[1]
        exact = linalg.svdvals(rows - rows.mean(0))[: SCANS - 1] ** 2
        refitted, refitting = timed(lambda: np.array([refit(rows, fold, curves["k"]) for fold in FOLDS]))
    assert sampled == VERTICES

    error = np.abs(decomposition.values / exact - 1).max()
    yield Row("PCA variances, 1,212 x 34,530", f"{error:.0e} relative", "dense SVD", "1e-6", error <= 1e-6)
    yield Row(
        "PCA from Zarr",
        f"{ours:.2f} s, {full / ours:.1f}x",
        f"scikit-learn's full solver {full:.1f} s",
        "5x",
        full / ours >= 5,
    )
    yield Row("PCA from Zarr", f"{randomised / ours:.1f}x", f"its randomised solver {randomised:.1f} s")
    error = np.abs(curves["scan_generalization"][list(FOLDS)] / refitted - 1).max()
    refitting = refitting / len(FOLDS) * SCANS
    yield Row("Leave-one-out errors", f"{error:.0e} relative", f"{len(FOLDS)} refitted folds", "1e-5", error <= 1e-5)
    speed = f"{left_out:.1f} s, {refitting / left_out:.0f}x"
    yield Row(
        f"Leave-one-out, all folds, {len(curves['k'])} counts",
        speed,
        f"refitting {refitting:.0f} s (scaled up)",
        "40x",
        refitting / left_out >= 40,
    )
