"""A named method beside the core: which of the two speaks, and under what name."""

from dataclasses import replace

import numpy as np
import pytest

import detectors
from tests.detectors.core.rig import NOISE, SETTLED, alarms, fan
from tests.detectors.test_contract import plant

AT = 6000
SIGNS = {"flow": 1, "pressure": -1, "current": 1, "casing": -1, "oil": 1}


def slightly_off(seed):
    """Every sensor of the fan moves by twice its noise, which is a few hundredths of its swing with the load."""
    sensors = fan(AT + 400, seed)
    for name, sign in SIGNS.items():
        sensors[name][AT:] += 2 * sign * NOISE[name]
    return sensors


def own(changes):
    return [change for change in changes if change.test == "method"]


@pytest.mark.parametrize("name", ["pca-glr", "mssa", "cusum"])
def test_a_method_finds_a_small_change_in_all_sensors_of_a_working_machine(name):
    runs = [alarms(slightly_off(seed), name=name, drivers=["load"]) for seed in range(12)]
    assert sum(change.alarm_index < AT for changes in runs for change in own(changes)) <= 1
    firsts = [found[0] for changes in runs if (found := [change for change in changes if change.alarm_index >= AT])]
    assert len(own(firsts)) >= 4
    assert len(firsts) - len(own(firsts)) <= 2
    for change in own(firsts):
        top = change.sensors[0]
        assert change.detector == name
        assert 0 < (top.after - top.expected) * SIGNS[top.name] < 6 * NOISE[top.name]


@pytest.mark.parametrize("name", ["pca-glr", "random-glr", "mssa", "cpdmd"])
def test_a_method_is_quiet_while_the_load_moves(name):
    assert sum(len(own(alarms(fan(8000, seed), name=name))) for seed in range(3)) <= 1


@pytest.mark.parametrize(("names", "named"), [(["mssa", "cusum"], "mssa"), (["mssa", "auto"], "auto")])
def test_the_cores_alarms_are_autos_if_that_is_listed_and_else_the_first_methods(names, named):
    rows = np.random.default_rng(0).normal(size=(900, 3))
    rows[:, 1] = np.where(np.arange(900) < 800, 20.0, 50.0)
    (change,) = detectors.create(names).update(rows)
    assert (change.detector, change.test != "method") == (named, True)


@pytest.mark.parametrize("load_changes", ["learn", "report"])
def test_a_fixed_threshold_leaves_the_core_only_frozen_and_flat_sensors(load_changes):
    rows = np.random.default_rng(0).normal(size=(1600, 4))
    rows[600:, 0] += 10
    rows[900:, 1] = rows[900, 1]
    rows[:, 2] = np.where(np.arange(1600) < 1200, 20.0, 50.0)
    changes = detectors.create("mssa", threshold=1e9, load_changes=load_changes).update(rows)
    assert [(c.change_index, c.kind, c.sensors[0].name) for c in changes] == [
        (900, "frozen", "1"),
        (1200, "level", "2"),
    ]


def test_min_change_holds_for_a_method_with_a_fixed_threshold():
    rows = np.random.default_rng(0).normal(size=(1600, 2))
    rows[600:, 0] += 6
    rows[1200:, 1] += 6
    (change,) = detectors.create("cusum", threshold=15, min_change={"0": 20}).update(rows)
    assert (change.sensors[0].name, change.test) == ("1", "method")


def test_a_frozen_sensor_of_a_working_machine_is_one_alarm():
    sensors = fan(SETTLED + 2000)
    sensors["flow"][SETTLED + 1000 :] = sensors["flow"][SETTLED + 1000]
    changes = alarms(sensors, name="mssa", drivers=["load"])
    assert [(change.kind, change.sensors[0].name) for change in changes] == [("frozen", "flow")]


def test_the_core_neither_drops_nor_adds_to_a_papers_alarms():
    detector = detectors.create("cusum", conditioning=False, burn_in=60)
    changes = detector.update(plant())
    monitor, rows = detectors.create("cusum", conditioning=False, burn_in=60), plant()
    monitor.update(rows[:1])
    row, raised = 1, []
    while row < len(rows):
        row, found = monitor._panel.watch(rows, row, len(rows), np.empty(0))
        raised += [replace(one.change, test="method") for one in found]
    assert len(changes) >= 2
    assert changes == raised
    assert detector.events
