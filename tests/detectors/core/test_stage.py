"""The contract of tests/detectors/test_contract.py, where the model of the work has most to remember."""

import dataclasses
import json
from functools import cache

import numpy as np
import pytest

import detectors
from tests.detectors.core.rig import FAULTS, fan, leaders, table
from tests.detectors.test_contract import same_state

ROWS = 3000
either_way = pytest.mark.parametrize("drivers", [(), ("load",)], ids=["alone", "driven"])


@cache
def eventful():
    """A step, wear and a freeze, among a meter that rolls over, gaps, a row of zeros, a pause and a new rate."""
    rng, row = np.random.default_rng(0), np.arange(ROWS)
    sensors = fan(ROWS)
    sensors["energy"] = np.cumsum(sensors["current"]) % 20_000
    sensors["shaft"] = rng.normal(size=ROWS) + np.maximum(row - 900, 0) / 150
    sensors["flow"][1200:] += 3 * FAULTS["flow"]
    sensors["casing"][2500:] = sensors["casing"][2500]
    rows = table(sensors)
    rows[rng.random(rows.shape) < 0.01], rows[700, :6] = np.nan, 0
    return list(sensors), rows, np.cumsum(np.where(row < 2700, 120.0, 30.0)) + 40_000 * (row > 2300)


def make(drivers, **settings):
    detector = detectors.create(drivers=drivers, **settings)
    detector.sensors = eventful()[0]
    return detector


@cache
def unbroken(drivers):
    detector = make(drivers)
    return detector.follow(*eventful()[1:]), detector.state()


@either_way
def test_the_rows_hold_a_step_wear_and_a_meter(drivers):
    trace, state = unbroken(drivers)
    assert {("flow", "sudden"), ("shaft", "gradual")} <= {(c.sensors[0].name, c.onset) for c in trace.changes}
    assert state["core.sensors.is_meter"].tolist() == [name == "energy" for name in eventful()[0]]


@either_way
@pytest.mark.parametrize("size", [1, 7, 333])
def test_any_chunking_gives_the_same_trace_and_state(drivers, size):
    (_, rows, times), (whole, state), detector = eventful(), unbroken(drivers), make(drivers)
    parts = [detector.follow(rows[at : at + size], times[at : at + size]) for at in range(0, ROWS, size)]
    assert [change for part in parts for change in part.changes] == whole.changes
    assert np.array_equal(np.concatenate([part.ratios for part in parts]), whole.ratios, equal_nan=True)
    assert np.array_equal(np.concatenate([part.expected for part in parts]), whole.expected, equal_nan=True)
    assert same_state(detector.state(), state)


@either_way
def test_restoring_gives_the_same_changes_and_state(drivers):
    """At every 13th row, which meets each phase of the fits and blocks, and at every row around an alarm."""
    (_, rows, times), (whole, state), detector, found = eventful(), unbroken(drivers), make(drivers), []
    cuts = sorted({*range(1, ROWS, 13), *(c.alarm_index + near for c in whole.changes for near in range(-6, 7))})
    for some_rows, some_times in zip(np.split(rows, cuts), np.split(times, cuts), strict=True):
        found += detector.update(some_rows, some_times)
        saved, detector = detector.state(), make(drivers)
        detector.restore(saved)
    assert found == whole.changes
    assert same_state(detector.state(), state)


@either_way
def test_a_trace_is_above_one_exactly_at_the_alarms(drivers):
    changes, ratios, _ = unbroken(drivers)[0]
    assert changes == make(drivers).update(*eventful()[1:])
    assert np.flatnonzero(ratios > 1).tolist() == [change.alarm_index for change in changes]
    for change in changes:
        assert 0 <= change.alarm_index - change.change_index <= make(drivers).lookback
        assert change.score > change.threshold > 0
        assert all(np.isfinite(sensor.expected) for sensor in change.sensors)


@either_way
def test_eight_sensors_take_at_most_80_000_bytes_however_long_they_run(drivers):
    young = make(drivers)
    young.update(eventful()[1][0])
    first, last = (sum(array.nbytes for array in state.values()) for state in (young.state(), unbroken(drivers)[1]))
    assert first == last <= 80_000


@either_way
@pytest.mark.parametrize("seed", range(4))
def test_wild_readings_and_times_give_finite_changes(drivers, seed):
    rng, rows, times = np.random.default_rng(seed), eventful()[1].copy(), eventful()[2].copy()
    for _ in range(14):
        start, length, j = rng.integers(ROWS), rng.choice([1, 5, 60, 300]), rng.integers(8)
        rows[start : start + length, j] = rng.choice([np.nan, np.inf, 0, 1e-200, -9999, 1e200])
        times[start + length : start + 2 * length] = rng.choice([np.nan, -np.inf, 0, -5e9, 1e18])
    detector = make(drivers)
    changes = detector.update(rows[:1500], times[:1500])
    detector.resume()
    trace = detector.follow(rows[1500:], times[1500:])
    json.dumps([dataclasses.asdict(change) for change in changes + trace.changes], allow_nan=False)
    assert changes + trace.changes
    assert not np.isinf(trace.expected).any()


@either_way
def test_a_column_added_later_does_not_interrupt_the_others_and_is_learned_from_the_drivers(drivers):
    sensors = fan(7200)
    sensors["flow"][3100:] += FAULTS["flow"]
    sensors["oil"][7000:] += 8
    detector = make(drivers)
    detector.update(table(sensors)[:3000, :5])
    changes = detector.update(table(sensors)[3000:])
    assert (leaders(changes)[0], changes[0].change_index) == ("flow", 3100)
    assert all(change.change_index >= 7000 for change in changes[1:])
    assert not drivers or leaders(changes)[1] == "oil"


@pytest.mark.parametrize(
    ("before", "after"),
    [({}, {"drivers": ["load"]}), ({"drivers": ["load"]}, {}), ({"load_changes": "report"}, {"drivers": ["load"]})],
)
def test_state_outlives_a_change_of_drivers_or_load_changes(before, after):
    sensors = fan(6200)
    sensors["current"][6000:] += FAULTS["current"]
    old, new = make(**{"drivers": ()} | before), make(**{"drivers": ()} | after)
    old.update(table(sensors)[:3000])
    new.restore(old.state())
    assert new.warm_up == 1
    new.update(table(sensors)[3000:5000])
    assert leaders(new.update(table(sensors)[5000:])) == ["current"]


def test_each_row_needs_its_time():
    with pytest.raises(ValueError, match="2 times for 3 rows"):
        detectors.create().update(np.zeros((3, 2)), [0, 1])


def test_a_driver_that_turns_out_to_be_a_meter_keeps_what_was_learned_through_a_restore():
    _, rows, times = eventful()
    first, heir = make(("energy",)), make(("energy",))
    first.update(rows[:500], times[:500])
    heir.restore(first.state())
    assert heir.update(rows[500:], times[500:]) == first.update(rows[500:], times[500:])
    assert same_state(heir.state(), first.state())
