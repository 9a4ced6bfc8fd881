import doctest

import numpy as np
import pytest

import detectors
from detectors.scoring import metrics
from detectors.settings import for_sensors


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("pca_glr", {}, 'did you mean "pca-glr"'),
        ("nonsense", {}, "choose from auto"),
        ("auto", {"burnin": 100}, 'did you mean "burn_in"'),
        ("auto", {"burn_in": 3}, "burn_in must be a whole number"),
        ("auto", {"burn_in": 100.5}, "burn_in must be a whole number"),
        ("auto", {"false_alarm_interval": 5}, "false_alarm_interval must"),
        ("auto", {"false_alarm_interval": "weekly"}, "false_alarm_interval: .* not a duration"),
        ("auto", {"threshold": float("nan")}, "threshold must be a positive number"),
        ("auto", {"conditioning": "no"}, "conditioning must be true or false"),
        ("auto", {"conditioning": False}, "choose another detector"),
        ("auto", {"min_change": 3}, "min_change must map"),
        ("auto", {"angles": {"course": -1}}, 'angles of "course"'),
        ("mixture-glr", {"affected_share": 10}, "affected_share must be a number from 0.001 to 1"),
        ("mixture-glr", {"level_only": 1}, "level_only must be true or false"),
        ("pca-glr", {"reference": 200}, "reference must be a whole number from 10 to 150"),
        ("cusum", {"typical_step": 0}, "typical_step must be a number from"),
        ("ewma", {"smoothing": "0.2"}, "smoothing must be a number from"),
        ("pca-glr", {"components": 20, "window": 15}, "components=20 needs a window"),
    ],
)
def test_a_bad_setting_is_named(name, settings, message):
    with pytest.raises(ValueError, match=message):
        detectors.create(name, **settings)


def test_a_duration_is_a_number_of_samples():
    rows = np.random.default_rng(0).normal(size=(6000, 2))
    timed = detectors.create(false_alarm_interval="10m")
    timed.sample_seconds = 3
    changes = timed.update(rows)
    assert changes
    counted = detectors.create(false_alarm_interval=200)
    counted.sample_seconds = 3
    assert changes == counted.update(rows)
    with pytest.raises(ValueError, match="sample_seconds"):
        timed.sample_seconds = 0


@pytest.mark.parametrize("name", detectors.NAMES)
def test_a_threshold_replaces_the_budget(name):
    rows = np.random.default_rng(0).normal(size=(900, 3))
    rows[600:, 0] += 10
    assert detectors.create(name, threshold=1e9).update(rows) == []
    changes = detectors.create(name, threshold=1.5).update(rows[:600])
    assert changes
    assert {change.threshold for change in changes} == {1.5}


def test_an_exact_name_wins_over_a_pattern():
    table = {"temp*": 1.0, "temp_oil": 2.0, "flow[0]": 3.0}
    assert for_sensors(table, ["temp_oil", "temp_air", "flow[0]", "rpm"]) == [2, 1, 3, 0]


def test_patterns_match_in_any_letter_case_and_take_a_unit_in_brackets_literally():
    table = {"TEMP*": 1.0, "*temp [C]": 2.0, "temp_oil": 3.0}
    assert for_sensors(table, ["Temp_air", "Oil Temp [C]", "Oil Temp C", "temp_oil"]) == [1, 2, 0, 3]


@pytest.mark.parametrize("table", [{"min_change": {"*heading [deg]": 400.0}}, {"angles": {"*heading [deg]": 360.0}}])
def test_such_a_pattern_reaches_its_sensor(table):
    rows = np.random.default_rng(0).normal(size=(700, 1))
    rows[500:] += 360
    plain, told = detectors.create(), detectors.create(**table)
    plain.sensors = told.sensors = ["True Heading [deg]"]
    assert (len(plain.update(rows)), told.update(rows)) == (1, [])


def test_an_unknown_setting_suggests_no_unrelated_one():
    with pytest.raises(ValueError, match=r'^unknown setting "speed"$'):
        detectors.create(speed=1)


def test_only_the_seed_is_random():
    rows = np.random.default_rng(0).normal(size=(500, 12))
    a, b, c = (detectors.create("random-glr", seed=seed).trace(rows)[1][300:] for seed in (1, 1, 2))
    assert np.array_equal(a, b)
    assert not np.array_equal(a, c)


@pytest.mark.parametrize("module", [detectors, metrics])
def test_examples_in_docstrings(module):
    result = doctest.testmod(module)
    assert result.attempted
    assert not result.failed
