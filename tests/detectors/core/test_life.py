"""Weeks of one machine's life: the same story at any sample rate, true incidents, and no scars."""

from functools import cache

import numpy as np
import pytest

import detectors
from benchmarks.accuracy import incidents
from benchmarks.accuracy.lives import DAY, DAYS, HOUR, START, boiler, compressor
from tests.detectors.core.rig import fan, lagged, table

COPIED = "A step is found in a copied column"


@cache
def life(machine):
    return machine(np.random.default_rng(7), DAYS * DAY)


def watching(names, every, **settings):
    detector = detectors.create(**settings)
    detector.sensors, detector.sample_seconds = names, every
    return detector


@pytest.mark.parametrize("every", [1, 10, 60, 600])
def test_any_sample_rate_is_quiet_and_finds_the_same_step(every):
    machine = life(compressor)
    (rows, times), names = machine.sampled(every, 9), list(machine.sensors)
    name, size = next(iter(machine.faults.items()))
    at = 8 * DAY // every
    rows[at:, names.index(name)] += 2 * size
    changes = watching(names, every).update(rows, times)
    days = np.array([change.alarm_index * every / DAY for change in changes if change.alarm_index < at])
    assert np.count_nonzero(days < 2) <= 10
    assert np.count_nonzero(days >= 2) <= 2
    found = changes[len(days)]
    assert (found.sensors[0].name, found.change_index) == (name, pytest.approx(at, abs=3))


@pytest.mark.parametrize("machine", [compressor, boiler])
def test_an_incident_is_open_while_its_fault_lasts_and_only_then(machine):
    first, second, _ = life(machine).faults
    verdicts = dict(incidents.Trials(incidents.record(life(machine), 60)).truth(first, second))
    assert len(verdicts) == 4
    assert [case for case, is_right in verdicts.items() if not is_right] == []


@cache
def scars():
    machine = life(compressor)
    return dict(incidents.Trials(incidents.record(machine, 60)).scars(next(iter(machine.faults))))


def test_no_mishap_hides_a_later_step():
    assert len(scars()) == 8
    assert [case for case, is_found in scars().items() if not is_found and case != COPIED] == []


@pytest.mark.xfail(strict=True, reason="The alarm is on time, but blames the speed, which explains both columns.")
def test_a_step_in_a_copied_column_is_blamed_on_it():
    assert scars()[COPIED]


@pytest.mark.parametrize(("age", "held"), [(4, 6), (40, 30)])
def test_a_baseline_is_held_for_longer_than_it_took_to_learn_and_at_most_a_month(age, held):
    rows = 50 + np.random.default_rng(0).normal(size=((age + held + 2) * 1440, 3))
    rows[age * 1440 :, 0] += 8
    detector = watching(["a", "b", "c"], 60)
    detector.update(rows)
    opened, closed = [event for event in detector.events if event.sensors[0].name == "a"]
    assert (closed.reason, (closed.row - opened.row) / 1440) == ("accepted", pytest.approx(held, abs=0.5))


def test_random_walks_have_less_than_one_false_alarm_a_week():
    """Four lives of a month at a row a minute. That is over the default budget, which allows two in all."""
    walks = np.random.default_rng(0).normal(size=(4, 30 * 1440, 8)).cumsum(axis=1)
    assert sum(len(watching(list("abcdefgh"), 60).update(rows)) for rows in walks) <= 16


def test_a_hot_bearing_outranks_a_few_rpm_on_a_quiet_sensor():
    def severity(name, size):
        sensors = fan(4300)
        sensors["rpm"] = 10 * sensors["load"] + 0.3 * np.random.default_rng(1).normal(size=4300)
        sensors["bearing"] = sensors["casing"] + 5 * np.random.default_rng(2).normal(size=4300)
        sensors[name][4000:] += size
        detector = watching(list(sensors), 1, drivers=["load"])
        detector.update(table(sensors))
        return max(event.severity for event in detector.events if event.row >= 4000)

    assert severity("bearing", 100) > 3 * severity("rpm", 50)


def test_a_move_that_is_tiny_beside_the_reading_and_its_range_is_no_alarm_unless_it_is_asked_for():
    rng = np.random.default_rng(0)
    rows = (1e7 + 3000 * np.sin(np.arange(9000) / 400) + rng.normal(size=9000))[:, None]
    rows[8000:] += 500
    assert watching(["well"], 1).update(rows) == []
    asked = watching(["well"], 1, min_change={"well": 300}).update(rows)
    assert 8000 in [change.change_index for change in asked]


def test_the_air_is_not_blamed_for_the_bearing_that_it_warms():
    rng, rows = np.random.default_rng(0), 8 * 1440
    air = 20 + 4 * np.sin(np.arange(rows) * 2 * np.pi / 1440) + 30 * lagged(np.r_[0, rng.normal(size=rows - 1)], 500)
    sensors = fan(rows) | {"air": air + 0.1 * rng.normal(size=rows)}
    sensors["casing"] += air + 4 * (np.arange(rows) >= 7 * 1440)
    changes = watching(list(sensors), 60).update(table(sensors))
    assert [change.sensors[0].name for change in changes if change.alarm_index >= 7 * 1440] == ["casing"]


@pytest.mark.parametrize(("zone", "is_quiet"), [("Europe/Oslo", True), ("UTC", False)])
def test_a_timetable_follows_summer_time(zone, is_quiet):
    """Oslo's clocks go back on the last Sunday of October, which is day 55."""
    times = START + np.arange(0, 62 * DAY, 600.0)
    local = times - START + HOUR * np.where(times < START + 55 * DAY + HOUR, 2, 1)
    is_lit = (local % DAY >= 7 * HOUR) & (local % DAY < 18 * HOUR) & (local // DAY % 7 < 5)
    rows = np.random.default_rng(0).normal(size=(len(times), 2)) + np.outer(30 * is_lit, [1, 0]) + 20
    detector = watching(["lights", "other"], 600)
    detector.set_up(zone, 0, 0)
    assert all(change.alarm_index < 55 * 144 for change in detector.update(rows, times)) == is_quiet
