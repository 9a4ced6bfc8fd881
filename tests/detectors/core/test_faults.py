"""Faults that are small beside the swings of the load are found, named, dated and sized, and each is one alarm."""

import numpy as np
import pytest

from benchmarks.accuracy.machines import DAY, MACHINES
from tests.detectors.core.rig import FAULTS, alarms, assert_only_step, fan, lagged, leaders, orders

AT = 4000
either_way = pytest.mark.parametrize("drivers", [(), ("load",)], ids=["alone", "driven"])


def ramp(rows, at, length):
    return np.maximum(np.arange(rows) - at, 0) / length


@either_way
@pytest.mark.parametrize("name", FAULTS)
def test_a_step_is_sudden_and_says_what_was_expected(name, drivers):
    sensors = fan(AT + 200)
    sensors[name][AT:] += FAULTS[name]
    changes = alarms(sensors, drivers=drivers)
    assert_only_step(changes, name, AT)
    assert (changes[0].kind, changes[0].onset) == ("level", "sudden")
    told = changes[0].sensors[0]
    assert told.after - told.expected == pytest.approx(FAULTS[name], rel=0.3)
    assert told.after == pytest.approx(sensors[name][AT : changes[0].alarm_index + 1].mean(), abs=abs(FAULTS[name]) / 3)


@either_way
@pytest.mark.parametrize(("name", "length"), [("flow", 500), ("pressure", 2000), ("casing", 6000)])
def test_a_drift_is_gradual_and_dated_near_its_start(name, length, drivers):
    sensors, drift = fan(AT + length), 1.5 * FAULTS[name] * ramp(AT + length, AT, length)
    sensors[name] += drift
    change = alarms(sensors, drivers=drivers)[0]
    assert (change.sensors[0].name, change.kind, change.onset) == (name, "level", "gradual")
    assert abs(change.change_index - AT) <= length / 4
    assert 0.4 < (change.sensors[0].after - change.sensors[0].expected) / drift[change.alarm_index] < 1.5


@pytest.mark.parametrize("simulate", MACHINES)
def test_a_simulated_machines_step_is_found(simulate):
    machine = simulate(np.random.default_rng(5), DAY + 200)
    name, size = list(machine.faults.items())[-1]
    machine.sensors[name][DAY:] += 3 * size  # Limits are wide on a machine's second day.
    assert_only_step(alarms(machine.sensors, since=DAY, drivers=machine.drivers), name, DAY)


def test_a_steady_sensor_that_drifts_by_its_noise_in_thousands_of_rows_is_one_alarm():
    sensors = dict(zip("abc", np.random.default_rng(0).normal(size=(3, 20_000)), strict=True))
    sensors["b"] += ramp(20_000, 8000, 4000)
    (change,) = alarms(sensors, since=0)
    assert (change.sensors[0].name, change.onset) == ("b", "gradual")
    assert abs(change.change_index - 8000) <= 1500


def test_wear_of_all_sensors_together_is_found():
    sensors = fan(AT + 3000)
    for name in set(sensors) - {"load"}:
        sensors[name] += 0.3 * sensors[name].std() * ramp(AT + 3000, AT, 3000)
    change = alarms(sensors, drivers=["load"])[0]
    assert change.onset == "gradual"
    assert abs(change.change_index - AT) <= 750


def test_wear_of_all_sensors_of_a_steady_machine_is_found_without_drivers():
    rows = np.random.default_rng(0).normal(size=(8, 3000)) + 4 * ramp(3000, 1500, 1500)
    change = alarms(dict(zip("abcdefgh", rows, strict=True)), since=0)[0]
    assert change.onset == "gradual"
    assert abs(change.change_index - 1500) <= 400


@either_way
@pytest.mark.parametrize("gain", [False, True], ids=["offset", "gain"])
def test_a_lasting_fault_is_one_alarm(gain, drivers):
    sensors = fan(AT + 5000)
    sensors["flow"][AT:] -= 0.12 * sensors["flow"][AT:] if gain else 6
    assert leaders(alarms(sensors, drivers=drivers)) == ["flow"]


@either_way
@pytest.mark.parametrize("later", [20, 100])
def test_an_alarm_does_not_hide_a_second_fault(later, drivers):
    sensors = fan(AT + 400)
    sensors["flow"][AT:] += FAULTS["flow"]
    sensors["casing"][AT + later :] += 2 * FAULTS["casing"]
    changes = alarms(sensors, drivers=drivers)
    assert_only_step(changes[:1], "flow", AT)
    assert_only_step(changes[1:], "casing", AT + later)


@either_way
def test_rough_early_work_does_not_blunt_it(drivers):
    rng = np.random.default_rng(3)
    load = lagged(orders(rng, 6200), 2)
    load[400:800] = np.repeat(rng.uniform(0.1, 1.3, 80), 5)
    sensors = fan(6200, load=load)
    sensors["current"][400:800] += 3 * rng.normal(size=400)
    sensors["current"][6000:] += FAULTS["current"]
    assert_only_step(alarms(sensors, since=3000, drivers=drivers), "current", 6000)


@either_way
def test_a_sensor_that_freezes_is_one_alarm_while_the_load_goes_on_moving(drivers):
    load = lagged(orders(np.random.default_rng(4), AT + 3000), 2)
    load[AT - 100 : AT + 100] = 0.65
    sensors = fan(AT + 3000, load=load)
    sensors["casing"][AT:] = sensors["casing"][AT]
    changes = alarms(sensors, drivers=drivers)
    assert_only_step(changes, "casing", AT)
    assert changes[0].kind == "frozen"


@either_way
def test_more_noise_is_a_change_of_spread(drivers):
    sensors = fan(AT + 300)
    sensors["oil"][AT:] += 3 * np.random.default_rng(1).normal(size=300)
    change = alarms(sensors, drivers=drivers)[0]
    assert (change.sensors[0].name, change.kind) == ("oil", "spread")
    assert AT <= change.alarm_index <= AT + 60


def test_min_change_holds_on_a_working_machine():
    sensors = fan(AT + 1200)
    sensors["flow"][AT:] += FAULTS["flow"]
    sensors["casing"][AT + 1000 :] += 2 * FAULTS["casing"]
    assert leaders(alarms(sensors, drivers=["load"], min_change={"flow": 20.0, "casing": 2.0})) == ["casing"]


def test_with_a_fixed_threshold_only_the_method_raises_alarms():
    sensors = fan(AT + 200)
    sensors["flow"][AT:] += FAULTS["flow"]
    assert alarms(sensors, drivers=["load"], threshold=1e6) == []
    assert leaders(alarms(sensors, drivers=["load"], threshold=6.0)) == ["flow"]


@either_way
@pytest.mark.parametrize("rows", [60, 900])
def test_a_marker_that_stood_in_for_a_sensor_leaves_the_model_sound(rows, drivers):
    sensors = fan(AT + 2200)
    sensors["oil"][2500 : 2500 + rows] = 9.9e37
    sensors["flow"][AT + 2000 :] += FAULTS["flow"]
    assert_only_step(alarms(sensors, since=AT + 1000, drivers=drivers), "flow", AT + 2000)
