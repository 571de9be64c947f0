import numpy as np
import pytest
import trimesh
from headform.shape.geometry.mesh import Mesh, joined, lengths
from headform.shape.geometry.proximity import Surface
from headform.shape.tissue.sphere_mesh import SphereMesh
from headform.shape.tissue.thickness import initial_thickness, optimise_thickness, outer_skin
from hypothesis import given
from hypothesis import strategies as st


@given(st.integers(0, 10**6), st.floats(0.05, 3))
def test_sphere_mesh_distances_match_brute_force(seed, variation):
    random = np.random.default_rng(seed)
    centres, radii, points = random.normal(size=(30, 3)), variation * random.random(30), 3 * random.normal(size=(20, 3))
    faces = np.arange(30).reshape(10, 3)
    weights = np.array([(a, b, 80 - a - b) for a in range(81) for b in range(81 - a)]) / 80
    spheres, sizes = (weights @ centres[faces]).reshape(-1, 3), (radii[faces] @ weights.T).ravel()
    brute = (lengths(points[:, None] - spheres) - sizes).min(1)
    ours = SphereMesh(centres, faces).contact(radii, points).distances
    assert (ours <= brute + 1e-9).all()
    np.testing.assert_allclose(ours, brute, atol=0.01)
    np.testing.assert_allclose(
        SphereMesh(centres, faces, True).contact(radii, points).distances,
        (lengths(points[:, None] - centres) - radii).min(1),
    )


SKULL, SKIN = trimesh.creation.icosphere(3, radius=30), trimesh.creation.icosphere(5, radius=36)


def test_thickness_is_filled_in_where_the_skin_is_cut_off():
    skin = Surface(SKIN.vertices, SKIN.faces[SKIN.triangles_center[:, 2] < 20])
    thickness, measured = initial_thickness(np.array(SKULL.vertices), np.array(SKULL.faces), np.ones(642, bool), skin)
    assert not measured[SKULL.vertices[:, 2] > 22].any()
    np.testing.assert_allclose(thickness, 6, atol=0.02)


def test_optimising_undoes_the_dents_that_noise_leaves():
    noisy = SKIN.vertices + SKIN.vertex_normals * np.random.default_rng(0).normal(0, 0.12, (len(SKIN.vertices), 1))
    skin, centres, faces = Surface(noisy, SKIN.faces), np.array(SKULL.vertices), np.array(SKULL.faces)
    initial = initial_thickness(centres, faces, np.ones(642, bool), skin)[0]
    before, after = (
        np.sqrt(np.mean(SphereMesh(centres, faces).contact(radii, SKIN.vertices).distances ** 2))
        for radii in (initial, optimise_thickness(centres, faces, initial, skin))
    )
    assert before == pytest.approx(0.2, abs=0.1) and after < 0.5 * before


def test_a_cavity_that_shows_through_the_neck_is_not_outer_skin():
    cut = SKIN.faces[SKIN.triangles_center[:, 2] > -25]
    head = joined(Mesh(SKIN.vertices, cut), Mesh(SKULL.vertices / 3, SKULL.faces))
    np.testing.assert_array_equal(outer_skin(head), cut)
