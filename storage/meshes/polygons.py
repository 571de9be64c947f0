"""What the mesh readers share."""

import numpy as np

from ...shape.errors import ScanError
from ...shape.types import Array, Faces, Indices
from .. import limits


def refuse_if_huge(vertex_count: int, face_count: int = 0) -> None:
    """Stop before a mesh past the limits is loaded."""
    limits.VERTICES.check(vertex_count)
    limits.FACES.check(face_count)


def truncated(detail: str) -> ScanError:
    """The error for a file that ends early."""
    return ScanError(f"the file is truncated or damaged ({detail}). Copy or export it again.")


def steps(sizes: Indices) -> Indices:
    """0, 1, ... up to each of sizes, one run after another."""
    return np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)


def fan(sizes: Indices) -> Faces:
    """Triangles (f, 3) over the corners of polygons, whose corners are numbered one polygon after another."""
    counts = np.maximum(sizes - 2, 0)
    limits.FACES.check(int(counts.sum()))
    if (sizes == 3).all():
        return np.arange(3 * len(sizes)).reshape(-1, 3)
    first, step = np.repeat(np.cumsum(sizes) - sizes, counts), steps(counts)
    return np.stack([first, first + step + 1, first + step + 2], axis=1)


def strip_triangles(corners: Indices, sizes: Indices) -> Faces:
    """The triangles (f, 3) of strips of these sizes, without those that only stitch two strips together."""
    triangles = fan(sizes)
    odd = (triangles[:, 1] - triangles[:, 0]) % 2 == 0
    triangles[:, 0] = triangles[:, 1] - 1
    triangles[odd] = triangles[odd, ::-1]
    faces = corners[triangles]
    return faces[(faces != np.roll(faces, 1, axis=1)).all(1)]


def run_sizes(indices: Indices) -> Indices:
    """The lengths of the runs that negative indices part. The last run needs none after it."""
    sizes = np.diff(np.flatnonzero(np.r_[True, indices < 0, True])) - 1
    return sizes if sizes[-1] else sizes[:-1]


def check_indices(faces: Indices, vertex_count: int) -> None:
    """Refuse faces that name a vertex which is not there."""
    if faces.size and (faces.min() < 0 or faces.max() >= vertex_count):
        wrong = faces[(faces < 0) | (faces >= vertex_count)]
        raise ScanError(
            f"a face index is out of range ({wrong[0] + 1}, counting from 1, with {vertex_count} vertices). "
            "The file is damaged; export it again."
        )


def unit_colors(values: Array) -> Array:
    """Colours (n, 3) in 0 to 1, whether they came so, as bytes or as 16 bits."""
    most = values[np.isfinite(values)].max(initial=0)
    scale = 65535 if most > 256 and values.dtype.kind != "f" else 255 if most > 1.5 or values.dtype.kind != "f" else 1
    return np.clip(values.astype(float) / scale, 0, 1)


def mean_at_vertices(corners: Indices, colors: Array, vertex_count: int) -> Array:
    """Each vertex's mean (v, 3) of the colours (c, 3) at its corners (c,); NaN where it has none."""
    check_indices(corners, vertex_count)
    sums = np.stack([np.bincount(corners, channel, vertex_count) for channel in colors.T], axis=1)
    counts = np.bincount(corners, minlength=vertex_count)
    return sums / np.where(counts, counts, np.nan)[:, None]
