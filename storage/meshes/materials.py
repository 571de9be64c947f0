"""The images that an OBJ file's materials name."""

import re
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
from PIL import Image

from ...shape.geometry.mesh import Texture
from ...shape.types import Array
from ..text import decode
from .obj import ObjContent

MOST_PIXELS, _MOST_PIXELS_IN_ALL, _MOST_LIBRARY_BYTES = 8192**2, 4 * 8192**2, 10**7
_OPTIONS = re.compile(r"(-\w+(\s+(on|off|[-+.\d]+)(?=\s))*\s+)*")


def _locate(name: str, folder: Path, root: Path) -> Path | None:
    """The file that a name means, inside root only. Exporters write Windows paths and ignore case."""
    name = name.strip('"').replace("\\", "/")

    def permitted(path: Path) -> bool:
        with suppress(OSError, ValueError):
            return path.resolve().is_relative_to(root.resolve()) and path.is_file()
        return False

    if permitted(folder / name):
        return folder / name
    return next(
        (path for path in folder.iterdir() if path.name.lower() == Path(name).name.lower() and permitted(path)), None
    )


def image_paths(libraries: list[str], folder: Path, root: Path) -> tuple[dict[str, Path], list[str]]:
    """Each material's colour image, and notes on those that are not to be had."""
    images, notes = {}, []
    for name in libraries:
        library = _locate(name, folder, root)
        if library is None or library.stat().st_size > _MOST_LIBRARY_BYTES:
            notes.append(f"the material file {name} is missing from the scans' folder, so no texture was used")
            continue
        material = ""
        for keyword, value in re.findall(r"(?im)^\s*(newmtl|map_kd)[ \t]+(.*\S)", decode(library.read_bytes())[0]):
            if keyword.lower() == "newmtl":
                material = value
            elif image := _locate(_OPTIONS.sub("", value, count=1), library.parent, root):
                images[material] = image
            else:
                notes.append(f"the image {value} is missing or outside the scans' folder, so it was not used")
    return images, notes


def pixels_of(image: Image.Image, full_size: bool = True) -> Array:
    """An opened image as uint8 (h, w, 3). Its size is checked before it is decoded."""
    if image.width * image.height > MOST_PIXELS:
        raise ValueError(f"at {image.width} x {image.height} it is past the limit of 8192 x 8192 pixels")
    if not full_size:
        image.draft("RGB", (512, 512))
    return np.array(image.convert("RGB"))


def obj_texture(content: ObjContent, folder: Path, root: Path, full_size: bool) -> tuple[Texture | None, list[str]]:
    """An OBJ's texture, if any of its images can be read; and notes."""
    paths, notes = image_paths(content.libraries, folder, root)
    if content.corner_uv is None:
        return None, notes
    images, numbers = [], {}
    for path in dict.fromkeys(paths.values()):
        try:
            if sum(image.size for image in images) > 3 * _MOST_PIXELS_IN_ALL:
                raise ValueError("the scan's images together are past the limit of four times 8192 x 8192 pixels")
            with (
                warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning),
                Image.open(path) as image,
            ):
                images.append(pixels_of(image, full_size))
            numbers[path] = len(images) - 1
        except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
            notes.append(f"the image {path.name} was not used: {error}")
    only = next(iter(paths.values())) if len(paths) == 1 else None  # for faces that name no material
    of_material = np.array([numbers.get(paths.get(name) if name else only, -1) for name in content.materials])
    face_image = np.where(np.isfinite(content.corner_uv.sum((1, 2))), of_material[content.face_materials], -1)
    return (Texture(np.nan_to_num(content.corner_uv), face_image, images) if (face_image >= 0).any() else None), notes
