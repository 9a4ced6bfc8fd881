"""What an asset's sensors should have read, put into the same terms as what they did read."""

from collections import deque
from collections.abc import Mapping, Sequence
from math import nan

import numpy as np

from worker.report.outline import Floats, widened
from worker.report.spans import Flags

_RISES_PER_FALL = 8  # at least, of a meter: it falls only when it is reset


class Expectations:
    """Its columns are the recording's: the first stands for the score, and stays empty."""

    def __init__(self) -> None:
        self.meters: set[int] = set()  # columns whose increase per row is expected, and not their reading
        self._waiting: deque[tuple[Sequence[str], Floats, Sequence[float]]] = deque()  # as `add` got them
        self._has_model = False
        self._periods: dict[int, float] = {}
        self._last: Floats = np.empty((1, 0))
        self._moves: Floats = np.empty((2, 0))  # each column's rises and falls so far

    def add(self, names: Sequence[str], table: Floats, periods: Sequence[float]) -> None:
        """For the next watched rows. Their sensors may have no columns yet."""
        self._waiting.append((names, table, periods))
        self._has_model = True

    def take(self, columns: Mapping[str, int], readings: Floats, watched: Flags) -> Floats | None:
        """What was expected in the next rows, if anything ever was. A meter's `readings` become its increases."""
        if not self._has_model:
            return None
        expected, rows = np.full_like(readings, nan), np.flatnonzero(watched)
        while len(rows) and self._waiting:
            names, table, periods = self._waiting.popleft()
            if len(table) > len(rows):
                self._waiting.appendleft((names, table[len(rows) :], periods))
            places = [columns[name] for name in names]
            expected[rows[: len(table), None], places] = table[: len(rows)]
            self._periods |= {place: period for place, period in zip(places, periods, strict=True) if period}
            rows = rows[len(table) :]
        with np.errstate(over="ignore", invalid="ignore"):  # readings near the largest float
            for column, period in self._periods.items():  # an angle is drawn on the turn that its reading is on
                expected[:, column] += period * np.round((readings[:, column] - expected[:, column]) / period)
            increases = self._increases(readings)
            self._find_meters(readings, increases, expected)
        for column in self.meters:
            readings[:, column] = np.where(increases[:, column] >= 0, increases[:, column], nan)
        readings[np.isinf(readings)] = expected[np.isinf(expected)] = nan
        return expected

    def _increases(self, readings: Floats) -> Floats:
        """Per row since each column's reading before."""
        table = np.vstack([widened(self._last, readings.shape[1]), readings])
        self._last, rows = readings[-1:].copy(), np.arange(len(table))[:, None]
        before = np.maximum.accumulate(np.where(np.isnan(table), 0, rows))[:-1]
        return (readings - np.take_along_axis(table, before, 0)) / (rows[1:] - before)

    def _find_meters(self, readings: Floats, increases: Floats, expected: Floats) -> None:
        """A meter hardly ever falls, and what the detector expects of it is nearer to its increase than to it."""
        earlier = np.nan_to_num(widened(self._moves, readings.shape[1]))
        rises, falls = self._moves = earlier + np.array([increases > 0, increases < 0]).sum(axis=1)
        votes = np.nansum(np.sign(np.abs(expected - readings) - np.abs(expected - increases)), axis=0)
        self.meters |= set(np.flatnonzero((votes > 0) & (rises > _RISES_PER_FALL * (falls + 1))).tolist())
        self.meters -= set(np.flatnonzero(votes < 0).tolist())
