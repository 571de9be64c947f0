"""The outer surfaces of skin and skull in a CT volume."""

from typing import Any

import numpy as np
import scipy.ndimage
from scipy.sparse.csgraph import connected_components

from ..errors import ScanError
from ..geometry.mesh import Mesh, adjacency, area_vectors, face_areas, faces_within, unit, vertex_normals
from ..geometry.rendering import visible_faces
from ..types import Array, Mask
from .volume import Volume

ndimage: Any = scipy.ndimage  # its inferred types are wrong

SKIN_LEVEL, BONE_LEVEL = -480.0, 226.0  # Hounsfield units
_SOFT_TISSUE, _DENSER_THAN_SKIN = 40.0, 150.0
# Millimetres: thinner than any head, the reach of a nose, and wider than the foramen magnum.
_CORE, _THIN_PARTS, _FORAMEN = 5.0, 45.0, 20.0
_COARSE, _SMALLEST_PART = 2.0, 0.02


def _steps(volume: Volume, millimetres: float) -> int:
    return max(1, round(millimetres / volume.spacing.mean()))


def _large_parts(mask: Mask, share: float) -> Mask:
    labels = ndimage.label(mask)[0]
    sizes = np.bincount(labels.ravel())
    sizes[0] = 0
    return (sizes >= max(1, share * sizes.max()))[labels]


def _reaching_the_sides(mask: Mask) -> Mask:
    """The parts that reach a side of the slices. The volume's two ends cut through the head, and do not count."""
    labels, count = ndimage.label(mask)
    reached = np.zeros(count + 1, bool)
    reached[labels[:, [0, -1]]] = reached[labels[:, :, [0, -1]]] = True
    return reached[labels] & mask


def _head(volume: Volume) -> Mask:
    """The head alone, without its rest, and solid through its closed cavities."""
    tissue, core_steps = volume.values > SKIN_LEVEL, _steps(volume, _CORE)
    core = _large_parts(ndimage.binary_erosion(tissue, iterations=core_steps, border_value=1), 1)
    if not core.any():
        raise ScanError("there is no head in it. Check that it is a CT of one.")
    core = ndimage.binary_dilation(core, iterations=core_steps + 1, mask=tissue)
    # Ears, a nose and a head rest are all thin, but only the rest is dense without being part of the skull.
    dense = volume.values > _DENSER_THAN_SKIN
    labels = ndimage.label(dense)[0]
    rest = dense & (np.bincount(labels[core], minlength=labels.max() + 1) < 0.1 * np.bincount(labels.ravel()))[labels]
    rest = ndimage.binary_dilation(rest, iterations=_steps(volume, 3)) & ~core
    head = ndimage.binary_dilation(core, iterations=_steps(volume, _THIN_PARTS), mask=tissue & ~rest)
    for end in (0, -1):  # airways that the volume's ends cut through are closed there
        head[end] = ndimage.binary_fill_holes(
            head[end] | ndimage.binary_closing(head[end], iterations=_steps(volume, 4))
        )
    return ~_reaching_the_sides(~np.pad(head, ((0, 0), (1, 1), (1, 1))))[:, 1:-1, 1:-1]


def _cranial_cavity(volume: Volume, bone: Mask) -> tuple[Mask, Array]:
    """What lies behind the skull's openings, on a coarser grid; and that grid's strides."""
    from skimage.segmentation import watershed

    strides = np.maximum(1, np.rint(_COARSE / volume.spacing)).astype(int)
    spacing = volume.spacing * strides
    coarse = ndimage.maximum_filter(bone, strides)[tuple(slice(None, None, one) for one in strides)]
    margin = int(_FORAMEN / spacing[1:].min()) + 2
    room = np.asarray(
        ndimage.distance_transform_edt(
            np.pad(~coarse, ((0, 0), (margin, margin), (margin, margin)), constant_values=True), spacing
        )
    )
    markers = (room > _FORAMEN) * 2 - _reaching_the_sides(room > _FORAMEN)
    return watershed(-room, markers)[:, margin:-margin, margin:-margin] == 2, strides


