import numpy as np
import pytest
from headform.shape import Mesh
from headform.shape.screening import CRITERIA, compare_shapes, signature
from headform.shape.units import MILLIMETRES, Evidence, Yardstick, decide_units, describe_units, parse_unit
from hypothesis import given
from hypothesis import strategies as st
from support import blob, variations

HEAD, BONE = Yardstick(100, human=1.0), Yardstick(40)


def factors(sizes, yardstick, setting="auto", **stated):
    return [unit.millimetres for unit in decide_units([Evidence(size, **stated) for size in sizes], setting, yardstick)]


def test_a_head_is_converted_only_by_the_one_unit_that_makes_it_human():
    assert factors([1.0, 0.6, 0.35, 0.11, 0.06, 0.00095, 1026], HEAD) == [1, 1, 1, 10, 10, 1000, 0.001]


def test_heads_in_inches_keep_their_numbers_and_are_asked_about():
    scans = [Evidence(size / 25.4) for size in (0.7, 0.9, 1.0, 1.05, 1.15)]
    units = decide_units(scans, "auto", HEAD)
    assert {(unit.millimetres, unit.doubt) for unit in units} == {(1, None)}
    assert 'unit = "in"' in describe_units("abcde", scans, units, HEAD)[0]
    units = decide_units(scans, "in", HEAD)
    assert {unit.millimetres for unit in units} == {25.4} and not describe_units("abcde", scans, units, HEAD)
    lone = decide_units([Evidence(1), Evidence(1), scans[2]], "auto", HEAD)[2]
    assert lone.millimetres == 1 and lone.unusable


def test_other_anatomy_is_converted_only_a_thousandfold_and_beside_its_cohort():
    assert factors([1, 0.2, 0.35, 0.1, 0.04, 3, 1.2, 1.1, 0.0009], BONE) == [1] * 8 + [1000]
    assert factors([0.001, 0.0012, 0.0009], BONE) == factors([1000, 1200, 900], BONE) == [1, 1, 1]


def test_a_stated_unit_is_honoured_unless_it_is_a_broken_convention():
    gltf = {"stated": 1000.0, "basis": "convention"}
    for yardstick in (HEAD, BONE):
        assert factors([0.001, 0.0005], yardstick, **gltf) == [1000, 1000]
        assert factors([1, 0.5], yardstick, **gltf) == [1, 1]
        assert factors([0.04, 0.03], yardstick, stated=25.4) == [25.4, 25.4]
    assert factors([1, 0.5], Yardstick(0.04), **gltf) == [1000, 1000]
    mixed = [Evidence(1), Evidence(0.8), Evidence(0.9, **gltf)]
    assert [unit.millimetres for unit in decide_units(mixed, "auto", Yardstick(0.1))] == [1, 1, 1]
    assert factors([1.5, 1, 0.25], BONE, stated=10.0, basis="convention") == [1, 1, 1]


def test_the_recipe_outranks_a_file_but_not_a_ct_or_a_file_that_its_size_bears_out():
    assert factors([1, 1], Yardstick(0.4), "mm", stated=1000.0, basis="convention") == [1, 1]
    scans = [Evidence(0.04)] * 3 + [Evidence(1, 1.0, "measured"), Evidence(0.001, 1000.0, "convention")]
    assert [unit.millimetres for unit in decide_units(scans, "in", HEAD)] == [25.4] * 3 + [1, 1000]


@given(
    st.lists(st.tuples(st.floats(-5, 5), st.sampled_from([None, 1.0, 10.0, 1000.0])), min_size=1, max_size=8),
    st.sampled_from([HEAD, BONE, Yardstick(0.1)]),
    st.booleans(),
)
def test_auto_multiplies_by_exact_units_alone_and_never_in_silence(drawn, yardstick, rough):
    scans = [Evidence(10**power, stated, "convention") for power, stated in drawn] + [Evidence(np.nan)]
    for scan, unit in zip(scans, decide_units(scans, "auto", yardstick, rough=rough), strict=True):
        assert unit.millimetres in MILLIMETRES.values()
        assert unit.note or unit.millimetres == 1 == (scan.stated or 1)


def test_units_are_read_however_they_are_spelt():
    spellings = ["MM", "inch", "Inches", "\u00b5m", "microns", "meters", "centimetre", "0.5", 2, "auto"]
    assert list(map(parse_unit, spellings)) == ["mm", "in", "in", "um", "um", "m", "cm", 0.5, 2.0, "auto"]
    for wrong in ("furlong", 0, -1, "nan", True, ""):
        with pytest.raises(ValueError, match="positive number"):
            parse_unit(wrong)


def test_size_alone_makes_neither_an_outlier_nor_a_copy():
    shapes, sizes = variations(blob(2).vertices, 12), np.r_[1 / 6, np.ones(10), 6]
    everywhere = np.ones(shapes.shape[:2], bool)
    distances = compare_shapes(shapes * sizes[:, None, None], everywhere, False)[0]
    np.testing.assert_allclose(distances, compare_shapes(shapes, everywhere, False)[0], rtol=1e-4)
    distances, original = compare_shapes(shapes[0] * np.linspace(1, 6, 12)[:, None, None], everywhere, False)
    assert original.tolist() == list(range(12)) and CRITERIA["mahalanobis"].scores(distances, 1).max() < 1
    assert CRITERIA["surface_distance"].scores(0.1 * sizes, 50 * sizes).max() < 1e-6


@given(st.integers(0, 10**6))
def test_a_signature_ignores_numbering_and_nothing_else(seed):
    mesh, random = blob(1), np.random.default_rng(seed)
    order = random.permutation(len(mesh.vertices))
    renumbered = Mesh(mesh.vertices[order], np.roll(random.permutation(np.argsort(order)[mesh.faces]), 1, axis=1))
    assert (signature(renumbered) == signature(mesh)).all()
    same_columns = np.c_[mesh.vertices[order, 0], mesh.vertices[:, 1:]]
    for other in (same_columns, mesh.vertices[order], mesh.vertices[:, [1, 0, 2]]):
        assert (signature(Mesh(other, mesh.faces)) != signature(mesh)).any()


def test_the_ends_of_a_smooth_series_of_twists_are_neither_outliers_nor_copies():
    x, y, z = blob(2).vertices.T
    turned = (x + 1j * y) * np.exp(1j * np.linspace(-0.004, 0.004, 8)[:, None] * z)
    shapes = np.stack([turned.real, turned.imag, np.tile(z, (8, 1))], 2)
    distances, original = compare_shapes(shapes, np.ones(shapes.shape[:2], bool), False)
    assert original.tolist() == list(range(8)) and CRITERIA["mahalanobis"].scores(distances, 1).max() < 4
