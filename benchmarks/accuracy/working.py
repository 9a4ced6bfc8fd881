"""How a monitor is scored on a working machine: its alarms on the healthy run, and the planted faults it finds."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import astuple, dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

import detectors
from benchmarks.accuracy.duties import Duty
from benchmarks.accuracy.forest.monitor import Forest
from benchmarks.accuracy.pca import PcaMonitor
from detectors.engine.compiled import Array

Alarm = tuple[int, int]  # its row, and the column of its leading sensor
_WEEK_SECONDS = 7 * 86_400
_BLOCK = 100_000  # rows in a call, since the detector needs thrice their memory
_SAME_ALARM = 8  # rows by which a fault may move an alarm that would have come anyway


class Monitor(Protocol):
    def alarms(self, rows: Array, seconds: Array) -> list[Alarm]: ...

    def copy(self) -> "Monitor": ...


class Ours:
    def __init__(self, duty: Duty, *, with_drivers: bool = False, **settings: Any) -> None:
        self._fresh = partial(Ours, duty, with_drivers=with_drivers, **settings)
        self._detector = detectors.create(drivers=duty.drivers if with_drivers else (), **settings)
        self._detector.sensors, self._detector.sample_seconds = duty.sensors, duty.sample_seconds

    def alarms(self, rows: Array, seconds: Array) -> list[Alarm]:
        blocks = (slice(first, first + _BLOCK) for first in range(0, len(rows), _BLOCK))
        changes = [change for block in blocks for change in self._detector.update(rows[block], seconds[block])]
        return [(change.alarm_index, self._detector.sensors.index(change.sensors[0].name)) for change in changes]

    def copy(self) -> "Ours":
        other = self._fresh()
        other._detector.restore(self._detector.state())
        return other


class Pca:
    def __init__(self, duty: Duty) -> None:
        self._monitor = PcaMonitor(duty.rows[: duty.first_part])

    def alarms(self, rows: Array, seconds: Array) -> list[Alarm]:
        return self._monitor.alarms(rows)

    def copy(self) -> "Pca":
        return deepcopy(self)


def forest(duty: Duty, ignored: int) -> Forest:
    return Forest(len(duty.sensors), ignored)


MONITORS: dict[str, Callable[[Duty], Monitor]] = {
    "The default": Ours,
    "With `drivers`": partial(Ours, with_drivers=True),
    '`load_changes="report"`': partial(Ours, load_changes="report"),
    "PCA monitor": Pca,
}


@dataclass(frozen=True)
class Outcome:
    """Those of several machines add up."""

    early_alarms: int = 0
    later_alarms: int = 0
    later_weeks: float = 0.0  # of running
    steps: tuple[int | None, ...] = ()  # each fault's delay in rows, or None if it was missed
    drifts: tuple[int | None, ...] = ()

    def __add__(self, other: "Outcome") -> "Outcome":
        return Outcome(*(ours + theirs for ours, theirs in zip(astuple(self), astuple(other), strict=True)))

    def cells(self) -> list[object]:
        cells: list[object] = [self.early_alarms, self.later_alarms, f"{self.later_alarms / self.later_weeks:.2f}"]
        for faults in (self.steps, self.drifts):
            delays = [delay for delay in faults if delay is not None]
            cells += [f"{len(delays)} of {len(faults)}", f"{np.median(delays):,.0f}" if delays else "–"]
        return cells

    def brief(self) -> str:
        return f"{self.later_alarms} / {sum(delay is not None for delay in self.steps + self.drifts)}"


def try_on(duty: Duty, start: Callable[[Duty], Monitor]) -> Outcome:
    """A fault is found by an alarm that leads with its sensor, and that the healthy run does not have."""
    monitor, row, healthy, faulty = start(duty), 0, [], []
    for fault in duty.faults:
        healthy += monitor.alarms(duty.rows[row : fault.at], duty.seconds[row : fault.at])
        row = fault.at
        faulty.append(monitor.copy().alarms(fault.planted(duty.rows), duty.seconds[row : row + fault.rows]))
    healthy += monitor.alarms(duty.rows[row:], duty.seconds[row:])

    delays: dict[bool, list[int | None]] = {False: [], True: []}
    for fault, alarms in zip(duty.faults, faulty, strict=True):
        anyway = np.array([at for at, column in healthy if column == fault.column])
        new = (at for at, column in alarms if column == fault.column and not (abs(anyway - at) <= _SAME_ALARM).any())
        delays[fault.gradual].append(next((at - fault.at for at in new), None))
    later = [at >= duty.first_part for at, _ in healthy if duty.scored[at]]
    weeks = duty.scored[duty.first_part :].sum() * duty.sample_seconds / _WEEK_SECONDS
    return Outcome(later.count(False), later.count(True), float(weeks), tuple(delays[False]), tuple(delays[True]))
