"""The library opens what it saved before the core, and a change of what the methods are given.

The old states are those inside the worker's stored samples.
"""

from itertools import permutations
from pathlib import Path

import numpy as np
import pytest

import detectors
from tests.worker.state.open_incidents import CASES, SAVED_AT
from worker.state import snapshot

STORED = Path(__file__).parents[1] / "worker/state/stored"
METHODS = [["auto"], ["cusum"], ["cpdmd"], ["auto", "cusum"]]


def stored(name):
    stages = snapshot.load((STORED / f"{name}.bin").read_bytes().partition(b"\n")[2]).stages
    state = stages["detect"].state
    return {name.removeprefix("detector."): one for name, one in state.items() if name.startswith("detector.")}


def saved_before_the_core(methods):
    return stored(f"v2-{methods[0] if len(methods) == 1 else 'several'}")


def saved_now(methods):
    detector = detectors.create(methods)
    detector.update(np.random.default_rng(0).normal(size=(390, 2)))
    return detector.state()


@pytest.mark.parametrize("saved", [saved_before_the_core, saved_now])
@pytest.mark.parametrize(("own", "other"), list(permutations(METHODS, 2)), ids=str)
def test_another_detector_refuses_it_and_not_as_a_later_releases(saved, own, other):
    detector = detectors.create(other)
    with pytest.raises(ValueError, match="does not fit") as refusal:
        detector.restore(saved(own))
    assert (isinstance(refusal.value, detectors.NewerState), detector.rows) == (False, 0)


@pytest.mark.parametrize("methods", METHODS, ids=str)
def test_it_becomes_a_state_of_today_in_which_all_count_the_same_rows(methods):
    detector = detectors.create(methods)
    detector.restore(saved_before_the_core(methods))
    state = detector.state()
    assert state.keys() == saved_now(methods).keys()
    assert {int(rows[0]) for name, rows in state.items() if name.endswith((".rows.row", ".clock.rows"))} == {390}


@pytest.mark.parametrize("name", ["v1-auto", "v2-auto"])
def test_it_is_as_old_as_its_rows(name):
    detector = detectors.create()
    detector.restore(stored(name))
    assert detector.state()["core.asset.clock.age"] == pytest.approx(390, abs=1)


@pytest.mark.parametrize("damage", ["missing", "short"])
@pytest.mark.parametrize(
    "name", ["normal.squares", "normal.sensors.readings.origin", "conditioning.sensors.noise.variance"]
)
def test_a_damaged_one_is_refused_and_leaves_the_detector_as_it_was(name, damage):
    state, detector = stored("v2-auto"), detectors.create()
    detector.update(np.random.default_rng(0).normal(size=(100, 2)))
    before = detector.state()
    state[name] = state[name][..., :1]
    with pytest.raises(ValueError, match="does not fit"):
        detector.restore({one: array for one, array in state.items() if one != name or damage == "short"})
    np.testing.assert_equal(detector.state(), before)


@pytest.mark.parametrize("is_named_first", [True, False])
def test_a_working_machine_keeps_its_work_and_a_fault_that_was_accepted_stays_so(is_named_first):
    """Without the worker there are no incidents. The rows have no times, and so go on from the stored clock."""
    case, detector = CASES["chiller"], detectors.create(**CASES["chiller"].settings)
    sensors = dict(sorted(case.troubled().items()))
    detector.sensors, detector.sample_seconds = list(sensors) * is_named_first, 10
    detector.restore(stored("open-chiller"))
    detector.sensors = list(sensors)
    sensors["discharge"][SAVED_AT + 2000 :] += 0.4
    (change,) = detector.update(np.column_stack(list(sensors.values()))[SAVED_AT : SAVED_AT + 2020])
    assert (change.sensors[0].name, change.change_index) == ("discharge", pytest.approx(SAVED_AT + 2000, abs=3))


@pytest.mark.parametrize("load_changes", ["learn", "report"])
@pytest.mark.parametrize("method", [name for name in detectors.NAMES if name != "auto"])
def test_a_method_that_saw_readings_raises_no_alarm_on_residuals(method, load_changes):
    """A named method stores what it did before the core, so its state without the core is one of that time."""
    old = detectors.create(method, load_changes="report")
    rows = 500 + np.random.default_rng(1).normal(size=(1400, 2))
    old.update(rows[:390])
    state = {name: array for name, array in old.state().items() if not name.startswith("core.")}
    detector = detectors.create(method, load_changes=load_changes)
    detector.restore(state)
    rows[1300:, 0] += 8
    assert [change.change_index for change in detector.update(rows[390:])] == [pytest.approx(1300, abs=3)]


@pytest.mark.parametrize("methods", METHODS[:3], ids=str)
@pytest.mark.parametrize(
    ("before", "after"), list(permutations([{}, {"load_changes": "report"}, {"drivers": ["1"]}], 2)), ids=str
)
def test_switching_load_changes_or_drivers_raises_no_false_alarm(methods, before, after):
    rng = np.random.default_rng(2)
    rows = [500, 80, 3, 0] + (rng.normal(size=(2000, 4)) + rng.normal(size=(2000, 1)) * [2, 2, 0, 0]) * [1, 1, 0.1, 0]
    rows[:, 3], rows[1900:, 2] = 7, rows[1900:, 2] + 1
    first, second = detectors.create(methods, **before), detectors.create(methods, **after)
    assert first.update(rows[:1000]) == []
    second.restore(first.state())
    assert [change.change_index for change in second.update(rows[1000:])] == [pytest.approx(1900, abs=3)]
