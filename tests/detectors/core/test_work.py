"""A machine's usual work is no alarm."""

import numpy as np
import pytest

import detectors
from benchmarks.accuracy.machines import DAY, MACHINES
from tests.detectors.core.rig import FAULTS, NOISE, SETTLED, alarms, assert_only_step, fan, follow, lagged, orders

either_way = pytest.mark.parametrize("drivers", [(), ("load",)], ids=["alone", "driven"])


def rarely_moved(rows, seed):
    """Moves that come every minute are noise even to the method alone."""
    return fan(rows, seed, lagged(orders(np.random.default_rng(seed), rows, usual=500), 2))


@either_way
@pytest.mark.parametrize("seed", range(2))
def test_load_moves_are_no_alarm_unless_they_are_to_be_reported(drivers, seed):
    sensors = rarely_moved(9000, seed)
    assert alarms(sensors, since=3000, drivers=drivers) == []
    assert len(alarms(sensors, since=3000, drivers=drivers, load_changes="report")) >= 6


@pytest.mark.parametrize("simulate", MACHINES)
def test_a_simulated_machine_is_nearly_quiet_on_its_second_day(simulate):
    machine = simulate(np.random.default_rng(5), 2 * DAY)
    times = 10.0 * np.arange(2 * DAY)
    assert len(alarms(machine.sensors, times, since=DAY, drivers=machine.drivers)) <= 1
    assert len(alarms(machine.sensors, times, since=DAY)) <= 2


@pytest.mark.parametrize("name", [name for name in detectors.NAMES if name != detectors.DEFAULT])
def test_the_model_serves_every_detector(name):
    sensors, detector = fan(3200), detectors.create(name, drivers=["load"])
    sensors["flow"][3000:] += 2 * FAULTS["flow"]
    detector.sensors = list(sensors)
    changes = detector.update(np.column_stack(list(sensors.values())))
    assert_only_step([change for change in changes if change.alarm_index >= SETTLED], "flow", 3000)


@either_way
def test_the_expected_readings_follow_the_work(drivers):
    sensors = fan(4000)
    expected = dict(zip(sensors, follow(sensors, drivers=drivers).expected.T, strict=True))
    for name in FAULTS:
        assert np.std((sensors[name] - expected[name])[SETTLED:]) < 3 * NOISE[name]
    assert np.isnan(expected["load"]).all() == bool(drivers)


def test_nothing_is_expected_where_every_change_is_reported():
    assert follow(fan(400), load_changes="report").expected is None


def test_drivers_are_ignored_where_every_change_is_reported():
    changes = alarms(rarely_moved(3000, 0), since=0, load_changes="report")
    assert changes
    assert alarms(rarely_moved(3000, 0), since=0, load_changes="report", drivers=["load"]) == changes


def test_a_drivers_own_moves_raise_no_alarm():
    sensors = fan(5000)
    sensors["air"] = 15 + 0.1 * np.random.default_rng(1).normal(size=5000)
    sensors["air"][3000:] += 2
    sensors["air"][4000:] = sensors["air"][4000]
    assert alarms(sensors, drivers=["load"])[0].sensors[0].name == "air"
    assert alarms(sensors, drivers=["load", "AIR*"]) == []


def stopping_fan():
    load = orders(np.random.default_rng(2), 7000, (0, 0.5, 0.65, 0.8, 1))
    load[4000:4800] = 0
    sensors = fan(7000, load=load)
    for name in ("load", "flow", "current"):
        sensors[name] *= load > 0
    return sensors


@either_way
def test_a_stop_is_not_a_frozen_sensor(drivers):
    changes = alarms(stopping_fan(), since=0, drivers=drivers)
    assert "frozen" not in [change.kind for change in changes]
    assert [change for change in changes if change.alarm_index >= SETTLED] == []


@either_way
def test_a_row_of_zeros_is_no_alarm_and_hides_no_fault(drivers):
    sensors = fan(4500)
    for values in sensors.values():
        values[[1500, 3000, 3900]] = 0
    sensors["current"][4000:] += FAULTS["current"]
    assert_only_step(alarms(sensors, drivers=drivers), "current", 4000)


@pytest.mark.parametrize("drivers", [(), ("0",)], ids=["alone", "driven"])
def test_a_fault_is_found_beyond_the_first_group_of_sensors(drivers):
    rng = np.random.default_rng(0)
    load = lagged(orders(rng, 2600), 2)
    sensors = {str(j): rng.uniform(20, 60) * load + 0.2 * rng.normal(size=2600) for j in range(56)}
    sensors["52"][2400:] += 5
    assert_only_step(alarms(sensors, drivers=drivers), "52", 2400)
