"""Thinning that adds no shape and loses no spike: of each stretch of rows, the mean and the range of its readings."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from worker.spacing import LONGEST_STEP

Floats = NDArray[np.float64]

MOST_STRETCHES = 2048  # about one for each pixel of a wide screen
_CUT_SHARE = 0.125  # of the stretches that may end early, at a gap; more would leave too few for the readings
_UNPAIRED = 1e-12  # the weight of a row that lacks its reading or its expectation: it counts only if all do


def widened(table: Floats, columns: int) -> Floats:
    missing = columns - table.shape[1]
    return np.pad(table, ((0, 0), (0, missing)), constant_values=np.nan) if missing else table


class Stretches(NamedTuple):
    """Consecutive stretches of rows. The first three fields are (stretches,), and the others (stretches, columns).

    `mean` and `expected` are over the same rows, so that a pause within a stretch does not part them.
    """

    first_row: Floats
    start: Floats  # the x of its first row
    end: Floats  # and of its last
    low: Floats
    high: Floats
    mean: Floats
    expected: Floats
    weight: Floats

    def followed_by(self, later: "Stretches") -> "Stretches":
        """`later` may have more columns."""
        earlier = [one if one.ndim == 1 else widened(one, later.low.shape[1]) for one in self]
        return Stretches(*map(np.concatenate, zip(earlier, later, strict=True)))

    def merged(self, rows: int, most_cuts: int) -> "Stretches":
        """One for every so many rows. The longest gaps and steps back of the clock end a stretch early."""
        if rows == 1 or len(self.start) == 1:
            return self
        is_first = np.diff(self.first_row // rows, prepend=-1) != 0
        jumps = np.abs(self.start[1:] - self.end[:-1])
        longest = np.argsort(-jumps, kind="stable")[:most_cuts]
        is_first[1 + longest[jumps[longest] > LONGEST_STEP * np.median(jumps)]] = True
        firsts, stretch = np.flatnonzero(is_first), np.cumsum(is_first) - 1

        def averaged(values: Floats) -> Floats:
            weight = np.where(np.isnan(values), 0, self.weight)
            with np.errstate(invalid="ignore", over="ignore"):  # no readings give NaN, and the clip undoes an overflow
                shares = weight / np.add.reduceat(weight, firsts)[stretch]
                mean = np.add.reduceat(shares * np.nan_to_num(values), firsts)
            return mean.clip(np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts))

        start, low = (np.fmin.reduceat(one, firsts) for one in (self.start, self.low))
        end, high = (np.fmax.reduceat(one, firsts) for one in (self.end, self.high))
        means = averaged(self.mean), averaged(self.expected)
        weight = np.add.reduceat(np.nan_to_num(self.weight), firsts)
        return Stretches(self.first_row[firsts], start, end, low, high, *means, weight)


class Outline:
    """All columns from the first row to the last, in at most MOST_STRETCHES stretches."""

    def __init__(self) -> None:
        self._rows = 1  # of a stretch
        self._all = Stretches(*np.empty((3, 0)), *np.empty((5, 0, 0)))

    def add(self, first_row: int, x: Floats, y: Floats, expected: Floats) -> None:
        """Take the next rows: `x` is (rows,), and `y` and `expected` are (rows, columns), with new columns last."""
        weight = np.where(np.isnan(y) | np.isnan(expected), _UNPAIRED, 1)
        single = Stretches(np.arange(first_row, first_row + len(x), dtype=float), x, x, y, y, y, expected, weight)
        cuts = int(_CUT_SHARE * MOST_STRETCHES)
        self._all = self._all.followed_by(single.merged(self._rows, cuts))
        if len(self._all.start) > MOST_STRETCHES:
            while (first_row + len(x)) / self._rows > MOST_STRETCHES - 2 * cuts:  # the cuts, and room to grow
                self._rows *= 2
            self._all = self._all.merged(self._rows, cuts)

    def forget(self, column: int) -> None:
        for table in self._all[3:]:
            table[:, column : column + 1] = np.nan

    def __len__(self) -> int:
        return len(self._all.start)

    @property
    def is_whole(self) -> bool:
        return self._rows == 1

    @property
    def expected_columns(self) -> int:
        """How many have an expected reading."""
        return int(np.isfinite(self._all.expected).any(axis=0).sum())

    def in_about(self, count: int) -> tuple[int, Stretches]:
        """The rows of a stretch, and so many stretches or fewer, but for a few that a gap ends.

        Each joins the same number of those that are kept: were it one here and two there, the range would ripple.
        """
        rows = self._rows * (int(self._all.first_row[-1]) // self._rows // count + 1)
        return rows, self._all.merged(rows, int(_CUT_SHARE * min(count, MOST_STRETCHES)))
