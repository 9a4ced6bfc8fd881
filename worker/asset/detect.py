"""The stage that gives the watched rows to the detector, as a table with a column for each sensor."""

from collections.abc import Callable, Iterable
from functools import lru_cache
from math import nan
from operator import itemgetter
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

import detectors
from detectors.core.history import LOOKBACK
from detectors.event import Event
from notation.durations import seconds
from schemas.record import Values
from schemas.zones import zone_named
from worker.asset.assembly.grid import HOLD_INTERVALS
from worker.asset.news import News, news_of
from worker.asset.recent_rows import RecentRows, without_landmarks
from worker.asset.stage import Block, Context, Detection, Stage, State
from worker.asset.stretch import Stretch
from worker.errors import TooNew
from worker.settings.asset import AssetSettings

_DETECTOR = "detector."  # before the names of the library's own state, which has its own versions


class Detect(Stage):
    __slots__ = ("_column_names", "_column_set", "_in_order", "_recent", "columns", "detector")

    name = "detect"
    version = 3
    # Version 3 holds the detector's core. The library migrates that, but an earlier release must see it as too new.
    migrations: ClassVar = {1: without_landmarks, 2: dict}

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.detector = detectors.create(context.settings.methods, **vars(context.settings.detection))
        self.detector.set_up(*_following(context.settings))
        self._recent = RecentRows(LOOKBACK)  # as far as an incident's trace reaches, whatever the method
        self._set_columns([])

    @property
    def spacing(self) -> float:
        """Seconds from one watched row to the next; 0 until it is known."""
        return self._recent.spacing

    def take(self, block: Block) -> Block:
        """The detector is called once for each stretch of rows with the same columns and the same spacing."""
        if block.resumed and self._recent.rows:
            self.detector.resume()
        rows = block.watched
        if isinstance(rows, Stretch) and (order := self.order_of(rows.names)) is not None:
            self._take_table(rows, rows.table.take(order, axis=1), block)
        else:
            self._take_one_by_one(block)
        return block

    def order_of(self, names: tuple[str, ...]) -> NDArray[np.intp] | None:
        """Each column's place among these sensors. None if they are not just its columns."""
        return _places(self._column_names, names)

    def closings(self) -> list[News]:
        """The news that would close each open incident as accepted."""
        return [news_of(event, self._recent.at) for event in self.detector.closings()]

    def patience(self) -> int:
        return self._recent.due - self._recent.rows

    def _take_table(self, rows: Stretch, table: NDArray[np.float64], block: Block) -> None:
        start = 0
        while start < len(table):
            stop = min(len(table), start + self.patience())
            self._recent.extend(rows.times[start:stop], block.first_index + start)
            if rows.is_seen:  # no more of them wait than `patience` allows
                self._place(self.detector.finish_round(), block)
            else:
                self._detect(table[start:stop], block)
            self._keep_up()
            start = stop

    def _take_one_by_one(self, block: Block) -> None:
        recent = self._recent
        cells: list[float] = []
        for index, (time, row, _) in enumerate(block.watched, block.first_index):
            if not (row or self.columns):
                block.skipped += 1
                continue
            if row.keys() == self._column_set:
                cells += self._in_order(row)
            else:
                # New sensors are appended by name, so that the order of a record's fields does not matter.
                if new := sorted(row.keys() - self._column_set):
                    self._detect_cells(cells, block)
                    self._set_columns(self.columns + new)
                cells += [row.get(name, nan) for name in self.columns]
            recent.add(time, index)
            if recent.rows == recent.due:
                self._detect_cells(cells, block)
                self._keep_up()
        if cells:
            self._detect_cells(cells, block)
            self._keep_up()

    def _keep_up(self) -> None:
        """The detector has seen every row so far."""
        if self._recent.rows == self._recent.due:
            self._recent.measure()
            self._tell_spacing()
        else:
            self._recent.forget_old()

    def _detect_cells(self, cells: list[float], block: Block) -> None:
        """Empties `cells`."""
        if cells:
            self._detect(np.fromiter(cells, np.float64, len(cells)).reshape(-1, len(self.columns)), block)
            cells.clear()

    def _detect(self, table: NDArray[np.float64], block: Block) -> None:
        """`table` holds the latest rows in `_recent`."""
        self._place(self._changes(table, self._recent.seconds(len(table)), block), block)

    def _place(self, changes: list[detectors.Change], block: Block) -> None:
        """These changes and the detector's events, in the order of their rows, in which `_recent` must be asked."""
        if not (changes or self.detector.events):
            return
        found: list[tuple[int, detectors.Change | Event]] = [(change.alarm_index, change) for change in changes]
        found += [(event.row, event) for event in self.detector.events]
        for row, one in sorted(found, key=itemgetter(0)):
            time, index = self._recent.at(row, row)
            _, _, origin = block.rows[index - block.first_index]
            if isinstance(one, Event):
                block.news = [*block.news, (origin, news_of(one, self._recent.at))]
            else:
                began = self._recent.at(one.change_index, row)
                block.detections = [*block.detections, Detection(one, *began, time, index, origin)]

    def _changes(self, table: NDArray[np.float64], times: NDArray[np.float64], block: Block) -> list[detectors.Change]:
        if not self.context.recorder:
            return self.detector.update(table, times)
        changes, ratios, expected = self.detector.follow(table, times)
        block.ratios = [*block.ratios, ratios]
        if expected is not None:
            block.expected = [*block.expected, (self.columns, expected)]
        return changes

    def _set_columns(self, names: list[str]) -> None:
        self.columns, self._column_names, self._column_set = names, tuple(names), frozenset(names)
        self._in_order: Callable[[Values], Iterable[float]] = itemgetter(*names) if len(names) > 1 else dict.values
        self.detector.sensors = names

    def _tell_spacing(self) -> None:
        self.detector.sample_seconds = self.spacing or 1.0

    def state(self) -> State:
        learned = {_DETECTOR + name: array for name, array in self.detector.state().items()}
        return {"columns": self.columns, **self._recent.state(), **learned}

    def restore(self, state: State) -> None:
        self._set_columns(list(state["columns"]))
        self._recent.restore(state)
        self._tell_spacing()
        learned = {name.removeprefix(_DETECTOR): one for name, one in state.items() if name.startswith(_DETECTOR)}
        try:
            self.detector.restore(learned)
        except detectors.NewerState as error:  # a ValueError, which would pass for corruption and be overwritten
            raise TooNew(str(error)) from error


def _following(settings: AssetSettings) -> tuple[str, float, int]:
    """The zone as a place or as "+01:00", the seconds of `accept_after` or 0, and the rows that a value is held for."""
    zone = str(zone_named(settings.input.timezone)).removeprefix("UTC") or "UTC"
    accept_after = settings.watching.accept_after
    interval, hold = settings.assembly.micros("interval"), settings.assembly.micros("hold")
    held_rows = (hold // interval or HOLD_INTERVALS) + 1 if interval else 0
    return zone, seconds(accept_after) if accept_after else 0.0, held_rows


@lru_cache(maxsize=256)  # a fleet has few kinds of asset
def _places(columns: tuple[str, ...], names: tuple[str, ...]) -> NDArray[np.intp] | None:
    place = {name: at for at, name in enumerate(names)}
    return np.array([place[name] for name in columns]) if place.keys() == set(columns) else None
