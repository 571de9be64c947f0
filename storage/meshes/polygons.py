"""What the mesh readers share."""

import numpy as np

from ...shape.errors import ScanError
from ...shape.types import Faces, Indices

MOST_VERTICES = 20_000_000
MOST_BYTES = 2 * 1024**3


def refuse_if_huge(vertex_count: int) -> None:
    """Stop before a mesh past the limit is loaded."""
    if vertex_count > MOST_VERTICES:
        raise ScanError(f"it has {vertex_count:,} vertices, past the limit of {MOST_VERTICES:,}. Decimate it first.")


def truncated(detail: str) -> ScanError:
    """The error for a file that ends early."""
    return ScanError(f"the file is truncated or damaged ({detail}). Copy or export it again.")


def fan(sizes: Indices) -> Faces:
    """Triangles (f, 3) over the corners of polygons, whose corners are numbered one polygon after another."""
    counts = np.maximum(sizes - 2, 0)
    first = np.repeat(np.cumsum(sizes) - sizes, counts)
    step = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.stack([first, first + step + 1, first + step + 2], axis=1)
