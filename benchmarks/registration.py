"""The default registration beside trimesh's non-rigid ICP, one core each."""

import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import trimesh
from headform.flows import build
from headform.shape import Template
from headform.storage import read_landmarks, read_template
from headform.storage.scans import ScanFile, find_scans
from headform.tasks.scan_work import Workbench
from threadpoolctl import threadpool_limits

from .harness import SHARED, Row, make_cohort, timed
from .scoring import mouse_error, register_files, score


def amberg(template: Template, scan: ScanFile) -> np.ndarray:
    """From file to result, as ours is timed."""
    target, points = trimesh.load_mesh(scan.path, process=False), read_landmarks(scan.landmarks).points
    source = trimesh.Trimesh(template.vertices, template.faces, process=False)
    marks = source.kdtree.query(template.landmarks.points)[1]
    source.apply_transform(trimesh.registration.procrustes(template.landmarks.points, points, reflection=False)[0])
    return trimesh.registration.nricp_amberg(source, target, marks, points)


def run(folder: Path) -> Iterator[Row]:
    cohort = make_cohort(folder / "cohort", "--subjects", 6)
    store = build(cohort / "scans", folder / "study", template=cohort / "template.obj", quiet=True).store
    scored = json.loads(
        subprocess.check_output([sys.executable, SHARED / "tools" / "score_registration.py", cohort, store])
    )
    template, scans = read_template(cohort / "template.obj"), find_scans(cohort / "scans")
    _, ours = register_files(Workbench(template), scans)
    with threadpool_limits(1):
        fitted, theirs = timed(lambda: [amberg(template, scan) for scan in scans])
    face, near = score(cohort, fitted, template.faces)
    error, within, theirs = scored["face_error"], scored["surface_within_2mm"], theirs / len(scans)
    yield Row(
        "Face error, 6 heads with landmarks", f"{error:.2f} mm", f"`nricp_amberg` {face:.2f} mm", "1.7 mm", error <= 1.7
    )
    yield Row(
        "Vertices within 2 mm of the true surface", f"{within:.2%}", f"`nricp_amberg` {near:.2%}", "99%", within >= 0.99
    )
    yield Row(
        "Registering a 175,000-vertex scan",
        f"{ours:.2f} s, {theirs / ours:.1f}x",
        f"`nricp_amberg` {theirs:.1f} s",
        "10x",
        theirs / ours >= 10,
    )
    error = mouse_error(folder)
    yield Row("Mouse skulls, 40 landmarks from 11", f"{error:.3f} mm", "", "0.18 mm", error <= 0.18)
