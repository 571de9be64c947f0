"""Small, seeded runs of the calibration benchmark: each statistic under a null, and with a planted effect."""

import pytest

from benchmarks.calibration.population import Population
from benchmarks.calibration.studies import NOMINAL, VERDICTS, imported, rates


@pytest.fixture(scope="module")
def population():
    return Population.bundled(size=1500, cell=40)


@pytest.mark.parametrize("title", NOMINAL)
def test_false_alarms_are_as_rare_as_stated_and_planted_effects_are_found(population, title):
    alarms = rates(NOMINAL[title], population, False, 100, 39)
    assert max(alarms.values()) <= 0.12 and 0.01 < sum(alarms.values()) / len(alarms) <= 0.08, alarms
    assert min((power := rates(NOMINAL[title], population, True, 8, 199)).values()) >= 0.6, power


@pytest.mark.parametrize("design", [*VERDICTS.values(), imported], ids=[*VERDICTS, "imported"])
def test_a_verdict_is_seldom_given_without_cause(population, design):
    assert max(rates(design, population, False, 3 if design is imported else 20, 0).values()) <= 0.15
    assert min(rates(design, population, True, 3, 0).values()) >= 0.6
