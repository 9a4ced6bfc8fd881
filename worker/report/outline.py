"""Thinning that keeps spikes: of each stretch of rows, the lowest and the highest reading at their own times."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

MOST_POINTS = 2048  # per column: a low and a high for about each pixel


def extremes(groups: Integers, y: Floats) -> Integers:
    """For each run of equal `groups`, the two rows of `y` with each column's extremes, as (2 × runs, columns)."""
    is_first = np.diff(groups, prepend=-1) != 0
    starts, run = np.flatnonzero(is_first), np.cumsum(is_first) - 1
    rows = np.arange(len(y))[:, None]
    picks = []
    for extreme in (np.fmin, np.fmax):
        found = np.maximum.reduceat(np.where(y == extreme.reduceat(y, starts)[run], rows, -1), starts)
        picks.append(np.maximum(found, starts[:, None]))  # a run without readings gives its first NaN
    return np.sort(np.stack(picks, axis=1), axis=1).reshape(2 * len(starts), -1)


def widened(table: Floats, columns: int) -> Floats:
    missing = columns - table.shape[1]
    return np.pad(table, ((0, 0), (0, missing)), constant_values=np.nan) if missing else table


class Outline:
    """All columns from the first row to the last, in at most MOST_POINTS points each."""

    def __init__(self) -> None:
        self._stretch = 1  # rows that two points stand for
        self._rows: Integers = np.empty(0, np.int64)  # for each point, a row in its stretch
        self.x: Floats = np.empty((0, 0))
        self.y: Floats = np.empty((0, 0))

    def add(self, first_row: int, x: Floats, y: Floats) -> None:
        """Take the next rows: `x` is (rows,) and `y` (rows, columns), with new columns last."""
        rows, xs, ys = self._thinned(first_row + np.arange(len(x)), np.broadcast_to(x[:, None], y.shape), y)
        self._rows = np.concatenate([self._rows, rows])
        self.x = np.vstack([widened(self.x, y.shape[1]), xs])
        self.y = np.vstack([widened(self.y, y.shape[1]), ys])
        if len(self._rows) > MOST_POINTS:
            while 2 * (self._rows[-1] // self._stretch + 1) > 0.9 * MOST_POINTS:
                self._stretch *= 2
            self._rows, self.x, self.y = self._thinned(self._rows, self.x, self.y)

    def _thinned(self, rows: Integers, x: Floats, y: Floats) -> tuple[Integers, Floats, Floats]:
        if self._stretch == 1:
            return rows, x, y
        picks = extremes(rows // self._stretch, y)
        return rows[picks[:, 0]], np.take_along_axis(x, picks, 0), np.take_along_axis(y, picks, 0)
