"""What a report needs of one asset, gathered in bounded memory."""

from array import array
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import nan
from typing import Any

import numpy as np

from schemas.times import parse_time
from worker.report.coverage import Coverage
from worker.report.expectations import Expectations
from worker.report.incidents import IncidentSpans
from worker.report.outline import Floats, Outline, widened
from worker.report.spans import Flags
from worker.spacing import LONGEST_STEP, usual_step

RECENT = 1024  # rows kept whole, since an alarm comes later than the rows of its change
BLOCK = 512  # rows thinned at a time
MOST_ALARMS = 500
CLOSE_SENSORS = 3  # of those that an alarm names
BYSTANDERS = 9  # further sensors in a close-up
ROWS_BEFORE, ROWS_AFTER = 90, 60  # of a close-up, from the change and from the alarm
LONGEST_RISE = 256  # rows before its alarm that a close-up follows a change; the outline shows the rest of a drift


def _lot(number: int) -> float:
    """Even over any stretch of numbers. Every n-th alarm would not do: in a plant's cycle it is always the same one."""
    return (number - 1) * (5**0.5 - 1) / 2 % 1


def _began(alarm: Mapping[str, Any]) -> int:
    return parse_time(time) if (time := alarm.get("change_time")) else alarm["change_index"]


def _step(sensor: Mapping[str, Any]) -> float:
    """How far its level or its spread moved, in the standard deviations of the side that has the smaller ones."""
    spreads = [sensor.get(side) or 0.0 for side in ("spread_before", "spread_after")]
    if not any(spreads):
        return 0.0
    return max(abs(sensor["after"] - sensor["before"]), abs(spreads[1] - spreads[0])) / min(filter(None, spreads))


@dataclass
class Finding:
    """An alarm, and the rows around it at full resolution."""

    number: int
    alarm: Mapping[str, Any]
    rows: range
    pieces: list[Floats] = field(default_factory=list)  # columns: x, the score, `names`, `bystanders`
    expected: list[Floats] = field(default_factory=list)  # for each piece, with columns for `names` and `bystanders`
    bystanders: list[str] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        return [sensor["name"] for sensor in self.alarm["sensors"][:CLOSE_SENSORS]]


