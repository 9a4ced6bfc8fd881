"""A detector: the core and the named methods, and the way of the rows through them."""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from detectors.change import Change
from detectors.conditioning.history import HISTORY
from detectors.core.history import LOOKBACK
from detectors.core.stage import Core
from detectors.core.watch import EXPECTED, HANDED_ON
from detectors.engine.compiled import Array
from detectors.engine.stage import Arrays
from detectors.engine.state import load, save, widened
from detectors.event import Event
from detectors.explanation.alarm import Reported
from detectors.methods.base import Method
from detectors.migration.stages import has_had_residuals, is_before_core, refuse_other_methods, with_core
from detectors.panel import AHEAD, Panel
from detectors.rounds import Stop, stop_at
from detectors.settings import Settings
from detectors.unversioned import is_unversioned, versioned

AUTO = "auto"


class Trace(NamedTuple):
    changes: list[Change]
    ratios: Array
    expected: Array | None  # as (rows, sensors), NaN where nothing is expected. None without a model of the work.


class Detector:
    """Takes rows of readings and returns the changes in them. How the rows are cut into calls never matters.

    The core does all the work of `auto`. Any other method has a monitor, which gets the core's residuals.
    """

    def __init__(self, names: Sequence[str], methods: Sequence[type[Method]], settings: Settings) -> None:
        """`methods` are those of the `names` but `auto`."""
        self.settings, self._methods = settings, names
        self._names: list[str] = []
        self._sample_seconds = 1.0
        self._stop: Stop | None = None
        self._events: list[Event] = []
        shares = len(methods) + settings.conditioning  # of the budget. The core has one, unless papers run alone.
        self._core = Core(settings, AUTO in names, shares)
        self._panel = Panel(methods, settings, shares, len(names) > 1) if methods else None
        self._stages = [self._core, *(self._panel.stages if self._panel else ())]
        self._adopt([stage.layout(0) for stage in self._stages], 0)

    def update(self, rows: ArrayLike, times: ArrayLike | None = None) -> list[Change]:
        """Take one row or many. NaN is a missing reading, and a new sensor is a new last column.

        `times` are the rows' seconds since 1970. Without them, rows are `sample_seconds` apart.
        """
        return self._run(self._table(rows), times)[0]

    def trace(self, rows: ArrayLike, times: ArrayLike | None = None) -> tuple[list[Change], Array]:
        """As `update`, and each row's score over its threshold: NaN while the detector is not listening."""
        return self.follow(rows, times)[:2]

    def follow(self, rows: ArrayLike, times: ArrayLike | None = None) -> Trace:
        """As `trace`, and what each sensor should have read."""
        table, first = self._table(rows), self.rows
        changes, ratios, expected = self._run(table, times)
        ratios = np.minimum(ratios, 1)
        for change in changes:
            ratios[change.alarm_index - first] = change.score / change.threshold
        return Trace(changes, ratios, expected if self.settings.learns_work else None)

    def _run(self, table: Array, times: ArrayLike | None) -> tuple[list[Change], Array, Array]:
        """The changes, each row's highest ratio, and what was expected."""
        seconds = np.full(len(table), np.nan) if times is None else np.array(times, np.float64, ndmin=1)
        if seconds.shape != (len(table),):
            raise ValueError(f"got {seconds.size} times for {len(table)} rows")
        changes, row, core, panel, self._events = [], 0, self._core, self._panel, []
        out, ratios = np.empty((2, *table.shape)), np.empty(len(table))
        others = np.full(len(table) if panel else 0, np.nan)
        while row < len(table):
            raised: Sequence[Reported] = ()
            if not panel:
                row = core.advance(table, seconds, row, len(table), out, ratios)
            else:  # The core runs a block ahead. Where a method stops for an alarm, it is taken back there.
                start, stop = row, min(row + AHEAD, len(table))
                mark = core.mark() if stop - start > 1 else []
                stop = core.advance(table, seconds, start, stop, out, ratios)
                row, raised = panel.watch(out[HANDED_ON], start, stop, others)
                if row < stop:
                    core.rewind(mark)
                    core.advance(table, seconds, start, row, out, ratios)
            if raised or core.asset["has_news"]:
                changes += self._finish_row(raised)
        return changes, np.fmax(ratios, others) if panel else ratios, out[EXPECTED]

    def _finish_row(self, raised: Sequence[Reported]) -> list[Change]:
        """The current row's one alarm, if any. Every method begins the new regime with it."""
        core, panel = self._core, self._panel
        meters, alarm_at = core.sensors["is_meter"].copy(), int(core.asset["listen_at"])
        change = core.finish_row([one.change for one in raised])
        if raised and not self.settings.conditioning:  # The core only follows what a paper has found.
            change = replace(raised[0].change, test="method")
        self._events, core.incidents.events = self._events + core.incidents.events, []
        if panel and (switched := meters != core.sensors["is_meter"]).any():
            panel.relearn(switched)
        if panel and change and change.detector:
            panel.agree(next(one for one in raised if one.change.detector == change.detector), raised)
        elif panel and self.settings.conditioning and core.asset["listen_at"] != alarm_at:
            panel.restart(max(change.change_index, self.rows - HISTORY) if change else self.rows)
        if change and not change.detector:
            change = replace(change, detector=AUTO if AUTO in self._methods else self._methods[0])
        return [change] if change else []

    @property
    def events(self) -> list[Event]:
        """For the worker: what the rows of the last call did to the incidents."""
        return self._events

    def closings(self) -> list[Event]:
        """For the worker: the events that would close all open incidents as accepted. It changes nothing."""
        return self._core.incidents.closings()

    def withdraw(self, change: Change) -> None:
        """For the worker: the last alarm was the beginning of a stop. The faults that it opened end, with no event."""
        self._core.faults.withdraw(change.alarm_index)

    def set_up(self, timezone: str, accept_after: float, held_rows: int) -> None:
        """For the worker: the zone of timetables, the seconds until a fault is accepted or 0, and `hold` in rows."""
        self._core.timezone, self._core.accept_after, self._core.held_rows = timezone, accept_after, held_rows
        self._configure()

    def stop_on_a_round(self) -> Stop | None:
        """For the worker: where a round finds this detector, until it is restored or widened. None if it cannot."""
        if not self._panel and not self._stop:
            self._stop = stop_at(self._core)
        return self._stop

    def finish_round(self) -> list[Change]:
        """For the worker: the change, if any, on the last row that rounds gave it. Call it once, before other rows."""
        self._events = []
        return self._finish_row(()) if self._core.asset["has_news"] else []

    def resume(self) -> None:
        """Watch again after a pause: keep what was learned, and take the coming rows as the new normal."""
        if self.rows:
            if self._panel:
                self._panel.restart(self.rows)
            for stage in self._stages:
                stage.resume()

    def state(self) -> Arrays:
        """A copy of all that was learned. Its size depends on the settings and the sensors, never on the rows."""
        return save(self._stages, self._width)

    def restore(self, state: Mapping[str, Array]) -> None:
        """Continue from `state`, which this or any earlier release saved.

        Raises NewerState if a later release saved it, and ValueError if it is damaged, is another detector's or has
        settings of another shape. The detector is then as it was.
        """
        if is_unversioned(state):
            state = versioned(state, self._methods[0])
        refuse_other_methods(state, self._methods)
        if is_before_core(state):
            is_handed_on_alike = not (self.settings.learns_work or has_had_residuals(state))
            state = with_core(state, copy(self._core), self._names, self._sample_seconds)
        else:
            is_handed_on_alike = has_had_residuals(state) == self.settings.learns_work
        self._adopt(*load(self._stages, state))
        if self._panel and self.rows and not is_handed_on_alike:  # readings for residuals, or the other way round
            self._panel.restart(self.rows)
            for stage in self._panel.stages:
                stage.resume()

    @property
    def rows(self) -> int:
        return int(self._core.asset["clock"]["rows"])

    @property
    def sensors(self) -> list[str]:
        """Column names, which `min_change` and `angles` match. A column without one goes by its number."""
        return self._names + [str(j) for j in range(len(self._names), self._width)]

    @sensors.setter
    def sensors(self, names: Sequence[str]) -> None:
        self._names = list(names)
        self._configure()

    @property
    def sample_seconds(self) -> float:
        """Time between rows, which turns a budget given as a duration into samples."""
        return self._sample_seconds

    @sample_seconds.setter
    def sample_seconds(self, value: float) -> None:
        if not 0 < value < math.inf:
            raise ValueError(f"sample_seconds must be a positive number, not {value!r}")
        if value != self._sample_seconds:
            self._sample_seconds = value
            for stage in self._stages:
                stage.set_spacing(value)

    @property
    def warm_up(self) -> float:
        """How much of the first burn-in is over, from 0 to 1."""
        return min(self.rows / self.settings.burn_in, 1.0)

    @property
    def lookback(self) -> int:
        """An upper bound on alarm_index − change_index."""
        return LOOKBACK if self.settings.conditioning else HISTORY

    def _table(self, rows: ArrayLike) -> Array:
        # Always a fresh C array of float64, so that each kernel is compiled for one signature only.
        table = np.array(rows, np.float64, order="C", ndmin=2)
        if table.ndim != 2:
            raise ValueError(f"rows must be one row or a table of rows, not {table.ndim}-dimensional")
        if table.size == 0:
            return np.empty((0, self._width))
        if (width := table.shape[1]) != self._width:
            if width < self._width:
                raise ValueError(f"got {width} sensors after {self._width}: keep every column, with NaN for no reading")
            self._adopt([widened(stage, width) for stage in self._stages], width)
        return table

    def _adopt(self, layouts: list[Arrays], width: int) -> None:
        self._width = width
        for stage, arrays in zip(self._stages, layouts, strict=True):
            stage.adopt(arrays, width)
        self._configure()

    def _configure(self) -> None:
        names, self._stop = self.sensors[: self._width], None
        for stage in self._stages:
            stage.configure(names)
            stage.set_spacing(self._sample_seconds)
