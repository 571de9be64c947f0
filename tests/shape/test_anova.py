import numpy as np
import pytest
from headform.shape import InputError
from headform.shape.statistics.anova import anova, expand
from headform.shape.statistics.comparison import Sample
from scipy import stats

RANDOM = np.random.default_rng(0)


def table(terms, columns, values, subjects=None, **options):
    sample = Sample(columns, values - values.mean(0), np.arange(len(values)) if subjects is None else subjects)
    return {row["term"]: row for row in anova(expand(terms), sample, True, 99, 0, **options)["table"]}


def test_terms_are_written_as_in_r():
    assert expand(["Size", "a * b", "b:a", "a:size"]) == [("size",), ("a",), ("b",), ("a", "b"), ("a", "size")]
    with pytest.raises(InputError, match="no term"):
        expand(["a + b"])


def test_sums_of_squares_are_the_steps_between_nested_least_squares_fits():
    size, group, values = RANDOM.normal(5, 1, 30), RANDOM.integers(0, 3, 30), RANDOM.normal(size=(30, 4))
    dummies = np.eye(3)[group]
    designs = [np.ones((30, 1)), size[:, None], dummies, size[:, None] * dummies]
    left = []
    for count in range(1, 5):
        design = np.hstack(designs[:count])
        left.append(np.square(values - design @ np.linalg.lstsq(design, values)[0]).sum())
    rows = table(["size*group"], {"size": size, "group": group.astype(str).astype(object)}, values)
    assert [row["df"] for row in rows.values()] == [1, 2, 2, 24, 29]
    np.testing.assert_allclose([row["ss"] for row in rows.values()], [*-np.diff(left), left[-1], left[0]])
    assert rows["group"]["f"] == pytest.approx((left[1] - left[2]) / 2 / (left[-1] / 24))


def test_with_repeated_scans_each_term_is_tested_against_its_own_stratum():
    subjects, values = (
        np.arange(12).repeat(2),
        RANDOM.normal(size=(24, 1)) + 5 * RANDOM.normal(size=(12, 1)).repeat(2, 0),
    )
    columns = {"arm": np.array(list("a" * 12 + "b" * 12), object), "visit": np.array(list("12" * 12), object)}
    rows, (first, second) = table(["arm*visit"], columns, values, subjects), values.reshape(12, 2).T
    assert [rows[term]["unit"] for term in ("arm", "arm:visit")] == ["subject", "visit within subject"]
    assert rows["arm"]["f"] == pytest.approx(stats.f_oneway(*np.split(first + second, 2)).statistic)
    assert rows["arm:visit"]["f"] == pytest.approx(stats.f_oneway(*np.split(second - first, 2)).statistic)
    rows = table(["arm", "subject"], columns | {"subject": subjects.astype(str).astype(object)}, values, subjects)
    assert rows["subject"]["df"] == 10 and rows["subject"]["p"] == 0.01 and rows["arm"]["error_df"] == 10


def test_a_number_bends_only_where_the_shapes_do_and_the_recipe_allows():
    age = RANDOM.uniform(4, 80, 60)
    grown, straight = (np.c_[effect, 0 * age] + RANDOM.normal(size=(60, 2)) for effect in (np.minimum(age, 20), age))
    freedom = [
        table(["age"], {"age": age}, values, bends=bends)["age"]["df"]
        for values, bends in ((grown, True), (grown, False), (straight, True))
    ]
    assert freedom[0] > 1 and freedom[1:] == [1, 1]


def test_a_term_that_adds_nothing_is_named():
    column = np.array(list("ab" * 5), object)
    with pytest.raises(InputError, match="'site' adds nothing"):
        table(["group", "site"], {"group": column, "site": column}, RANDOM.normal(size=(10, 2)))