class Recording:
    """A `Recorder`. Its x is the event time in microseconds, or the row in data without times.

    Retrospective results need no `scores`, and their alarms only `change_time`, `change_index` and `sensors`. An
    alarm that comes more than RECENT rows after its change is drawn from thinned data.
    """

    def __init__(self) -> None:
        self.rows = 0
        self.timed = False
        self.scored = False
        self.ordered = True  # until the clock steps back
        self.extent = (np.inf, -np.inf)
        self.columns: dict[str, int] = {}  # of the outline, whose column 0 is the score
        self.outline = Outline()
        self.expectations = Expectations()
        self.coverage = Coverage()
        self.driver_patterns: Sequence[str] = ()
        self.incidents = IncidentSpans()
        self.alarm_count = 0
        self.blame: Counter[str] = Counter()  # alarms by their first sensor
        self.first_and_latest: list[Mapping[str, Any]] = []  # by their change; the sample of findings may lack them
        self.largest_step = 0.0  # of any change, in standard deviations
        self.findings: list[Finding] = []
        self._names: list[str] = []
        self._kept_share = 1.0
        self._run_start = 0
        self._restarts: list[int] = []
        self._unsearched: list[range] = []  # rows
        self._last_x = nan
        self._x, self._values, self._watched = array("d"), array("d"), bytearray()  # of the recent rows
        self._ratios = array("d")  # of the watched ones among them, and of those about to come

    def drivers(self, patterns: Sequence[str]) -> None:
        self.driver_patterns = patterns

    def row(self, time: int | None, values: Mapping[str, float], watched: bool) -> None:
        if not self.rows:
            self.timed = time is not None
        if [*values] == self._names:
            self._values.fromlist([*values.values()])
        else:
            self._widen(values)
            self._values.fromlist([values.get(name, nan) for name in self._names])
        if not self.timed:
            self._last_x = self.rows
        elif time is not None:
            self._last_x = time
        self._x.append(self._last_x)
        self._watched.append(watched)
        self.rows += 1
        if len(self._x) == RECENT + BLOCK:
            self._retire(BLOCK)

    def scores(self, ratios: Floats) -> None:
        self.scored = True
        self._ratios.fromlist(ratios.tolist())

    def expected(self, names: Sequence[str], table: Floats, periods: Sequence[float]) -> None:
        self.expectations.add(names, table, periods)

    def alarm(self, alarm: Mapping[str, Any]) -> None:
        """Past MOST_ALARMS all are counted, and a sample that spans the data is kept."""
        self.blame.update(sensor["name"] for sensor in alarm["sensors"][:1])
        ends = sorted([*self.first_and_latest, alarm], key=_began)  # a drift's alarm can follow that of a later step
        self.first_and_latest = [ends[0], ends[-1]]
        self.largest_step = max([self.largest_step, *map(_step, alarm["sensors"])])
        if _lot(self.alarm_count + 1) < self._kept_share:
            change = self._run_start + alarm["change_index"]
            raised = self._run_start + alarm.get("alarm_index", alarm["change_index"])
            rows = range(max(change, raised - LONGEST_RISE) - ROWS_BEFORE, raised + ROWS_AFTER)
            self.findings.append(Finding(self.alarm_count + 1, alarm, rows))
        self.alarm_count += 1
        if len(self.findings) > MOST_ALARMS:
            self._kept_share *= 0.9
            self.findings = [finding for finding in self.findings if _lot(finding.number) < self._kept_share]

    def incident(self, event: Mapping[str, Any]) -> None:
        if self.timed:
            began, at = (parse_time(time) if time else self._last_x for time in (event["change_time"], event["time"]))
        else:
            began, at = self._run_start + event["change_index"], self._run_start + event["index"]
        self.incidents.add(event, began, at)

    def restart(self) -> None:
        self._run_start = self.rows
        self._restarts.append(self.rows)

    def pass_over(self, rows: int) -> None:
        """The next rows were too few to be searched for a change."""
        self._unsearched.append(range(self.rows, self.rows + rows))

    def finish(self) -> None:
        """Take in the recent rows too. Call it after the last row, score and alarm."""
        if self._x:
            self._retire(len(self._x))

    def position(self, alarm: Mapping[str, Any], which: str) -> float | None:
        """The x of an alarm's "change" or "alarm", if it has one."""
        if not self.timed:
            return alarm.get(f"{which}_index")
        time = alarm.get(f"{which}_time")
        return parse_time(time) if time else None

    def _widen(self, values: Mapping[str, float]) -> None:
        if not values.keys() <= self.columns.keys():
            table = np.array(self._values).reshape(len(self._x), len(self._names))
            self._names += [name for name in values if name not in self.columns]
            self.columns = {name: column for column, name in enumerate(self._names, 1)}
            self._values = array("d", widened(table, len(self._names)).tobytes())

    def _retire(self, count: int) -> None:
        first, width = self.rows - len(self._x), len(self.columns)
        recent = np.array(self._x)
        x, watched = recent[:count], np.array(self._watched[:count], bool)
        y = np.full((count, 1 + width), nan)
        y[:, 1:] = np.reshape(self._values[: count * width], (count, width))
        y[np.isinf(y)] = nan
        ratios = np.array(self._ratios[: watched.sum()])
        y[np.flatnonzero(watched)[: len(ratios)], 0] = ratios.clip(-1e9, 1e9)
        del self._x[:count], self._values[: count * width], self._watched[:count], self._ratios[: len(ratios)]

        self.extent = min(self.extent[0], x.min()), max(self.extent[1], x.max())
        learning = watched & np.isnan(y[:, 0]) & self.scored
        self._cover(first, recent, y, learning, paused=~watched)
        expected = self._expected(y, watched, learning)
        self.outline.add(first, x, y, expected)
        for finding in self.findings:
            if finding.rows.start < first + count and first < finding.rows.stop:
                part = slice(max(finding.rows.start - first, 0), finding.rows.stop - first)
                if not finding.pieces:
                    finding.bystanders = [name for name in self._names if name not in finding.names][:BYSTANDERS]
                sensors = self._chosen(y[part], finding.names + finding.bystanders)
                finding.pieces.append(np.column_stack([x[part], y[part, 0], sensors]))
                finding.expected.append(self._chosen(expected[part], finding.names + finding.bystanders))

    def _chosen(self, table: Floats, names: list[str]) -> Floats:
        """A name without a column gets an empty one."""
        return widened(table, table.shape[1] + 1)[:, [self.columns.get(name, -1) for name in names]]

    def _expected(self, y: Floats, watched: Flags, learning: Flags) -> Floats:
        """What was expected in these rows. A meter's column of `y` becomes its increase per row."""
        meters = set(self.expectations.meters)
        if (expected := self.expectations.take(self.columns, y, watched)) is None:
            return np.full_like(y, nan)
        for column in meters ^ self.expectations.meters:  # totals and increases cannot share a scale
            self.outline.forget(column)
        expected[learning] = nan
        return expected

    def _cover(self, first: int, recent: Floats, y: Floats, learning: Flags, paused: Flags) -> None:
        count = len(paused)
        x = np.append(recent, recent[-1])
        steps = np.diff(x)[:count]
        gap = steps > LONGEST_STEP * (usual_step(x) or np.inf)
        gap[[row - first - 1 for row in self._restarts if first < row <= first + count]] = True
        self._restarts = [row for row in self._restarts if row > first + count]
        self.ordered &= not (steps < 0).any()
        unsearched = np.zeros(count, bool)
        for rows in self._unsearched:
            unsearched[max(rows.start - first, 0) : rows.stop - first] = True
        self._unsearched = [rows for rows in self._unsearched if rows.stop > first + count]
        states = {"learning": learning, "paused": paused, "unsearched": unsearched & ~paused}
        self.coverage.add(x[: count + 1], {"watched": ~(learning | paused | unsearched), **states}, gap, y)
