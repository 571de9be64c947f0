"""Time and peak memory of each stage, for whole builds of a registered tensor. Needs 21 GB of disk."""

import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import trimesh
from headform.shape import Mesh
from headform.shape.simulation import random_pose
from headform.storage import Study, write_mesh

from .harness import MemoryLog, Row, smooth_shapes, timed

# Scans, vertices and workers. The last shows that memory does not follow the vertex count.
CASES = (
    (100, 53_000, 1), (100, 53_000, 2), (1000, 53_000, 1), (1000, 53_000, 2), (1000, 212_000, 2),
    (10_000, 53_000, 2), (10_000, 53_000, 1),
)  # fmt: skip


def write_cohort(folder: Path, scans: int, vertices: int) -> None:
    """A head-sized ellipsoid as the template, and posed variations of it as a .npy file."""
    index = np.arange(vertices) + 0.5
    height, angle = 1 - 2 * index / vertices, np.pi * (3 - np.sqrt(5)) * index
    points = np.c_[np.sqrt(1 - height**2)[:, None] * np.c_[np.cos(angle), np.sin(angle)], height]
    hull = trimesh.convex.convex_hull(points)
    template, random = Mesh(hull.vertices * [80, 115, 100], hull.faces), np.random.default_rng(0)
    write_mesh(folder / "template.ply", template)
    with (folder / "scans.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f4", "fortran_order": False, "shape": (scans, vertices, 3)}
        )
        for block in smooth_shapes(template.vertices, scans):
            np.array([random_pose(random)(shape) for shape in block], "f4").tofile(file)


def measure(folder: Path, scans: int, vertices: int, workers: int) -> Row:
    command = [
        "build",
        "scans.npy",
        "--registered",
        "--template",
        "template.ply",
        "--out",
        "study",
        "--workers",
        str(workers),
    ]
    with MemoryLog() as memory:
        program = Path(sys.executable).with_name("headform")
        _, seconds = timed(
            subprocess.run, [program, *command, "--quiet"], cwd=folder, check=True, stdout=subprocess.DEVNULL
        )
    stages = Study(folder / "study").build().record["stages"]
    shutil.rmtree(folder / "study")
    each = "; ".join(
        f"{name} {stage['seconds']:.0f} s {memory.peak(stage['started'], stage['seconds']):.1f} GB"
        for name, stage in stages.items()
    )
    return Row(
        f"{scans:,} x {vertices:,} on {workers}",
        f"{seconds:.0f} s, {memory.peak():.1f} GB",
        each,
        "6 GB",
        memory.peak() < 6,
    )


def run(folder: Path) -> Iterator[Row]:
    written = None
    for scans, vertices, workers in CASES:
        if written != (scans, vertices):
            write_cohort(folder, *(written := (scans, vertices)))
        yield measure(folder, scans, vertices, workers)
