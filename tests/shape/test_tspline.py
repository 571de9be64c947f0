import itertools

import numpy as np
import pytest
from headform.shape import InputError, Template
from headform.shape.geometry.mesh import border_vertices, face_areas
from headform.shape.geometry.proximity import Surface
from headform.shape.tspline.anatomy import UNITS, face_region, shape_units
from headform.shape.tspline.conformal import conformal_map
from headform.shape.tspline.model import convert
from headform.shape.tspline.tmesh import blending, knot_vectors, quad_tree
from headform.storage import read_template
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import NdBSpline
from scipy.spatial import Delaunay


def uneven_mesh(seed, most=150):
    points = np.random.default_rng(seed).random((400, 2)) ** 3
    return points, knot_vectors(quad_tree(points, most))


@given(st.integers(0, 1000), st.integers(30, 200))
def test_blending_is_a_partition_of_unity_within_the_budget_of_knots(seed, most):
    points, knots = uneven_mesh(seed, most)
    basis = blending(knots, points)
    assert len(knots) <= most and basis.min() >= 0
    np.testing.assert_allclose(basis.sum(1), 1)


def test_a_regular_grid_is_scipys_tensor_product_spline():
    knots = knot_vectors(np.array([(x, y, 1.0) for x, y in itertools.product(range(7), repeat=2)]))
    control, points = np.random.default_rng(0).normal(size=(8, 8, 3)), np.random.default_rng(1).uniform(1, 6, (200, 2))
    expected = NdBSpline((np.arange(-2.0, 10),) * 2, control, 3)(points)
    np.testing.assert_allclose(blending(knots, points) @ control.reshape(-1, 3), expected, atol=1e-12)


def test_knots_at_a_t_junction_are_the_edges_that_its_rays_cross():
    knots = knot_vectors(np.array([(0, 0, 1), (1, 0, 1), (0, 1, 1), (1, 1, 1), (2, 0, 2), (0, 2, 2), (2, 2, 2)], float))
    assert knots[(knots[..., 2] == [2, 1]).all(1)].tolist() == [[[0, 1, 2, 4, 6], [-1, 0, 1, 2, 4]]]


def test_second_derivatives_are_continuous_across_knot_lines_and_third_are_not():
    _, knots = uneven_mesh(0)
    control, lines = np.random.default_rng(0).normal(size=len(knots)), np.unique(knots[:, 0, 2])[1:-1]

    def jump(order, step):
        places = np.add.outer(lines, step * np.arange(-4, 5))
        values = (blending(knots, np.c_[places.ravel(), np.full(places.size, 0.1)]) @ control).reshape(places.shape)
        left, right = (
            np.diff(side, order) / step**order for side in (values[:, 4 - order : 5], values[:, 4 : 5 + order])
        )
        return np.abs(left - right).max()

    assert jump(2, 1e-5) < 0.12 * jump(2, 1e-4) and jump(3, 1e-5) > 0.5 * jump(3, 1e-4)


def test_a_rolled_sheet_is_unrolled():
    flat = np.array(list(itertools.product(np.linspace(-1, 1, 41), np.linspace(0, 1, 11))))
    rolled = np.c_[np.sin(flat[:, 0]), flat[:, 1], np.cos(flat[:, 0])]
    np.testing.assert_allclose(conformal_map(rolled, Delaunay(flat).simplices, (0, 440)), flat, atol=1e-3)


def test_a_template_without_regions_gets_its_face_and_units_from_its_landmarks():
    head = read_template()
    bare = Template(head.vertices, head.faces, head.landmarks)
    face, units = face_region(bare, np.ones(len(head.vertices), bool)), shape_units(bare)
    assert face[head.regions["face"]].mean() > 0.85 and not face[head.regions["ear"]].any()
    for name in ("nose", "mouth", "chin", "cheek_l", "eye_r", "forehead"):
        assert np.bincount(units[head.regions[name]]).argmax() == UNITS.index(name)
    with pytest.raises(InputError, match="no landmark exocanthion_r"):
        shape_units(Template(head.vertices, head.faces))


def test_the_surface_can_be_sampled_finely_without_cracks_or_swings():
    head = read_template()
    none = np.zeros((0, *head.vertices.shape))
    model, error = convert(head, np.ones(len(head.vertices), bool), head.vertices, none, none, 0.25)
    coarse, fine = (model.surface(model.mean, parts) for parts in (1, 3))
    assert error < 0.3 and len(model.knots) <= len(model.uv) / 4 and len(fine.faces) == 9 * len(coarse.faces)
    borders = [border_vertices(mesh.faces, len(mesh.vertices)).sum() for mesh in (coarse, fine)]
    assert borders[1] == pytest.approx(3 * borders[0], abs=6)
    assert face_areas(fine.vertices, fine.faces).sum() == pytest.approx(
        face_areas(coarse.vertices, coarse.faces).sum(), rel=0.02
    )
    assert Surface(head.vertices, head.faces).closest(fine.vertices).distances.mean() < 0.1
