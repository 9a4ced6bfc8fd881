"""What every registered detector promises, with and without conditioning.

core/test_stage.py asks the same of the default on a working machine.
"""

import dataclasses
import json
import subprocess
import sys

import numpy as np
import pytest

import detectors

CASES = [(name, {}) for name in detectors.NAMES]
CASES += [(name, {"conditioning": False, "burn_in": 60}) for name in detectors.NAMES if name != "auto"]
IDS = [name + ("-paper" if settings else "") for name, settings in CASES]
PARAMS = [
    pytest.param(case, id=name, marks=[pytest.mark.trial] if name == "aakr-glr-paper" else [])
    for case, name in zip(CASES, IDS, strict=True)
]


@pytest.fixture(params=[*PARAMS, pytest.param(("auto", {"load_changes": "report"}), id="auto-report")])
def make(request):
    name, defaults = request.param
    return lambda **settings: detectors.create(name, **{"burn_in": 150, **defaults, **settings})


def plant():
    """A step, more noise, a freeze and a jump, among gaps, a spike, a flat sensor and a late one."""
    rng = np.random.default_rng(3)
    rows = rng.normal(size=(1100, 5)) + np.sin(np.arange(1100) / 5)[:, None]
    rows[400:, 0] += 12
    rows[600:, 1] *= 10
    rows[800:, 2] = rows[800, 2]
    rows[:, 3] = np.where(np.arange(1100) < 1000, 4.0, 40.0)
    rows[:250, 4] = np.nan
    rows[rng.random(rows.shape) < 0.02] = np.nan
    rows[330, 0] = 90
    return rows


def same_state(a, b):
    return a.keys() == b.keys() and all(np.array_equal(a[name], b[name], equal_nan=True) for name in a)


@pytest.mark.parametrize("size", [1, 7, 333])
def test_any_chunking_gives_the_same_changes_and_state(make, size):
    rows, whole, chunked = plant(), make(), make()
    expected = whole.update(rows)
    assert len(expected) >= 2
    assert [c for start in range(0, len(rows), size) for c in chunked.update(rows[start : start + size])] == expected
    assert same_state(whole.state(), chunked.state())


@pytest.mark.parametrize("size", [pytest.param(1, marks=pytest.mark.trial), 7])
def test_restoring_between_any_rows_gives_the_same_changes(make, size):
    settings = {"min_change": {"0": 0.5}, "angles": {"1": 360.0}}
    detector, found = make(**settings), []
    for rows in np.split(plant(), range(size, len(plant()), size)):
        found += detector.update(rows)
        state, detector = detector.state(), make(**settings)
        detector.restore(state)
    assert found == make(**settings).update(plant())


def test_state_is_plain_numbers_of_a_fixed_size(make):
    detector = make()
    detector.update(plant()[0])
    first = detector.state()
    detector.update(plant())
    assert {name: (a.shape, a.dtype) for name, a in detector.state().items()} == {
        name: (a.shape, a.dtype) for name, a in first.items()
    }
    assert all(array.dtype.kind in "iuf" for array in first.values())
    assert not same_state(first, detector.state())


def test_a_detector_that_saw_nothing_can_be_saved(make):
    detector = make()
    detector.restore(make().state())
    assert detector.update(plant()) == make().update(plant())


def test_state_that_does_not_fit_is_refused(make):
    detector = make()
    detector.update(plant()[:10])
    state = detector.state()
    parts = ["core.sensors.whitening"] + ["conditioning.sensors"] * ("conditioning.version" in state)
    for part in parts:
        with pytest.raises(ValueError, match=rf"{part}\.level\.mean"):
            make().restore({name: array for name, array in state.items() if name != f"{part}.level.mean"})
        with pytest.raises(ValueError, match="shape"):
            make().restore(state | {f"{part}.predictor.past": np.zeros(3)})
    with pytest.raises(ValueError, match="not a detector's state"):
        make().restore({})


@pytest.mark.parametrize("name", detectors.NAMES)
def test_one_detector_refuses_the_state_of_every_other(name):
    state = detectors.create(name).state()
    assert f"{'core' if name == 'auto' else name}.version" in state
    for other in set(detectors.NAMES) - {name}:
        with pytest.raises(ValueError, match=f'does not fit .* "({name}|{other})"') as refusal:
            detectors.create(other).restore(state)
        assert not isinstance(refusal.value, detectors.NewerState)


