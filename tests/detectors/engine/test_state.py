"""Stored state can grow: by a stage, and by a field of one."""

from typing import ClassVar

import numpy as np
import pytest

import detectors
from detectors.chain import Detector
from detectors.engine.compiled import record
from detectors.engine.stage import Stage
from tests.detectors.test_unversioned import stored_state

ROWS = np.random.default_rng(0).normal(size=(600, 3))
ROWS[420:, 1] += 8
SAVED_AT = 400


class Counting(Stage):
    name = "counting"

    def layout(self, width):
        return {"sensors": np.zeros(width, record(readings=np.int64))}

    def take(self, rows):
        self.arrays["sensors"]["readings"] += np.isfinite(rows).sum(axis=0)


class CountingSincePause(Counting):
    """Counting, one version later."""

    version = 2
    migrations: ClassVar = {1: lambda stored, width: stored | {"sensors.since_pause": stored["sensors.readings"]}}

    def layout(self, width):
        return {"sensors": np.zeros(width, record(readings=np.int64, since_pause=np.int64))}

    def take(self, rows):
        self.arrays["sensors"]["since_pause"] += np.isfinite(rows).sum(axis=0)
        super().take(rows)

    def resume(self):
        self.arrays["sensors"]["since_pause"] = 0


class CountingPauses(CountingSincePause):
    """And another version later."""

    version = 3
    migrations: ClassVar = {**CountingSincePause.migrations, 2: lambda stored, width: stored | {"pauses": np.ones(1)}}

    def layout(self, width):
        return super().layout(width) | {"pauses": np.zeros(1)}


class Extended(Detector):
    """The chain as a later release might have it: with more stages in its list, and a call to each."""

    def __init__(self, stages):
        super().__init__(["auto"], [], detectors.Settings())
        self._added = [stage(self.settings) for stage in stages]
        self._stages += self._added
        self._adopt([stage.layout(0) for stage in self._stages], 0)

    def _run(self, table, times):
        for stage in self._added:
            stage.take(table)
        return super()._run(table, times)


def detector_with(*stages):
    return Extended(stages)


def saved_by(*stages):
    detector = detector_with(*stages)
    detector.update(ROWS[:SAVED_AT])
    return detector.state()


def goes_on_unbroken(detector):
    (expected,) = detectors.create().update(ROWS)
    return detector.update(ROWS[SAVED_AT:]) == [expected]


def test_an_added_stage_starts_empty_while_the_others_go_on():
    detector = detector_with(Counting)
    detector.restore(saved_by())
    assert goes_on_unbroken(detector)
    assert detector.state()["counting.sensors.readings"].tolist() == [200] * 3


def test_a_stage_can_be_added_to_an_unversioned_state():
    detector = detector_with(Counting)
    detector.restore(stored_state("auto"))
    assert detector.warm_up == 1
    assert detector.state()["counting.sensors.readings"].tolist() == [0] * 3


@pytest.mark.parametrize("later", [CountingSincePause, CountingPauses])
def test_a_gained_field_is_filled_by_the_migrations_in_turn(later):
    detector, state = detector_with(later), saved_by(Counting)
    names = set(state)
    detector.restore(state)
    assert set(state) == names
    assert goes_on_unbroken(detector)
    assert detector.state()["counting.sensors.since_pause"].tolist() == [600] * 3
    assert detector.state()["counting.version"] == later.version


@pytest.mark.parametrize(("stages", "message"), [([Counting], '"counting" has version 2'), ([], 'no stage "counting"')])
def test_a_later_version_or_stage_is_refused_as_newer(stages, message):
    with pytest.raises(detectors.NewerState, match=message):
        detector_with(*stages).restore(saved_by(CountingSincePause))


@pytest.mark.parametrize(
    ("saver", "lost"),
    [
        (CountingSincePause, "counting.sensors.since_pause"),
        (CountingSincePause, "counting.sensors"),
        (Counting, "counting.sensors.readings"),
        (Counting, "counting.version"),
        (Counting, "core.sensors"),
        (Counting, "width"),
    ],
)
def test_a_damaged_state_is_refused_and_changes_nothing(saver, lost):
    detector = detector_with(CountingSincePause)
    detector.update(ROWS[:SAVED_AT])
    with pytest.raises(ValueError, match=lost) as refusal:
        detector.restore({name: array for name, array in saved_by(saver).items() if not name.startswith(lost)})
    assert not isinstance(refusal.value, detectors.NewerState)
    assert goes_on_unbroken(detector)


def test_an_added_stage_is_widened_and_told_of_a_pause():
    detector = detector_with(CountingSincePause)
    detector.update(ROWS[:10, :2])
    detector.resume()
    detector.update(ROWS[10:15])
    assert detector.state()["counting.sensors.readings"].tolist() == [15, 15, 5]
    assert detector.state()["counting.sensors.since_pause"].tolist() == [5, 5, 5]
