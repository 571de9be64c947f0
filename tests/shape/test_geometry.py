import igl
import numpy as np
import pytest
import trimesh
from headform.shape import Mesh, ScanError
from headform.shape.geometry.cleaning import clean
from headform.shape.geometry.geodesics import geodesic_distances
from headform.shape.geometry.laplacian import fill_harmonically, mass_matrix, stiffness_matrix
from headform.shape.geometry.mesh import border_vertices, enclosed_volume, lengths
from headform.shape.geometry.proximity import Surface
from headform.shape.geometry.rendering import Camera, look, spread_views
from headform.shape.geometry.similarity import Similarity, fit_similarity, fit_similarity_robustly
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from support import blob

seeds = st.integers(0, 2**32 - 1)


@given(seeds, st.floats(1e-3, 1e3))
def test_a_similarity_is_recovered_from_its_effect(seed, scale):
    random = np.random.default_rng(seed)
    points = random.normal(size=(7, 3))
    pose = Similarity(Rotation.random(rng=random).as_matrix(), random.normal(size=3), scale)
    found = fit_similarity(points, pose(points))
    assert found.scale == pytest.approx(scale)
    np.testing.assert_allclose(found.inverse().after(pose)(points), points, atol=1e-8)


@given(seeds)
def test_a_mirror_image_is_never_matched_by_a_reflection(seed):
    points = np.random.default_rng(seed).normal(size=(9, 3))
    assert np.linalg.det(fit_similarity(points, points * [-1, 1, 1]).rotation) == pytest.approx(1)


def test_the_robust_fit_ignores_a_stray_pair():
    points = np.random.default_rng(0).normal(size=(12, 3))
    moved = 2 * points + 5
    moved[0] += 30
    np.testing.assert_allclose(fit_similarity_robustly(points, moved)(points[1:]), moved[1:], atol=1e-2)


@given(seeds)
def test_closest_points_in_a_triangle_soup_match_libigl(seed):
    random = np.random.default_rng(seed)
    vertices, queries = random.normal(size=(40, 3)), 2 * random.normal(size=(50, 3))
    faces = np.array([random.choice(40, 3, replace=False) for _ in range(60)])
    expected = np.sqrt(igl.point_mesh_squared_distance(queries, vertices, faces)[0])
    np.testing.assert_allclose(Surface(vertices, faces).closest(queries).distances, expected, atol=1e-9)


def test_a_query_passes_over_a_wall_that_faces_the_other_way():
    sphere = trimesh.creation.icosphere(3)
    surface, query, down = Surface(sphere.vertices, sphere.faces), np.array([[0, 0, 0.8]]), np.array([[0, 0, -1.0]])
    assert surface.closest(query).distances[0] == pytest.approx(0.2, abs=0.01)
    assert surface.closest(query, normals=down, least_cosine=0.99).points[0, 2] < -0.95
    assert np.isinf(surface.closest(query, reach=0.1).distances[0])


def test_only_matches_from_beyond_the_edge_are_on_the_border():
    surface = Surface(np.array([[0.0, 0, 0], [1, 0, 0], [0, 1, 0]]), np.array([[0, 1, 2]]))
    closest = surface.closest(np.array([[0.2, 0.2, 1], [0.5, -1, 0], [-1, -1, 0]]))
    assert surface.on_border(closest.location).tolist() == [False, True, True]


def test_laplacian_and_mass_match_libigl():
    mesh = blob(2)
    ours = stiffness_matrix(mesh.vertices, mesh.faces, clamp=False).toarray()
    np.testing.assert_allclose(ours, -igl.cotmatrix(mesh.vertices, mesh.faces).toarray(), atol=1e-10)
    theirs = igl.massmatrix(mesh.vertices, mesh.faces, igl.MASSMATRIX_TYPE_FULL).toarray()
    np.testing.assert_allclose(mass_matrix(mesh.vertices, mesh.faces).toarray(), theirs, atol=1e-10)


def test_harmonic_filling_survives_flat_triangles_and_loose_parts():
    mesh = blob(2)
    vertices, count = np.vstack([mesh.vertices, np.zeros((3, 3))]), len(mesh.vertices)
    faces = np.vstack([mesh.faces, [[count, count + 1, count + 2]]])
    known = np.r_[mesh.vertices[:, 2] < 20, [False] * 3]
    filled = fill_harmonically(stiffness_matrix(vertices, faces), np.full((count + 3, 1), 7.0), known)
    np.testing.assert_allclose(filled[:, 0], [7] * count + [0] * 3, atol=1e-4)


def test_geodesics_on_a_sphere_are_great_circles():
    sphere = trimesh.creation.icosphere(4)
    distances = geodesic_distances(np.array(sphere.vertices), np.array(sphere.faces), np.array([0, 500]))
    np.testing.assert_allclose(
        distances, np.arccos(np.clip(sphere.vertices @ sphere.vertices[[0, 500]].T, -1, 1)), atol=0.06
    )


def test_pixels_lift_back_to_the_near_side_of_a_sphere():
    sphere = trimesh.creation.icosphere(4)
    for axes in spread_views(3):
        view = look(Camera(np.zeros(3), axes, 2.0, 64), sphere.vertices, sphere.faces)
        rows, columns = np.nonzero(view.covered)
        points = view.camera.unproject(np.c_[columns, rows, view.depth[view.covered]])
        assert view.covered.mean() == pytest.approx(np.pi / 4, abs=0.01)
        np.testing.assert_allclose(lengths(points), 1, atol=0.005)
        assert (points @ axes[2] >= -0.05).all()


def test_cleaning_removes_and_notes_nan_vertices_and_flat_triangles():
    mesh = blob(2)
    vertices = mesh.vertices.copy()
    vertices[5] = np.nan
    cleaned, notes = clean(Mesh(vertices, np.vstack([mesh.faces, [[1, 1, 2]]])))
    assert np.isfinite(cleaned.vertices).all() and len(cleaned.vertices) == len(vertices) - 1
    assert notes == ["removed 1 NaN or infinite vertices", "removed 1 zero-area triangles"]
    with pytest.raises(ScanError, match="no triangle"):
        clean(Mesh(np.zeros((3, 3)), np.array([[0, 1, 2]])))


@given(seeds)
def test_cleaning_welds_a_soup_and_mends_its_winding(seed):
    mesh = blob(2)
    turned = np.random.default_rng(seed).random(len(mesh.faces)) < 0.3
    corners = mesh.vertices[np.where(turned[:, None], mesh.faces[:, ::-1], mesh.faces)].reshape(-1, 3)
    cleaned, _ = clean(Mesh(corners, np.arange(len(corners)).reshape(-1, 3)))
    assert not border_vertices(cleaned.faces, len(cleaned.vertices)).any()
    assert enclosed_volume(cleaned.vertices, cleaned.faces) == pytest.approx(
        trimesh.Trimesh(mesh.vertices, mesh.faces).volume
    )
