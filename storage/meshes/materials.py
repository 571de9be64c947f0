"""The images that an OBJ file's materials name."""

import re
from pathlib import Path

import numpy as np
from PIL import Image

from ...shape.types import Array
from ..text import read_text
from .obj import ObjContent

MOST_PIXELS = 8192 * 8192
_OPTIONS = re.compile(r"(-\w+(\s+(on|off|[-+.\d]+)(?=\s))*\s+)*")


def _locate(name: str, folder: Path, root: Path) -> Path | None:
    """The file that a name means, inside root only. Exporters write Windows paths and ignore case."""
    name = name.strip('"').replace("\\", "/")
    direct = (folder / name).resolve()
    if direct.is_relative_to(root.resolve()) and direct.is_file():
        return direct
    beside = (path.resolve() for path in folder.iterdir() if path.name.lower() == Path(name).name.lower())
    return next((path for path in beside if path.is_relative_to(root.resolve()) and path.is_file()), None)


def image_paths(libraries: list[str], folder: Path, root: Path) -> tuple[dict[str, Path], list[str]]:
    """Each material's colour image, and notes on those that are not to be had."""
    images, notes = {}, []
    for name in libraries:
        library = _locate(name, folder, root)
        if library is None:
            notes.append(f"the material file {name} is missing from the scans' folder, so no texture was used")
            continue
        material = ""
        for keyword, value in re.findall(r"(?im)^\s*(newmtl|map_kd)[ \t]+(.*\S)", read_text(library)):
            if keyword.lower() == "newmtl":
                material = value
            elif image := _locate(_OPTIONS.sub("", value, count=1), library.parent, root):
                images[material] = image
            else:
                notes.append(f"the image {value} is missing from the scans' folder, so it was not used")
    return images, notes


def sample_image(image: Image.Image, uv: Array) -> Array:
    """Colours (..., 3) in 0 to 1 at uv (..., 2), which wraps around."""
    pixels = np.asarray(image.convert("RGB"))
    height, width = pixels.shape[:2]
    wrapped = np.where((uv < 0) | (uv > 1), uv % 1, uv)
    return (
        pixels[
            np.rint((1 - wrapped[..., 1]) * (height - 1)).astype(int),
            np.rint(wrapped[..., 0] * (width - 1)).astype(int),
        ]
        / 255
    )


def vertex_colors(content: ObjContent, folder: Path, root: Path) -> tuple[Array | None, list[str]]:
    """The texture's colour at each vertex (v, 3), NaN where it has none; None for a scan with no texture."""
    images, notes = image_paths(content.libraries, folder, root)
    if content.corner_uv is None or not images:
        return content.colors, notes
    colors = np.full((len(content.vertices), 3), np.nan)
    mapped = np.isfinite(content.corner_uv).all((1, 2))
    for material, path in images.items():
        numbers = [n for n, name in enumerate(content.materials) if name == material or (not name and len(images) == 1)]
        chosen = mapped & np.isin(content.face_materials, numbers)
        try:
            with Image.open(path) as image:
                if image.width * image.height > MOST_PIXELS:
                    raise ValueError(f"it has more than {MOST_PIXELS:,} pixels")
                image.draft("RGB", (1024, 1024))
                colors[content.faces[chosen]] = sample_image(image, content.corner_uv[chosen])
        except (OSError, ValueError, Image.DecompressionBombError) as error:
            notes.append(f"the image {path.name} was not used: {error}")
    return (colors if np.isfinite(colors).any() else content.colors), notes
