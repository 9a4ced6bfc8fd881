"""Habits of real data are no alarm once they have been seen, and hide no fault."""

import numpy as np
import pytest

from tests.detectors.core.rig import alarms, assert_only_step, follow, lagged, leaders

ROWS, AT = 5000, 4700


def steady(rows=ROWS):
    return dict(zip("abc", 20 + np.random.default_rng(0).normal(size=(3, rows)), strict=True))


def wandering(rows=ROWS):
    return 50 + 8 * lagged(np.r_[0, np.random.default_rng(1).normal(size=rows - 1)], 30)


def test_office_hours_are_learned_without_a_driver():
    week, at = 7 * 96, 5 * 7 * 96 + 96 + 44  # in quarters of an hour; the fault comes at 11:00
    hours = np.arange(6 * week) / 4
    is_open = (hours % 24 >= 8) & (hours % 24 < 18) & (hours // 24 % 7 < 5)
    sensors = steady(len(hours))
    sensors["a"] += 30 * is_open
    assert alarms(sensors, 3600 * hours, since=2 * week) == []
    expected = follow(sensors, 3600 * hours).expected[-week:, 0]
    assert np.std(sensors["a"][-week:] - expected) < 3
    sensors["a"][at:] += 20
    assert_only_step(alarms(sensors, 3600 * hours, since=2 * week)[:1], "a", at, within=16)


@pytest.mark.parametrize(
    "shown",
    [
        lambda total: 1e6 + total,
        lambda total: total % 9999,
        lambda total: total - np.repeat(total[::700], 700)[: len(total)],
    ],
    ids=["rising", "rolling over", "reset"],
)
def test_a_meter_is_watched_by_its_increase_per_sample(shown):
    sensors = steady()
    rate = 10 + 0.3 * np.random.default_rng(1).normal(size=ROWS)
    rate[AT:] += 4
    sensors["energy"] = shown(rate.cumsum())
    changes = alarms(sensors, since=0)
    assert_only_step(changes, "energy", AT)
    told = changes[0].sensors[0]
    assert (told.before, told.after, told.expected) == pytest.approx((10, 14, 10), abs=0.7)


def deadband(values):
    sent = values.copy()
    for i in range(1, len(sent)):
        sent[i] = values[i] if abs(values[i] - sent[i - 1]) > 1 else sent[i - 1]
    return sent


def interpolated(values):
    knots = np.cumsum(np.random.default_rng(2).integers(5, 30, len(values)))
    knots = np.r_[0, knots[knots < len(values)]]
    return np.interp(np.arange(len(values)), knots, values[knots])


@pytest.mark.parametrize("stored", [deadband, interpolated])
@pytest.mark.parametrize("name", ["a", "level"])
def test_a_historians_compression_is_no_alarm_and_hides_no_step(stored, name):
    sensors = steady() | {"level": wandering()}
    sensors[name][AT:] += 20
    sensors["level"] = stored(sensors["level"])
    changes = alarms(sensors)
    assert leaders(changes) == [name]
    assert abs(changes[0].alarm_index - AT) <= 60


@pytest.mark.parametrize(("before", "after"), [(1, 10), (10, 1)], ids=["slower", "faster"])
def test_a_changed_sample_rate_is_no_alarm_and_hides_no_step(before, after):
    seconds = np.cumsum(np.where(np.arange(ROWS) < 2500, before, after))
    sensors = steady() | {"level": wandering(seconds[-1] + 1)[seconds]}
    sensors["energy"] = np.cumsum(3 + 0.2 * np.random.default_rng(2).normal(size=seconds[-1] + 1))[seconds]
    sensors["a"][AT:] += 8
    assert_only_step(alarms(sensors, seconds, since=0), "a", AT)


@pytest.mark.parametrize("size", [5, 500])
@pytest.mark.parametrize("early", [60, 220])
def test_a_step_in_the_burn_in_is_no_alarm_and_hides_no_later_one(early, size):
    sensors = steady(1500)
    sensors["a"][early:] += size
    sensors["a"][1300:] += 6
    assert_only_step(alarms(sensors, since=0), "a", 1300)


@pytest.mark.parametrize(("before", "after"), [(1, 10), (10, 1)], ids=["slower", "faster"])
def test_a_step_soon_after_a_changed_sample_rate_is_found_at_once(before, after):
    sensors = steady(1500)
    sensors["a"][1300:] += 8
    assert_only_step(alarms(sensors, np.cumsum(np.where(np.arange(1500) < 1000, before, after)), since=0), "a", 1300)
