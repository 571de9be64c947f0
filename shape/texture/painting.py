"""Simulated skin, for the simulator's heads."""

import numpy as np
from scipy import ndimage

from ..geometry.mesh import lengths
from ..registration.template import Template
from ..types import Array
from .images import spread, to_bytes
from .resampling import Layout

_PALE, _DARK = np.array([0.93, 0.76, 0.66]), np.array([0.42, 0.27, 0.19])
_HAIRS = np.array([[0.1, 0.08, 0.07], [0.3, 0.19, 0.11], [0.62, 0.47, 0.28]])
_IRISES = np.array([[0.25, 0.15, 0.08], [0.25, 0.38, 0.48], [0.3, 0.36, 0.2]])


class Painter:
    """Paints textures in the UV space of the bundled template."""

    def __init__(self, template: Template, resolution: int = 512) -> None:
        assert template.corner_uv is not None
        self.layout = Layout.of(template.faces, template.corner_uv, resolution)
        points = self.layout.location.on(template.vertices)
        marks = dict(zip(template.landmarks.labels, template.landmarks.points, strict=True))
        side, y, z = np.abs(points[:, 0]), points[:, 1], points[:, 2]

        def soft(inside: Array, width: float) -> Array:
            return np.clip(0.5 + inside / width, 0, 1)

        def region(name: str) -> Array:
            return self.layout.location.on(template.region(name)[:, None] * 1.0)[:, 0]

        eye, mouth = (marks["endocanthion_l"] + marks["exocanthion_l"]) / 2 + [0.5, 1, 0], marks["cheilion_l"]
        from_pupil, front = lengths(np.c_[side, y] - eye[:2]), soft(z - 20, 10)
        self.masks = {
            "lips": front * soft(1 - (side / (mouth[0] + 1)) ** 2 - ((y - mouth[1] + 0.5) / 10) ** 2, 0.25),
            "cheeks": front * np.exp(-((side - 42) ** 2 + (y + 2) ** 2) / 500),
            "beard": soft(z + 10, 25) * soft(-22 + 0.45 * np.maximum(side - 30, 0) - y, 10) * soft(y + 90, 12),
            "brows": front
            * soft(3 - np.abs(y - eye[1] - 17 + (side - 35) ** 2 / 110), 3)
            * soft(22 - np.abs(side - 33), 7),
            "scalp": soft(y - np.interp(z, [-120, -65, -25, 15, 45], [-25, 5, 42, 75, 98]), 12) * (1 - region("ear")),
            "eyes": region("eye"),
            "irises": region("eye") * soft(5.5 - from_pupil, 1),
            "pupils": region("eye") * soft(2 - from_pupil, 1),
        }

    def paint(self, age: float, sex: str, random: np.random.Generator) -> Array:
        """One person's texture, as uint8 (r, r, 3). Hair greys with age, and men have stubble."""
        covered, grey = self.layout.covered, np.clip((age - 35) / 45, 0, 1)
        skin = _PALE + random.random() * (_DARK - _PALE)
        hair = (1 - grey) * random.dirichlet([1, 0.7, 0.4]) @ _HAIRS + grey * 0.7
        layers = {
            "cheeks": (skin * [1, 0.82, 0.82], random.uniform(0.2, 0.7)),
            "beard": (hair, 0.35 * (sex == "m") * np.clip((age - 14) / 8, 0, 1)),
            "lips": (skin * [0.9, 0.62, 0.68], random.uniform(0.6, 1)),
            "brows": (0.7 * hair, 0.85),
            "scalp": (hair, 0.3),
            "eyes": (np.array([0.88, 0.86, 0.84]), 1),
            "irises": (random.dirichlet([1, 0.5, 0.3]) @ _IRISES, 1),
            "pupils": (np.zeros(3), 1),
        }
        mottle = ndimage.gaussian_filter(random.standard_normal(covered.shape), 1.5)[covered]
        colors = skin * (1 + (0.04 + 0.08 * grey) * mottle[:, None])
        for name, (color, opacity) in layers.items():
            colors += opacity * self.masks[name][:, None] * (color - colors)
        image = np.zeros((*covered.shape, 3))
        image[covered] = colors
        return to_bytes(spread(image, covered))
