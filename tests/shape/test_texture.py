from dataclasses import replace

import numpy as np
import pytest
from headform.shape import Mesh
from headform.shape.geometry.mesh import Texture
from headform.shape.texture.images import sample_image, spread, to_bytes
from headform.shape.texture.resampling import Layout, resample
from headform.storage import limits, write_mesh
from headform.storage.meshes import read_mesh_with_notes
from PIL import Image
from scipy import ndimage


def sheet(cells):
    """A square of side 100, and the place of each corner in it from 0 to 1."""
    x, y = np.meshgrid(*[np.linspace(0, 1, cells + 1)] * 2)
    first = (np.arange(cells)[:, None] * (cells + 1) + np.arange(cells)).ravel()
    faces = np.vstack([first[:, None] + [0, 1, cells + 2], first[:, None] + [0, cells + 2, cells + 1]])
    points = np.c_[x.ravel(), y.ravel()]
    return np.pad(100 * points, ((0, 0), (0, 1))), faces, points[faces]


def pattern(size, contrast=0.25):
    u, v = np.meshgrid(*[(np.arange(size) + 0.5) / size] * 2)
    return 0.5 + contrast * np.dstack([np.sin(9 * u), np.cos(7 * v), np.sin(5 * (u + v))])


TEMPLATE, FACES, CORNER_UV = sheet(2)
LAYOUT = Layout.of(FACES, CORNER_UV, 64)


def test_sampling_matches_scipy():
    random = np.random.default_rng(0)
    image, uv = random.integers(0, 256, (9, 14, 3), np.uint8), random.random((50, 2))
    expected = ndimage.map_coordinates(
        image[..., 1] / 255, [(1 - uv[:, 1]) * 9 - 0.5, uv[:, 0] * 14 - 0.5], order=1, mode="nearest"
    )
    np.testing.assert_allclose(sample_image(image, uv)[:, 1], expected, atol=1e-6)


def test_detail_finer_than_the_template_is_kept_and_a_hole_is_unseen():
    vertices, faces, uv = sheet(20)
    kept = vertices[faces, 0].max(1) <= 70
    image, seen = resample(
        LAYOUT,
        TEMPLATE,
        Mesh(vertices, faces[kept], texture=Texture(uv[kept], np.zeros(kept.sum(), int), [to_bytes(pattern(256))])),
    )
    assert seen[:, :44].all() and not seen[:, 46:].any()
    np.testing.assert_allclose(image[seen], pattern(64)[seen], atol=0.01)


@pytest.mark.parametrize("separate_images", [False, True])
def test_two_views_of_different_exposure_leave_no_seam(separate_images):
    vertices, faces, uv = sheet(20)
    right, halves = uv[..., 0].mean(1) > 0.5, np.stack([pattern(256, 0.08)] * 2)
    halves[0, :, 128:], halves[1, :, :128] = 0, 0  # the background, which must not bleed in
    halves[1, :, 128:] += 0.15
    if separate_images:
        texture = Texture(uv, right.astype(int), list(to_bytes(halves)))
    else:
        texture = Texture(
            (uv + right[:, None, None] * [1, 0]) / [2, 1], np.zeros(len(uv), int), [to_bytes(np.hstack(halves))]
        )
    error = resample(LAYOUT, TEMPLATE, Mesh(vertices, faces, texture=texture))[0] - pattern(64, 0.08)
    assert np.abs(np.diff(error, axis=1)).max() < 0.02


def test_vertex_colours_are_resampled_too():
    vertices, faces, _ = sheet(10)
    image, seen = resample(LAYOUT, TEMPLATE, Mesh(vertices, faces, vertices / 100))
    assert seen.all()
    np.testing.assert_allclose(image[0, :, 0], (np.arange(64) + 0.5) / 64, atol=1e-6)


def test_spreading_keeps_what_is_known_and_stays_within_its_range():
    image, known = pattern(37), np.random.default_rng(0).random((37, 37)) < 0.2
    filled = spread(np.where(known[..., None], image, 99), known)
    np.testing.assert_allclose(filled[known], image[known], atol=1e-6)
    assert np.abs(filled - image).mean() < 0.03


@pytest.mark.parametrize("suffix", ["obj", "glb"])
def test_a_textured_mesh_reads_back_unless_its_image_is_too_large(tmp_path, suffix, monkeypatch):
    path = tmp_path / f"a.{suffix}"
    write_mesh(
        path, Mesh(TEMPLATE, FACES, texture=Texture(CORNER_UV, np.zeros(len(FACES), int), [to_bytes(pattern(64))]))
    )
    mesh, _ = read_mesh_with_notes(path, tmp_path)
    np.testing.assert_allclose(resample(LAYOUT, TEMPLATE, mesh)[0], pattern(64), atol=0.003)
    monkeypatch.setattr(limits, "IMAGE_PIXELS", replace(limits.IMAGE_PIXELS, most=1000))
    mesh, notes = read_mesh_with_notes(path, tmp_path)
    assert mesh.texture is None and "past the limit" in notes[0]


def test_a_link_cannot_lead_a_material_out_of_the_folder(tmp_path):
    path = tmp_path / "scans" / "a.obj"
    write_mesh(
        path, Mesh(TEMPLATE, FACES, texture=Texture(CORNER_UV, np.zeros(len(FACES), int), [to_bytes(pattern(8))]))
    )
    Image.new("RGB", (4, 4)).save(tmp_path / "private.png")
    path.with_suffix(".png").unlink()
    path.with_suffix(".png").symlink_to(tmp_path / "private.png")
    mesh, notes = read_mesh_with_notes(path, path.parent)
    assert mesh.texture is None and "outside" in notes[0]
