"""The evaluate stage: compactness, leave-one-out generalisation and specificity.

Both errors are differences in the space of all N - 1 components. Their lengths are the exact RMS errors, and
a product with the components gives the mean vertex distances.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..shape.devices import beside, namespace, on_device, on_host
from ..shape.evaluation import leave_one_out, measures
from ..shape.settings import EvaluationSettings
from ..shape.types import Array, DeviceArray, Indices
from ..storage.arrays import Tensor, create_tensor, spans
from . import pca
from .cluster import Cluster

_DIFFERENCES_BYTES, _BASIS_BYTES, _LONGEST_SIDE = 64e6, 48e6, 3000


@dataclass(frozen=True, eq=False)
class _Evaluation:
    decomposition: pca.Decomposition
    data: Tensor
    mean: Array
    basis: Tensor
    counts: list[int]
    vertex_count: int
    seed: int
    device: str

    def scores(self, rows: slice | Indices) -> Array:
        return self.decomposition.vectors.read(rows) * np.sqrt(self.decomposition.values)

    def distances(self, differences: DeviceArray, scans: Indices, own: Array, places: Indices) -> Array:
        """The mean and the RMS vertex distance (2, counts, b) of differences (counts, b, r).

        Each is from one of some scans (s,), whose scores are own (s, r); places (counts, b) says which.
        """
        parts = [
            measures.Differences.of(differences[number, ...], on_device(own[place], self.device))
            for number, place in enumerate(places)
        ]
        total = np.zeros(places.shape)
        for block in self.basis.blocks(1):
            centred = self.data.read(scans, block) - self.mean[block]
            shapes, basis = (
                on_device(np.ascontiguousarray(np.moveaxis(values, 2, 0), np.float32), self.device)
                for values in (centred, self.basis.read(slice(None), block)[::-1])
            )
            for number, (part, place) in enumerate(zip(parts, places, strict=True)):
                same = np.array_equal(place, np.arange(len(scans)))
                chosen = shapes if same else namespace(shapes).take(shapes, beside(shapes, place), axis=1)
                total[number] += on_host(part.summed_distances(chosen, basis))
        squared = on_host(namespace(differences).vecdot(differences, differences))
        return np.array([total / self.basis.shape[1], np.sqrt(squared / self.vertex_count)])


def _copy_sample(rows: slice, data: Tensor, sampled: Indices, out: Tensor) -> None:
    out.write(data.read(rows)[:, sampled], rows)


def _generalization(rows: slice, task: _Evaluation) -> Array:
    values, scan_count = task.decomposition.values, task.decomposition.vectors.shape[0]
    own, scans = task.scores(rows), np.arange(rows.start, rows.stop)
    differences = leave_one_out.residuals(on_device(own, task.device), values, scan_count, task.counts)
    return task.distances(differences, scans, own, np.tile(scans - rows.start, (len(task.counts), 1)))


def _specificity(numbers: slice, task: _Evaluation) -> Array:
    model = task.decomposition
    scan_count, rank = model.leading.shape
    draws = measures.random_scores(
        model.values[:rank] / (scan_count - 1), range(numbers.start, numbers.stop), task.seed
    )
    moved = (on_device(array, task.device) for array in (draws, model.leading_scores, model.norms))
    nearest = on_host(measures.nearest_subjects(*moved, counts=task.counts))
    scans, places = np.unique(nearest, return_inverse=True)
    own, places = task.scores(scans), places.reshape(nearest.shape)
    differences = own[places]
    for difference, count in zip(differences, task.counts, strict=True):
        difference[:, :count] -= draws[:, :count]
    return task.distances(on_device(differences, task.device), scans, own, places)


def evaluate(
    cluster: Cluster,
    data: Tensor,
    decomposition: pca.Decomposition,
    settings: EvaluationSettings,
    scratch: str,
    specificity: bool = True,
    sampled: Indices | None = None,
) -> tuple[dict[str, Array], int]:
    """The variables of an `evaluation` group, and how many vertices the mean distances were measured on.

    sampled chooses those vertices, in place of the settings.
    """
    (scan_count, vertex_count, channels), rank = data.shape, len(decomposition.values)
    if sampled is None:
        sampled = measures.vertex_sample(scan_count, vertex_count, settings.vertices, settings.seed)
    counts = measures.component_counts(decomposition.leading.shape[1], scan_count, len(sampled))
    width = int(min(_BASIS_BYTES // (4 * channels * rank), _LONGEST_SIDE, data.chunks[1]))
    if len(sampled) < vertex_count:
        sample = create_tensor(
            f"{scratch}/sample", (scan_count, len(sampled), channels), (data.chunks[0], width, channels)
        )
        cluster.map("sample vertices", _copy_sample, data.blocks(0), data, cluster.share(sampled), sample)
        data = sample
    basis = create_tensor(f"{scratch}/basis", (rank, len(sampled), channels), (2048, width, channels))
    mean = pca.write_components(cluster, data, decomposition, basis, "all components")

    task = cluster.share(
        _Evaluation(decomposition, data, mean, basis, counts, vertex_count, settings.seed, cluster.device)
    )
    most = max(1, int(min(_DIFFERENCES_BYTES // (8 * rank), _LONGEST_SIDE) // len(counts)))

    def measure(label: str, function: Callable[..., Array], count: int) -> Array:
        rounds = -(-count // (most * cluster.threads))
        batches = spans(count, -(-count // (rounds * cluster.threads)))
        return np.concatenate(cluster.map(label, function, batches, task, dense=True), axis=2)

    left_out = measure("leave one out", _generalization, scan_count)
    values = {
        "k": np.array(counts),
        "compactness": measures.compactness(decomposition.values, counts),
        "generalization": left_out[0].mean(1),
        "generalization_rms": left_out[1].mean(1),
        "scan_generalization": left_out[0].T,
    }
    if specificity:
        errors = measure("specificity", _specificity, settings.samples).mean(2)
        values |= {"specificity": errors[0], "specificity_rms": errors[1]}
    return values, len(sampled)
