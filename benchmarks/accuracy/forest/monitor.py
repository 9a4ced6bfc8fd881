"""A forest's anomalous rows, as alarms."""

import weakref
from copy import copy
from itertools import count

import numpy as np

import detectors
from benchmarks.accuracy.forest.java import java
from detectors.engine.compiled import Array

# The percentage of the expected reading within which each ignores an anomaly. The library's default is none, and
# OpenSearch adds a rule of 20% unless it is given another. That spares false alarms and hides small faults.
PLAIN, WITH_RULE = "Random Cut Forest", "Random Cut Forest, 20% rule"
IGNORED = {PLAIN: 0, WITH_RULE: 20}
_SHINGLE = 8  # rows that it judges together: OpenSearch's default
_BURN_IN = detectors.Settings().burn_in  # it speaks sooner, but is not charged for rows on which ours is silent
_numbers = count()
_unused: list[int] = []  # dropped before the next rows, since a finaliser may run in the middle of an order


class Forest:
    """Anomalous rows within a shingle of each other rest on the same readings, and are one alarm.

    A missing reading is the one before it.
    """

    def __init__(self, width: int, ignored: int) -> None:
        self._latest, self._row, self._anomaly_at = np.full(width, np.nan), 0, -_SHINGLE
        java().order(b"N", self._take_number(), width, _SHINGLE, ignored)

    def _take_number(self) -> int:
        self._number = next(_numbers)
        weakref.finalize(self, _unused.append, self._number)
        return self._number

    def copy(self) -> "Forest":
        other = copy(self)
        java().order(b"C", other._take_number(), self._number)
        return other

    def alarms(self, rows: Array, seconds: Array | None = None) -> list[tuple[int, int]]:
        """Each alarm's row and column. The forest counts rows, and has no use for their times."""
        while _unused:
            java().order(b"D", _unused.pop())
        culprits, found = java().culprits(self._number, self._filled(rows)), []
        for at in np.flatnonzero(culprits >= 0).tolist():
            if (row := self._row + at) >= max(self._anomaly_at + _SHINGLE, _BURN_IN):
                found.append((row, int(culprits[at])))
            self._anomaly_at = row
        self._row += len(rows)
        return found

    def _filled(self, rows: Array) -> Array:
        """Before its first reading a sensor gets that one, so that its arrival is no step."""
        table = np.vstack([self._latest, rows])
        known = np.isfinite(table)
        sources = np.maximum.accumulate(np.where(known, np.arange(len(table))[:, None], known.argmax(axis=0)))
        table = np.take_along_axis(table, sources, axis=0)
        self._latest = table[-1].copy()
        return np.nan_to_num(table[1:])


def alarm_rows(rows: Array, ignored: int) -> list[int]:
    return [row for row, _ in Forest(rows.shape[1], ignored).alarms(rows)]
