"""Charts and pictures, as data URLs that a page can hold."""

import base64
import io

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from PIL import Image

from ..shape.geometry.mesh import dot, vertex_normals
from ..shape.geometry.rendering import Camera, look
from ..shape.types import Array, Faces, Points

_SIDE_VIEW = np.array([[0.0, 0, -1], [0, 1, 0], [1, 0, 0]])
_PIXELS = 190
DEVIATIONS = (-3, 3)


def _data_url(kind: str, content: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def curve(counts: list[int], values: Array, label: str) -> str:
    """A figure against the number of components."""
    figure = Figure(figsize=(4, 2.9), layout="constrained")
    axes = figure.subplots()
    axes.plot(counts, values, "o-" if len(counts) < 40 else "-", color="#22618f", markersize=3.5)
    axes.set(xlabel="Components", ylabel=label, ylim=(0, 1.08 * max(values) or 1))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    content = io.BytesIO()
    figure.savefig(content, format="svg", metadata={"Date": None, "Creator": None})
    return _data_url("svg+xml", content.getvalue())


def mode_picture(mean: Points, faces: Faces, mode: Points, view: Array) -> tuple[str, float]:
    """A mode (v, 3) of one standard deviation at both extremes, from two sides; and its colours' range."""
    outwards = dot(mode, vertex_normals(mean, faces))
    limit = float(np.quantile(np.abs(outwards), 0.99)) * DEVIATIONS[-1] or 1.0
    extremes = np.vstack([mean + deviation * mode for deviation in DEVIATIONS])
    panels = []
    for axes in (view, _SIDE_VIEW @ view):
        camera = Camera.framing(extremes, axes, 2 * _PIXELS, margin=1.03)
        for deviation in (DEVIATIONS[0], 0, DEVIATIONS[1]):
            shape = mean + deviation * mode
            colors = colormaps["coolwarm"](0.5 + deviation * outwards / (2 * limit))[:, :3]
            panels.append(look(camera, shape, faces).shade(vertex_normals(shape, faces), colors, background=1.0))
    content = io.BytesIO()
    Image.fromarray((255 * np.hstack(panels)).astype(np.uint8)).save(content, "JPEG", quality=80)
    return _data_url("jpeg", content.getvalue()), limit
