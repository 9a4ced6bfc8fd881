"""Several methods on one asset."""

import numpy as np
import pytest

import detectors
from benchmarks.accuracy import data
from tests.detectors.core.rig import FAULTS, SETTLED, assert_only_step, fan, table
from tests.detectors.test_contract import plant, same_state

SLOW_FIRST = ["mssa", "pca-glr", "auto"]
either_model = pytest.mark.parametrize("load_changes", ["learn", "report"])


def noise(rows=1400):
    return np.random.default_rng(0).normal(size=(rows, 4))


def test_a_list_of_one_is_that_detector():
    listed, named = detectors.create(["cusum"]), detectors.create("cusum")
    changes = listed.update(plant())
    assert changes == named.update(plant())
    assert {change.detector for change in changes} == {"cusum"}
    assert same_state(listed.state(), named.state())


@either_model
def test_one_change_is_one_alarm_from_the_method_that_saw_it_first(load_changes):
    rows = noise()
    rows[800:, 1] += 10
    alone = {name: detectors.create(name, load_changes=load_changes).update(rows)[0] for name in SLOW_FIRST}
    (change,) = detectors.create(SLOW_FIRST, load_changes=load_changes).update(rows)
    assert change.change_index == 800
    assert change.alarm_index == alone[change.detector].alarm_index == min(one.alarm_index for one in alone.values())


def test_each_method_finds_what_the_other_cannot():
    rows = data.SHARED_FAULTS["new relation"](np.random.default_rng(0), (1200, 8))
    rows = np.column_stack([rows, noise(1200)[:, 0]])
    rows[400:, 8] += 10
    changes = detectors.create(["cusum", "pca-glr"], load_changes="report").update(rows)
    assert [round(change.change_index, -2) for change in changes] == [400, 800]
    assert changes[0].sensors[0].name == "8"
    assert (changes[1].detector, changes[1].test) == ("pca-glr", "method")


@pytest.mark.parametrize("names", [["cusum", "mssa"], ["mssa", "cusum"]])
def test_on_the_same_row_the_first_method_is_named(names):
    rows = noise()
    rows[:, 1] = np.where(np.arange(len(rows)) < 800, 20.0, 50.0)
    assert [(change.change_index, change.detector) for change in detectors.create(names).update(rows)] == [
        (800, names[0])
    ]


def test_a_freeze_that_one_method_notices_early_is_not_reported_again_by_another():
    rows = noise()
    rows[800:, 2] = 30.0
    assert [change.kind for change in detectors.create(["mssa", "auto"]).update(rows)] == ["frozen"]


def test_each_of_two_methods_has_half_of_the_budget():
    def ratios(name, interval):
        return detectors.create(name, false_alarm_interval=interval, load_changes="report").trace(noise())[1]

    halves = np.fmax(ratios("auto", 200_000), ratios("cusum", 200_000))
    np.testing.assert_array_equal(ratios(["auto", "cusum"], 100_000), halves)


def test_together_they_keep_the_budget():
    changes = detectors.create(["auto", "cusum", "pca-glr"], false_alarm_interval=1000).update(noise(30_000))
    assert 6 <= len(changes) <= 45
    assert len({change.detector for change in changes}) == 3


def test_only_a_methods_own_false_alarm_raises_its_margin():
    rows, detector = noise(900), detectors.create(["pca-glr", "auto"], load_changes="report")
    rows[800:806, 0] += 10
    assert [change.detector for change in detector.update(rows)] == ["auto"]
    state = detector.state()
    assert state["decision:pca-glr.last.margin"] == 0 < state["core.asset.margin"]


@either_model
def test_all_methods_together_do_not_depend_on_how_rows_are_cut(load_changes):
    whole, single = (detectors.create(detectors.NAMES[::-1], burn_in=150, load_changes=load_changes) for _ in range(2))
    changes, ratios = whole.trace(plant())
    traces = [single.trace(row) for row in plant()]
    assert [change for found, _ in traces for change in found] == changes
    np.testing.assert_array_equal(np.concatenate([ratio for _, ratio in traces]), ratios)
    assert same_state(whole.state(), single.state())


def test_a_restore_a_new_sensor_and_a_pause_reach_every_method():
    def run(size):
        found, state = [], None
        for start in range(0, len(plant()), size):
            detector = detectors.create(["aakr-glr", "auto"], burn_in=150, min_change={"0": 0.5})
            if state:
                detector.restore(state)
            if start == 500:
                detector.resume()
            found += detector.update(plant()[start : start + size, : 4 if start < 250 else 5])
            state = detector.state()
        return found, state

    (changes, state), (expected, expected_state) = run(25), run(250)
    assert len(changes) >= 3
    assert changes == expected
    assert same_state(state, expected_state)


def test_a_fault_of_a_working_machine_is_one_alarm_in_any_blocks():
    sensors = fan(3200)
    sensors["flow"][3000:] += FAULTS["flow"]
    whole, cut = (detectors.create(SLOW_FIRST, drivers=["load"]) for _ in range(2))
    whole.sensors = cut.sensors = list(sensors)
    changes = whole.update(table(sensors))
    assert [change for block in np.array_split(table(sensors), 90) for change in cut.update(block)] == changes
    assert_only_step([change for change in changes if change.alarm_index >= SETTLED], "flow", 3000)
    assert changes[-1].detector in SLOW_FIRST


def test_state_opens_in_any_order_of_the_methods():
    before, after = detectors.create(["auto", "cusum"]), detectors.create(["cusum", "auto"])
    before.update(plant()[:350])
    after.restore(before.state())
    assert same_state(after.state(), before.state())


@pytest.mark.parametrize("other", ["auto", ["auto", "mssa"], ["auto", "cusum", "mssa"]])
def test_state_of_other_methods_does_not_fit_either_way(other):
    for saver, opener in ((["auto", "cusum"], other), (other, ["auto", "cusum"])):
        with pytest.raises(ValueError, match="does not fit") as refusal:
            detectors.create(opener).restore(detectors.create(saver).state())
        assert not isinstance(refusal.value, detectors.NewerState)


@pytest.mark.parametrize(
    ("names", "settings", "message"),
    [
        ([], {}, "the list of detectors is empty"),
        (["auto", "cpdmd", "auto"], {}, '"auto" is named twice'),
        (["auto", "cpdm"], {}, 'did you mean "cpdmd"'),
        (["auto", 3], {}, "a name or a list of names"),
        ({"auto", "cpdmd"}, {}, "a name or a list of names"),
        (["auto", "cpdmd"], {"threshold": 5}, "cannot serve auto and cpdmd together"),
        (["cpdmd", "auto"], {"conditioning": False}, '"auto" has none'),
    ],
)
def test_an_unusable_list_is_refused(names, settings, message):
    with pytest.raises(ValueError, match=message):
        detectors.create(names, **settings)
