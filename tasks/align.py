"""The align stage: choose the region, fill its gaps, and superimpose the scans, a block of scans at a time."""

from dataclasses import dataclass

import numpy as np

from ..shape.errors import InputError
from ..shape.geometry.mesh import faces_within
from ..shape.models.gaps import GapFiller
from ..shape.models.procrustes import consensus, onto_tangent_space, superimpose
from ..shape.registration.template import Template
from ..shape.settings import AlignmentSettings, ModelSettings
from ..shape.types import Array, Faces, Indices, Mask, Points
from ..storage.arrays import Tensor, allocate, create_tensor, spans, tensor_chunks, write_group
from . import pca
from .cluster import Cluster
from .screen import Registered

_FILLING_ROUNDS, _FILLING_COMPONENTS = 2, 50
_FEWEST_VERTICES = 4


@dataclass(frozen=True, eq=False)
class Selection:
    """Some rows and vertices of a tensor, which reads like a smaller one."""

    tensor: Tensor
    rows: Indices
    region: Mask

    def read(self, span: slice) -> Array:
        rows = self.rows[span]
        block = self.tensor.read(slice(rows[0], rows[-1] + 1) if (np.diff(rows) == 1).all() else rows)
        return block if self.region.all() else block.compress(self.region, axis=1)


@dataclass(frozen=True, eq=False)
class Aligned:
    """Aligned vertices (n, m, 3) of a region (v,) of the template, their faces, and their Procrustes mean.

    filled (n,) is the share of each scan's vertices that came from the model.
    """

    vertices: Tensor
    region: Mask
    faces: Faces
    mean: Points
    filled: Array


def _count_by_vertex(span: slice, observed: Selection) -> Array:
    return observed.read(span).sum(0)


def _count_by_scan(span: slice, observed: Selection) -> Array:
    return 1 - observed.read(span).mean(1)


def _sum_superimposed(
    span: slice,
    source: Selection | Tensor,
    reference: Points,
    settings: AlignmentSettings,
    weights: Array | None,
) -> tuple[Points, float]:
    moved, sizes = superimpose(source.read(span), reference, settings, weights)
    return moved.sum(0), float(sizes.sum())


def _write_superimposed(
    span: slice,
    source: Selection | Tensor,
    mean: Points,
    settings: AlignmentSettings,
    weights: Array | None,
    out: Tensor,
) -> None:
    moved = superimpose(source.read(span), mean, settings, weights)[0]
    out.write((onto_tangent_space(moved, mean) if settings.tangent else moved).astype(np.float32), span)


def procrustes(
    cluster: Cluster,
    source: Selection | Tensor,
    start: Points,
    settings: AlignmentSettings,
    weights: Array | None,
    out: Tensor,
) -> Points:
    """Write the aligned shapes to out, and return their mean, which is turned like start."""
    blocks, count = out.blocks(0), out.shape[0]
    shared_source, shared_weights = cluster.share(source), cluster.share(weights)

    def average(reference: Points) -> tuple[Points, float]:
        total, sizes = cluster.total(
            "procrustes",
            _sum_superimposed,
            blocks,
            shared_source,
            cluster.share(reference),
            settings,
            shared_weights,
        )
        return total / count, sizes / count

    mean = consensus(start, average, settings, weights)
    cluster.map(
        "superimpose",
        _write_superimposed,
        blocks,
        shared_source,
        cluster.share(mean),
        settings,
        shared_weights,
        out,
    )
    return mean


def _filler(components: Tensor, mean: Points, faces: Faces, values: Array, scan_count: int) -> GapFiller:
    return GapFiller(mean, faces, components.read(), values, scan_count)


def _fill(item: tuple[slice, Array], shapes: Tensor, observed: Selection, filler: GapFiller) -> None:
    """Only gaps change, and they depend on the rest alone, so a repeated task writes the same."""
    span, scores = item
    filled = [filler.fill(*scan) for scan in zip(shapes.read(span), observed.read(span), scores, strict=True)]
    shapes.write(np.array(filled, np.float32), span)


def _fill_gaps(cluster: Cluster, shapes: Tensor, observed: Selection, faces: Faces, scratch: str) -> None:
    for number in range(_FILLING_ROUNDS):
        model = pca.decompose(cluster, shapes, None, _FILLING_COMPONENTS, f"{scratch}/{number}")
        scores = model.leading_scores
        rank = scores.shape[1]
        components = create_tensor(
            f"{scratch}/{number}/components", (rank, *shapes.shape[1:]), (rank, *shapes.chunks[1:])
        )
        mean = pca.write_components(cluster, shapes, model, components)
        filler = cluster.submit("prepare to fill", _filler, components, mean, faces, model.values[:rank], len(scores))
        cluster.map(
            "fill gaps",
            _fill,
            [(span, scores[span]) for span in shapes.blocks(0)],
            shapes,
            cluster.share(observed),
            filler,
        )


def choose_region(
    cluster: Cluster, registered: Registered, rows: Indices, template: Template, settings: ModelSettings
) -> Mask:
    """The vertices (v,) to model: the named region, or those that enough of the rows cover."""
    if settings.region is not None:
        region = template.region(settings.region)
    else:
        observed = cluster.share(Selection(registered.observed, rows, np.ones(len(template.vertices), bool)))
        counts = cluster.total("coverage", _count_by_vertex, spans(len(rows), registered.observed.chunks[0]), observed)
        region = counts >= settings.coverage * len(rows)
    if region.sum() < _FEWEST_VERTICES:
        raise InputError(
            f"Only {region.sum()} vertices are left to model. Lower model.coverage, or name a larger model.region."
        )
    return region


def align(
    cluster: Cluster,
    registered: Registered,
    rows: Indices,
    region: Mask,
    template: Template,
    settings: AlignmentSettings,
    scratch: str,
    store: str | None = None,
    weights: Array | None = None,
) -> Aligned:
    """Align some rows over a region, into the store's `aligned` group or else the scratch space.

    weights (v,) choose the vertices by which the scans are superimposed.
    """
    shape = len(rows), int(region.sum()), 3
    chunks, faces, start = (
        tensor_chunks(*shape[:2]),
        faces_within(template.faces, region),
        template.vertices[region],
    )
    out = (
        allocate(store, "aligned", "vertices", shape, chunks)
        if store
        else create_tensor(f"{scratch}/aligned", shape, chunks)
    )
    weights = None if weights is None else weights[region]
    source, observed = (
        Selection(registered.vertices, rows, region),
        Selection(registered.observed, rows, region),
    )
    filled = np.concatenate(cluster.map("find gaps", _count_by_scan, out.blocks(0), cluster.share(observed)))
    if filled.any():
        guessed = create_tensor(f"{scratch}/guessed", shape, chunks)
        start = procrustes(cluster, source, start, AlignmentSettings(), None, guessed)
        _fill_gaps(cluster, guessed, observed, faces, f"{scratch}/filling")
        source = guessed
    return Aligned(out, region, faces, procrustes(cluster, source, start, settings, weights, out), filled)


def describe_aligned(
    store: str, aligned: Aligned, scans: list[str], metadata: dict[str, Array], settings: AlignmentSettings
) -> None:
    """Complete the `aligned` group with its faces, labels and metadata."""
    values = {"scan": scans, "vertex": np.flatnonzero(aligned.region), "faces": aligned.faces}
    write_group(store, "aligned", values, metadata, settings.model_dump())
