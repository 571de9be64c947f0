"""The covariates stage: regression, permutation tests and a t-SNE."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..shape.geometry.mesh import vertex_normals
from ..shape.settings import CovariateSettings
from ..shape.statistics.permutation import PermutationTest, p_values
from ..shape.statistics.regression import complete_rows, regress_scores
from ..shape.types import Array, Indices
from ..storage.arrays import Tensor, spans, write_group
from .align import Aligned
from .cluster import Cluster
from .pca import Decomposition

_VERTICES_AT_ONCE, _EMBEDDED_COMPONENTS = 512, 30


def regression(name: str, column: Array, model: Decomposition, store: str) -> dict[str, Any]:
    """Write the expected scores across one covariate's range, and return the regression's figures."""
    count, rank = model.leading.shape
    fitted = regress_scores(model.leading * np.sqrt(count - 1), model.values[:rank], {name: column})
    steps = fitted.terms[0].steps()
    write_group(
        store, f"regression/{name}", {"level": steps, "predicted": [fitted.predict({name: step}) for step in steps]}
    )
    return {
        "scans": len(fitted.residuals),
        "explained": fitted.explained,
        "bends": [float(knot) for knot in fitted.terms[0].knots],
    }


def _test_block(block: slice, data: Tensor, rows: Indices, normals: Array, test: PermutationTest) -> tuple[Array, ...]:
    """Each vertex's effect and statistic, and for each permutation the largest statistic and the block's sums."""
    shapes, results = data.read(slice(None), block), []
    for part in spans(shapes.shape[1], _VERTICES_AT_ONCE):
        outwards = np.einsum("nvi,vi->nv", shapes[rows, part], normals[block][part], dtype=float)
        explained, left = test.sums(outwards)
        statistics = test.statistic(explained, left)
        results.append((test.contrast @ outwards, statistics[0], statistics.max(1), explained.sum(1), left.sum(1)))
    effect, statistic, largest, explained, left = zip(*results, strict=True)
    return np.concatenate(effect), np.concatenate(statistic), np.max(largest, 0), np.sum(explained, 0), np.sum(left, 0)


def differences(
    cluster: Cluster, aligned: Aligned, name: str, columns: Mapping[str, Array], settings: CovariateSettings, store: str
) -> dict[str, Any]:
    """Test one of columns, given the others; write its corrected map, and return its figures."""
    rows = np.flatnonzero(complete_rows(columns))
    test = PermutationTest.of(
        name, {key: column[rows] for key, column in columns.items()}, settings.permutations, settings.seed
    )
    shared = map(cluster.share, (rows, vertex_normals(aligned.mean, aligned.faces), test))
    blocks = cluster.map(f"permute {name}", _test_block, aligned.vertices.blocks(1), aligned.vertices, *shared)
    effect, statistic, largest, explained, left = zip(*blocks, strict=True)
    corrected, overall = p_values(np.concatenate(statistic), np.max(largest, 0)), np.sum(explained, 0) / np.sum(left, 0)
    levels = [] if columns[name].dtype.kind == "f" else sorted(set(columns[name][rows].tolist()))
    figures = {
        "scans": len(rows),
        "adjusted_for": [key for key in columns if key != name],
        "contrast": f"{levels[-1]} less {levels[0]}" if levels else f"one unit of {name}",
        "p_value": float(p_values(overall[:1], overall)[0]),
        "significant": float((corrected <= 0.05).mean()),
    }
    values = {"effect": np.concatenate(effect), "statistic": np.concatenate(statistic), "p_value": corrected}
    write_group(store, f"differences/{name}", values | {"vertex": np.flatnonzero(aligned.region)}, attributes=figures)
    return figures


def _embed(scores: Array, seed: int) -> Array:
    from sklearn.manifold import TSNE

    return TSNE(
        perplexity=min(30, (len(scores) - 1) / 3), init="pca" if scores.shape[1] > 1 else "random", random_state=seed
    ).fit_transform(scores)


def embedding(cluster: Cluster, model: Decomposition, names: list[str], seed: int, store: str) -> None:
    """Write the t-SNE of the first scores, in millimetres."""
    position = cluster.run("t-SNE", _embed, model.leading_scores[:, :_EMBEDDED_COMPONENTS], seed)
    write_group(store, "embedding", {"scan": names, "position": position})
