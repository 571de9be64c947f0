"""Write simulated cohorts, for the demo and for trying things out."""

import csv
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import sparse

from ..shape.geometry.mesh import Mesh, Texture
from ..shape.landmarks.sets import Landmarks
from ..shape.simulation import HeadSimulator, random_pose, scan_of
from ..shape.texture.painting import Painter
from .landmarks import write_landmarks
from .meshes import write_mesh
from .templates import default_template, head_arrays


def head_simulator() -> HeadSimulator:
    """The simulator of the bundled template."""
    arrays = head_arrays()
    subdivision = sparse.csr_array(tuple(arrays[f"subdivision_{part}"] for part in ("data", "indices", "pointers")))
    expressions = dict(zip(arrays["expression_names"].tolist(), arrays["expressions"].astype(float), strict=True))
    return HeadSimulator(
        default_template(),
        subdivision,
        arrays["people"].astype(float),
        arrays["features"].astype(float),
        expressions,
    )


def simulate_cohort(
    out: str | Path,
    subjects: int = 20,
    *,
    expressions: Sequence[str] = ("neutral",),
    expressive: int | None = None,
    landmarks: bool = False,
    registered: bool = False,
    textured: bool = False,
    seed: int = 0,
) -> Path:
    """Write out/scans, out/metadata.csv and out/truth.npz, and return the folder of scans.

    truth.npz holds, for each `scan`, the `vertices` where the bundled template's belong. With registered,
    the scans keep the template's vertices. A larger cohort of the same seed starts with the smaller one.
    With expressive, only that many subjects make more than the first expression.
    """
    simulator, folder = head_simulator(), Path(out) / "scans"
    template, truth, rows = simulator.template, {}, [("scan", "subject", "expression", "age", "sex")]
    painter = Painter(template) if textured else None
    marks = head_arrays()["landmark_vertices"]
    for number in range(subjects):
        random = np.random.default_rng([seed, number])
        subject, age, sex = f"s{number:04d}", int(random.integers(6, 80)), "fm"[number % 2]
        neutral = simulator.head(age, sex, random)
        texture = None
        if painter and template.corner_uv is not None:
            image = painter.paint(age, sex, np.random.default_rng([seed, number, 1]))
            texture = Texture(template.corner_uv, np.zeros(len(template.faces), int), [image])
        for expression in expressions if expressive is None or number < expressive else expressions[:1]:
            name, pose = f"{subject}_{expression}", random_pose(random)
            head = Mesh(neutral + simulator.expression(expression, random), template.faces, texture=texture)
            scan = head if registered else scan_of(head, random)
            write_mesh(folder / f"{name}.{'obj' if textured else 'ply'}", replace(scan, vertices=pose(scan.vertices)))
            truth[name] = pose(head.vertices).astype(np.float32)
            clicked = truth[name][marks] + random.normal(0, 0.5, (len(marks), 3))
            if landmarks:
                write_landmarks(folder / f"{name}.csv", Landmarks(clicked, template.landmarks.names))
            rows.append((name, subject, expression, str(age), sex))
    with (folder.parent / "metadata.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
    np.savez(folder.parent / "truth.npz", scan=list(truth), vertices=np.array(list(truth.values())))
    return folder
