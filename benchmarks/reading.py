"""Time and memory of the readers at a usual size, and at ten times that. Both should grow tenfold."""

import json
import multiprocessing
import os
import struct
import time
import tracemalloc
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import openpyxl
import trimesh
from headform.shape.geometry.mesh import Mesh
from headform.storage import read_landmarks, read_mesh, write_mesh
from headform.storage.metadata import read_metadata

from .harness import Row

VERTICES, SUBJECTS, COLUMNS, LANDMARKS = 100_000, 1000, 20, 1000
_MOST_GROWTH = 15
Reading = Callable[[], Any]


def _lines(style: str, rows: np.ndarray) -> str:
    return style * len(rows) % tuple(rows.ravel().tolist())


def _mesh(path: Path, times: int) -> Reading:
    """A wavy sheet."""
    import DracoPy

    rows, columns = VERTICES * times // 250, 250
    x, y = np.mgrid[:rows, :columns].reshape(2, -1)
    vertices, grid = np.c_[x, y, np.sin(x / 7) + np.cos(y / 5)] / 3, np.arange(rows * columns).reshape(rows, -1)
    corners = grid[:-1, :-1].reshape(-1, 1)
    faces = (corners + np.array([0, columns, 1, 1, columns, columns + 1])).reshape(-1, 3)
    shape = trimesh.Trimesh(vertices, faces, process=False)
    if path.name == "strips.ply":
        strips = np.c_[np.dstack([grid[:-1], grid[1:]]).reshape(rows - 1, -1), np.full(rows - 1, -1)].astype("<i4")
        header = f"ply\nformat binary_little_endian 1.0\nelement vertex {len(vertices)}\n"
        header += "".join(f"property float {axis}\n" for axis in "xyz")
        header += "element tristrips 1\nproperty list int int vertex_indices\nend_header\n"
        body = vertices.astype("<f4").tobytes() + struct.pack("<i", strips.size) + strips.tobytes()
        path.write_bytes(header.encode() + body)
    elif path.suffix == ".wrl":
        points, indices = _lines("%.5f %.5f %.5f,\n", vertices), _lines("%d, %d, %d, -1,\n", faces)
        geometry = f"IndexedFaceSet {{ coord Coordinate {{ point [{points}] }} coordIndex [{indices}] }}"
        path.write_text(f"#VRML V2.0 utf8\nShape {{ geometry {geometry} }}")
    elif path.suffix == ".drc":
        path.write_bytes(DracoPy.encode(vertices, faces, quantization_bits=20))
    elif path.suffix == ".obj":
        write_mesh(path, Mesh(vertices, faces))
    else:
        shape.export(path, **({"encoding": "ascii"} if path.name == "text.ply" else {}))
    return partial(read_mesh, path)


def _table(path: Path, times: int) -> Reading:
    """Two scans of each subject, with a row for each scan or for each subject."""
    subjects = [f"P{number:05}" for number in range(SUBJECTS * times)]
    scans = [f"{subject}_week{week}" for subject in subjects for week in (0, 4)]
    keys = subjects if path.stem == "subjects" else scans
    values = np.random.default_rng(0).normal(50, 9, (len(keys), COLUMNS - 2)).round(2).tolist()
    rows = [["Code", "Sex", *(f"measure {number}" for number in range(COLUMNS - 2))]]
    rows += [[key, "FM"[number % 2], *row] for number, (key, row) in enumerate(zip(keys, values, strict=True))]
    if path.suffix == ".csv":
        path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    else:
        book = openpyxl.Workbook()
        for row in rows:
            book.worksheets[0].append(row)
        book.save(path)
    return partial(read_metadata, path, scans)


def _landmarks(path: Path, times: int) -> Reading:
    points = np.random.default_rng(0).normal(0, 50, (LANDMARKS * times, 3))
    if path.suffix == ".json":
        marks = [{"label": f"p{number}", "position": point} for number, point in enumerate(points.tolist())]
        path.write_text(json.dumps({"markups": [{"type": "Fiducial", "controlPoints": marks}]}))
    elif path.suffix == ".tps":
        path.write_text(f"LM3={len(points)}\n" + _lines("%f %f %f\n", points) + f"ID={path.stem}\n")
    else:
        path.write_text("name,x,y,z\n" + _lines("p%d,%f,%f,%f\n", np.c_[np.arange(len(points)), points]))
    return partial(read_landmarks, path)


def _cost(read: Reading) -> tuple[float, float]:
    """The least processor seconds of four readings, and the peak megabytes that Python and NumPy allocate."""
    seconds = []
    for _ in range(4):
        started = time.process_time()
        read()
        seconds.append(time.process_time() - started)
    tracemalloc.start()
    read()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(seconds), peak / 1e6


def _cost_apart(read: Reading) -> tuple[float, float]:
    """In a fresh process that never keeps freed arrays, as glibc does for small ones only. Both sizes then page in."""
    with (
        mock.patch.dict(os.environ, MALLOC_MMAP_THRESHOLD_="131072"),
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
    ):
        return pool.submit(_cost, read).result()


def run(folder: Path) -> Iterator[Row]:
    meshes = "mesh.obj", "binary.ply", "text.ply", "strips.ply", "binary.stl", "text.off", "mesh.wrl", "mesh.glb"
    for make, size, names in (
        (_mesh, f"{VERTICES:,} vertices", (*meshes, "mesh.drc")),
        (_table, f"{2 * SUBJECTS:,} scans x {COLUMNS}", ("scans.csv", "subjects.csv", "scans.xlsx")),
        (_landmarks, f"{LANDMARKS:,} points", ("points.csv", "points.mrk.json", "points.tps")),
    ):
        for name in names:
            usual, large = (_cost_apart(make(folder / name, times)) for times in (1, 10))
            slower, larger = np.divide(large, usual)
            yield Row(
                f"`{name}`, {size}",
                f"{usual[0]:.2g} s, {usual[1]:.3g} MB",
                f"At ten times: {slower:.1f}x the time, {larger:.1f}x the memory",
                f"{_MOST_GROWTH}x",
                max(slower, larger) <= _MOST_GROWTH,
            )
