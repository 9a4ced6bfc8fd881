"""Whether incidents tell the truth about a machine's faults, and whether its past hides a later one."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

import detectors
from benchmarks.accuracy.lives import DAY, HOUR, Life
from benchmarks.accuracy.rates import step_rows
from detectors.chain import Detector
from detectors.engine.compiled import Array
from detectors.event import Event

Verdicts = Iterator[tuple[str, bool]]

# The timetable, in days. Nothing is wrong before _BEGINS, by when the machine has shown all its work.
_BEGINS, _REPAIRED, _RETURNS, DAYS = 12, 17, 20, 22
_SECOND_BEGINS, _SECOND_ENDS = 15, 17
_LATER_STEP = 16  # two days after the longest mishap has ended
_TO_OPEN, _TO_CLOSE = 0.25, 1.5  # days allowed. Closing takes longer: the load that showed the fault must return.
_PLAIN = 2  # times a fault's size, so that these cases try the incidents and not the sensitivity
_WILD_ROWS = 8  # enough to be believed, and too few to be a level
_LAY_UP = 14 * DAY


class Spell(NamedTuple):
    sensor: str
    first_day: float
    last_day: float


class Record(NamedTuple):
    """One life at one rate."""

    sensors: list[str]
    faults: dict[str, float]
    rows: Array
    seconds: Array
    every: float

    def row(self, day: float) -> int:
        return round(day * DAY / self.every)


def record(life: Life, every: float) -> Record:
    return Record(list(life.sensors), life.faults, *life.sampled(every, DAYS), every)


def _open(events: Iterable[Event], sensor: str, row: int) -> set[int]:
    """The incidents that have named the sensor, and have not closed by this row."""
    past = [event for event in events if event.row <= row]
    named = {event.incident for event in past if any(reading.name == sensor for reading in event.sensors)}
    return named - {event.incident for event in past if event.step == "closed"}


class Trials:
    """The healthy days are run once, and most cases go on from their state."""

    def __init__(self, healthy: Record) -> None:
        self._record, self._begins = healthy, healthy.row(_BEGINS)
        detector = self._fresh(healthy.sensors)
        detector.update(healthy.rows[: self._begins], healthy.seconds[: self._begins])
        self._state, self._earlier = detector.state(), detector.events

    def _fresh(self, sensors: list[str]) -> Detector:
        detector = detectors.create()
        detector.sensors, detector.sample_seconds = sensors, self._record.every
        return detector

    def _mature(self) -> Detector:
        detector = self._fresh(self._record.sensors)
        detector.restore(self._state)
        return detector

    def _planted(self, times: float, *spells: Spell) -> Array:
        sensors, faults, rows, *_ = healthy = self._record
        rows = rows.copy()
        for sensor, first, last in spells:
            rows[healthy.row(first) : healthy.row(last), sensors.index(sensor)] += times * faults[sensor]
        return rows

    def _events(self, *spells: Spell) -> list[Event]:
        detector = self._mature()
        detector.update(self._planted(_PLAIN, *spells)[self._begins :], self._record.seconds[self._begins :])
        return self._earlier + detector.events

    def truth(self, sensor: str, other: str) -> Verdicts:
        row = self._record.row

        def lasts(events: list[Event], first: float, last: float) -> bool:
            """It is open once the time to open is over, and no closing leaves the sensor without one."""
            watched = range(row(first + _TO_OPEN), row(last))
            return all(_open(events, sensor, at) for at in [watched[0], *(e.row for e in events if e.row in watched)])

        events = self._events(Spell(sensor, _BEGINS, _REPAIRED), Spell(sensor, _RETURNS, DAYS))
        before, after = (_open(events, sensor, at) for at in (row(_REPAIRED) - 1, row(_REPAIRED + _TO_CLOSE)))
        reasons = {event.reason for event in events if event.incident in before and event.step == "closed"}
        yield "Open while the fault lasts", lasts(events, _BEGINS, _REPAIRED)
        yield "Recovered after the repair", reasons == {"recovered"} and not after
        stale = _open(events, sensor, row(_RETURNS) - 1)
        yield "Found again on its return", lasts([e for e in events if e.incident not in stale], _RETURNS, DAYS)

        events = self._events(Spell(sensor, _BEGINS, DAYS), Spell(other, _SECOND_BEGINS, _SECOND_ENDS))
        during, later = row(_SECOND_ENDS) - 1, row(_SECOND_ENDS + _TO_CLOSE)
        first, second = (_open(events, name, during) for name in (sensor, other))
        alone = _open(events, sensor, later) and not _open(events, other, later)
        yield "Separate faults are separate", bool(first and second and first.isdisjoint(second) and alone)

    def scars(self, sensor: str) -> Verdicts:
        """A step is found by an alarm that leads with its sensor, in the time that `rates` allows."""
        healthy, begins = self._record, self._begins
        column, at = healthy.sensors.index(sensor), healthy.row(_LATER_STEP)
        end = at + step_rows(healthy.every)
        stepped, seconds = self._planted(1, Spell(sensor, _LATER_STEP, DAYS))[:end], healthy.seconds[:end]

        def found(detector: Detector, rows: Array, times: Array = seconds) -> bool:
            changes = detector.update(rows[detector.rows :], times[detector.rows :])
            return any(c.alarm_index >= at and c.sensors[0].name.removesuffix(" again") == sensor for c in changes)

        def with_values(first: int, last: int, change: Callable[[Array], Array | float]) -> Array:
            rows = stepped.copy()
            rows[first:last, column] = change(rows[first:last, column])
            return rows

        mishaps = {
            "nothing": (0, np.copy),
            "eight wild readings": (_WILD_ROWS, lambda values: 20 * values),
            "a reading of 1e20": (1, lambda _: 1e20),
            "an hour of zeros": (round(HOUR / healthy.every), np.zeros_like),
            "a fault of two days": (healthy.row(2), lambda values: values + 2 * _PLAIN * healthy.faults[sensor]),
        }
        for title, (count, change) in mishaps.items():
            yield f"A step is found after {title}", found(self._mature(), with_values(begins, begins + count, change))
        laid_up = seconds + _LAY_UP * (np.arange(end) >= healthy.row(_LATER_STEP - _TO_OPEN))
        yield "A step is found six hours after a lay-up", found(self._mature(), stepped, laid_up)
        twice = self._fresh([*healthy.sensors, f"{sensor} again"])
        yield "A step is found in a copied column", found(twice, np.column_stack([stepped, stepped[:, column]]))
        late = with_values(0, begins, lambda _: np.nan)
        yield "A step is found in a sensor four days old", found(self._fresh(healthy.sensors), late)


def verdicts(healthy: Record) -> Verdicts:
    """Every case, for each of the machine's faulty sensors."""
    trials, names = Trials(healthy), list(healthy.faults)
    for sensor, other in zip(names, names[1:] + names[:1], strict=True):
        yield from trials.truth(sensor, other)
        yield from trials.scars(sensor)