def test_a_changed_budget_keeps_what_was_learned(make):
    before, after = make(), make(false_alarm_interval="1h", min_change={"4": 1.0})
    before.update(plant()[:390])
    after.restore(before.state())
    assert after.warm_up == 1
    assert np.isfinite(after.trace(plant()[390])[1]) == np.isfinite(before.trace(plant()[390])[1])
    weights = [name for name in before.state() if name.endswith("predictor.weights")]
    assert weights
    assert all(np.array_equal(after.state()[name], before.state()[name]) for name in weights)


@pytest.mark.parametrize(("name", "settings"), CASES)
def test_the_settings_of_other_methods_change_nothing(name, settings):
    others = {"window": 50, "level_only": True, "seed": 9, "components": 2, "reference": 15}
    others |= {"affected_share": 0.5, "typical_step": 3.0, "smoothing": 0.5}
    plain = detectors.create(name, **settings)
    odd = detectors.create(name, **settings, **{one: others[one] for one in detectors.unused_settings(name)})
    assert odd.update(plant()[:500]) == plain.update(plant()[:500])
    assert same_state(odd.state(), plain.state())


def test_a_late_column_does_not_restart_the_burn_in(make):
    rows, detector = plant(), make()
    detector.update(rows[: detector.settings.burn_in, :4])
    assert np.isfinite(detector.trace(rows[250])[1]).all()
    with pytest.raises(ValueError, match="4 sensors after 5"):
        detector.update(rows[0, :4])


def test_changes_are_complete_plain_and_in_order(make):
    detector = make()
    detector.sensors = ["flow", "noise", "stuck", "valve", "late"]
    changes = detector.update(plant())
    for change in changes:
        json.dumps(dataclasses.asdict(change), allow_nan=False)
        assert detector.settings.burn_in <= change.alarm_index
        assert 0 <= change.alarm_index - change.change_index <= detector.lookback
        assert change.score > change.threshold > 0
        shares = [sensor.share for sensor in change.sensors]
        assert shares == sorted(shares, reverse=True)
        assert 0.9 < sum(shares) < 1.000001
        assert {sensor.name for sensor in change.sensors} <= set(detector.sensors)
    assert [c.change_index for c in changes] == sorted(c.change_index for c in changes)


def test_a_trace_is_above_one_exactly_at_the_alarms(make):
    changes, ratios = make().trace(plant())
    assert changes == make().update(plant())
    assert np.flatnonzero(ratios > 1).tolist() == [change.alarm_index for change in changes]
    assert np.isnan(ratios[: make().settings.burn_in]).all()


def test_warm_up_counts_the_first_burn_in(make):
    detector = make(burn_in=80)
    progress = []
    for chunk in np.split(plant()[:160], 4):
        progress.append(detector.warm_up)
        detector.update(chunk)
    assert progress == [0, 0.5, 1, 1]


@pytest.mark.parametrize(
    "rows",
    [np.zeros((400, 3)), np.full((400, 2), np.nan), np.full((400, 1), 1e300), np.full((400, 2), 0.1)],
    ids=["zeros", "missing", "huge", "flat"],
)
def test_nothing_to_see_is_no_alarm(make, rows):
    changes, ratios = make().trace(rows)
    assert changes == []
    assert not np.isinf(ratios).any()


@pytest.mark.parametrize("seed", range(4))
def test_wild_input_gives_finite_changes(make, seed):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(900, 3))
    for _ in range(14):
        start, length, j = rng.integers(900), rng.choice([1, 5, 60, 300]), rng.integers(3)
        rows[start : start + length, j] = rng.choice([np.nan, 0, 1e-200, 1e9, 1e200])
        rows[start + length : start + 2 * length, j] *= rng.choice([1e-30, 1, 1e30])
    detector = make()
    changes = detector.update(rows[:500])
    detector.resume()
    changes += detector.update(rows[500:])
    json.dumps([dataclasses.asdict(change) for change in changes], allow_nan=False)
    assert all(change.change_index <= change.alarm_index for change in changes)


def test_input_may_be_any_array_and_is_left_alone(make):
    rows = np.asfortranarray(np.nan_to_num(plant()[:500]).astype(np.float32))
    rows.flags.writeable = False
    detector = make()
    assert detector.update([]) == []
    assert detector.update(rows) == make().update(rows.tolist())
    with pytest.raises(ValueError, match="3-dimensional"):
        detector.update(np.zeros((2, 2, 5)))


@pytest.mark.parametrize("load_changes", ["learn", "report"])
def test_the_default_detector_keeps_eight_sensors_in_few_bytes(load_changes):
    detector = detectors.create(load_changes=load_changes)
    detector.update(np.zeros(8))
    assert sum(array.nbytes for array in detector.state().values()) <= 80_000


def test_settings_load_without_numba():
    code = "import sys, detectors; detectors.validate('auto', detectors.Settings()); sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