def _isosurface(volume: Volume, kept: Mask, level: float, contrast: float) -> tuple[Mesh, Array]:
    """The surface of kept, placed between voxels by the values; and its vertices as indices. Cuts are capped."""
    from skimage.measure import marching_cubes

    field = np.clip(volume.values - np.float32(level), -contrast, contrast)
    field[kept != (field > 0)] *= -1
    capped = np.pad(ndimage.gaussian_filter(field, 0.4), 1, constant_values=-contrast)
    indices, faces = marching_cubes(capped, 0, allow_degenerate=False)[:2]
    indices -= 1
    return Mesh(volume.position(indices), faces[:, ::-1] if np.linalg.det(volume.steps) > 0 else faces), indices


def _at_half_maximum(volume: Volume, mesh: Mesh, indices: Array) -> Mesh:
    """The bone's surface moved in to where the values are halfway to their peak, as a fixed level swells dense bone."""
    inwards, depths = -vertex_normals(mesh.vertices, mesh.faces), np.linspace(0, 2 * volume.spacing.mean(), 9)
    step = inwards @ np.linalg.inv(volume.steps)
    profile = np.array(
        [ndimage.map_coordinates(volume.values, (indices + depth * step).T, order=1) for depth in depths]
    )
    excess = profile - (profile.max(0) + _SOFT_TISSUE) / 2
    first, every = np.argmax(excess >= 0, 0), np.arange(len(indices))
    before, after = excess[np.maximum(first - 1, 0), every], excess[first, every]
    moves = depths[first] - depths[1] * (first > 0) * after / np.maximum(after - before, 1e-6)
    links = adjacency(mesh.faces, len(indices))
    return Mesh(mesh.vertices + (links @ (moves[:, None] * inwards)) / np.maximum(links.sum(1), 1)[:, None], mesh.faces)


def _outer(volume: Volume, mesh: Mesh, indices: Array, allowed: Mask | bool = True) -> Mesh:
    """Of the allowed (f,) faces, those that can be seen from outside, less the caps and any crumbs."""
    visible, links = np.zeros(len(indices)), adjacency(mesh.faces, len(indices))
    visible[mesh.faces[visible_faces(mesh.vertices, mesh.faces)]] = 1
    real = ((indices >= 0) & (indices <= np.array(volume.values.shape) - 1)).all(1) & (links @ (links @ visible) > 0)
    faces = mesh.faces[real[mesh.faces].all(1) & allowed]
    part = connected_components(adjacency(faces, len(mesh.vertices)), directed=False)[1]
    areas = np.bincount(part[faces[:, 0]], face_areas(mesh.vertices, faces), part.max() + 1)
    used = (areas >= _SMALLEST_PART * areas.max())[part]
    return Mesh(mesh.vertices[used], faces_within(faces, used))


def segment(volume: Volume) -> tuple[Mesh, Mesh]:
    """The skull and the skin, in patient millimetres and wound outwards."""
    head = _head(volume)
    skin = _outer(volume, *_isosurface(volume, head, SKIN_LEVEL, 520))
    bone = _large_parts((volume.values > BONE_LEVEL) & ndimage.binary_erosion(head, border_value=1), _SMALLEST_PART)
    if bone.sum() * abs(np.linalg.det(volume.steps)) < 5000:
        raise ScanError(f"there is hardly any bone in it (above {BONE_LEVEL:g} HU). Check that it is a CT of a head.")
    skull, indices = _isosurface(volume, bone, BONE_LEVEL, 1500)
    cavity, strides = _cranial_cavity(volume, bone)
    ahead = indices[skull.faces].mean(1) + 3 * unit(area_vectors(skull.vertices, skull.faces)) @ np.linalg.inv(
        volume.steps
    )
    inner = ndimage.map_coordinates(cavity, (ahead / strides).T, order=0, mode="nearest")
    return _outer(volume, _at_half_maximum(volume, skull, indices), indices, ~inner), skin
