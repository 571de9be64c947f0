"""Landmarks and regions of the default template. All are model-labelled, from rendered views.

The head's frame: x to the subject's left, y up, z forwards, in millimetres.
"""

import numpy as np
from headform.shape.geometry.rendering import Camera, look

FRONT, LEFT = np.eye(3), np.array([[0.0, 0, -1], [0, 1, 0], [1, 0, 0]])
MIDLINE = {  # height
    "glabella": 46, "nasion": 33, "pronasale": -6, "subnasale": -17.5,
    "labiale_superius": -30, "labiale_inferius": -49, "pogonion": -66,
}  # fmt: skip
PAIRED = {  # the view, and the position across and up in it, on the left side
    "exocanthion": (FRONT, 43, 28.5), "endocanthion": (FRONT, 16, 26),
    "upper_lid": (FRONT, 26.5, 32.3), "lower_lid": (FRONT, 35, 24),
    "alare": (FRONT, 15, -13.5), "cheilion": (FRONT, 23.5, -39),
    "tragion": (LEFT, 38.5, 9), "superaurale": (LEFT, 51, 31), "subaurale": (LEFT, 41, -16),
}  # fmt: skip


def place_landmarks(vertices: np.ndarray, faces: np.ndarray) -> dict[str, int]:
    """The vertex of each landmark."""

    def nearest(point: np.ndarray) -> int:
        return int(np.linalg.norm(vertices - point, axis=1).argmin())

    def seen(axes: np.ndarray, across: float, up: float) -> np.ndarray:
        ray = Camera(np.array([across, up, 0]) @ axes, axes, width=1, pixels=1)
        return look(ray, vertices, faces).location.on(vertices)[0]

    landmarks = {name: nearest(seen(FRONT, 0, height)) for name, height in MIDLINE.items()}
    for name, place in PAIRED.items():
        left = nearest(seen(*place))
        landmarks |= {f"{name}_r": nearest(vertices[left] * [-1, 1, 1]), f"{name}_l": left}
    return landmarks


def draw_regions(vertices: np.ndarray, eyes: np.ndarray) -> dict[str, np.ndarray]:
    """A vertex mask for each region. Regions may overlap."""
    x, y, z = vertices.T
    side = np.abs(x)

    def oval(across: float, up: float, half_width: float, half_height: float) -> np.ndarray:
        return ((side - across) / half_width) ** 2 + ((y - up) / half_height) ** 2 < 1

    above_jawline = y > -80 + 0.55 * np.maximum(25 - z, 0)
    face = (z > -28) & above_jawline & (y < 85 + 0.9 * np.minimum(z - 25, 0))
    ears = (((z + 48) / 17) ** 2 + ((y - 7 + 0.4 * (z + 48)) / 28) ** 2 < 1) & (side > 55)
    ears &= side > 64.5 + 0.13 * y
    nose = face & (y > -18) & (y < 36) & (side < 19 - 0.27 * np.maximum(y, 0))
    mouth = face & oval(0, -38, 28, 15) & (z > 30)
    chin = face & oval(0, -69, 27, 17) & (z > 22) & ~mouth
    nasolabial = face & (y < -4) & (y > -40) & (np.abs(side - 19 + 0.42 * (y + 4)) < 7) & ~nose & ~mouth
    cheek = face & oval(51, -12, 26, 32) & (z > -12) & ~nasolabial
    forehead = face & (y > 50) & (side < 55)
    paired = {"ear": ears, "eye": eyes, "cheek": cheek, "nasolabial": nasolabial}
    return {
        "face": face,
        "cranium": ~face & ~ears & (y > 25 + 0.3 * np.minimum(z + 20, 0)),
        "forehead": forehead,
        "stable": (forehead & (y > 62)) | (nose & (y > 8) & (y < 30)) | (face & (y > 15) & (z < -5)),
        "nose": nose,
        "mouth": mouth,
        "chin": chin,
        **paired,
        **{f"{name}_r": mask & (x < 0) for name, mask in paired.items()},
        **{f"{name}_l": mask & (x > 0) for name, mask in paired.items()},
    }
