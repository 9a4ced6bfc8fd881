"""A sensor's past, measured beside expected: the last rows, and before them means of ever more rows.

It dates a change and draws an incident. Row r, counted from 0, is in slot r % ROWS.
"""

import math
from typing import NamedTuple

import numpy as np

from detectors.engine.compiled import Array, Record, kernel, record

ROWS = 64
SCALES, POINTS, RATIO = 6, 16, 8  # A point of each scale is the mean of RATIO from the one before.
LOOKBACK = POINTS * RATIO**SCALES  # rows; no change is placed further back
MEASURED, EXPECTED = range(2)
HISTORY = record(
    rows=(np.float32, (2, ROWS)),  # from the origin
    innovations=(np.int8, ROWS),
    means=(np.float32, (2, SCALES, POINTS)),
)
_STEPS_PER_SIGMA, _NO_INNOVATION = 15, -128  # An innovation is kept in one byte.


class Past(NamedTuple):
    """Oldest first. The readings are from the origin, as (points, sensors)."""

    first_rows: Array
    counts: Array  # of the rows in each point
    measured: Array
    expected: Array


@kernel
def keep_row(history: Record, row: int, measured: float, expected: float, innovation: float) -> None:
    slot = row % ROWS
    history.rows[MEASURED, slot], history.rows[EXPECTED, slot] = measured, expected
    steps = min(max(innovation * _STEPS_PER_SIGMA, -127.0), 127.0)
    history.innovations[slot] = np.rint(steps) if math.isfinite(innovation) else _NO_INNOVATION
    count = row + 1
    for scale in range(SCALES):
        if count % RATIO:
            return
        for plane in range(2):
            finer = history.means[plane, scale - 1] if scale else history.rows[plane]
            total = seen = 0.0
            for i in range(count - RATIO, count):
                if math.isfinite(finer[i % len(finer)]):
                    total, seen = total + finer[i % len(finer)], seen + 1
            history.means[plane, scale, (count // RATIO - 1) % POINTS] = total / seen if seen else np.nan
        count //= RATIO


def clear_history(history: Array) -> None:
    history["rows"], history["means"], history["innovations"] = np.nan, np.nan, _NO_INNOVATION


def recent_innovations(history: Array, rows: Array) -> Array:
    stored = history["innovations"][:, rows % ROWS].T
    return np.where(stored == _NO_INNOVATION, np.nan, stored / _STEPS_PER_SIGMA)


def recall(history: Array, count: int, single_rows: int = ROWS) -> Past:
    """All that is known after `count` rows: at least the last `single_rows` − RATIO one by one, and each row once."""
    rows = np.arange(max(-(-(count - single_rows) // RATIO) * RATIO, 0), count)
    parts = [(rows, np.ones(len(rows), np.int64), history["rows"][:, :, rows % ROWS])]
    end = int(rows[0]) if len(rows) else 0
    for scale in range(SCALES):
        span = RATIO ** (scale + 1)
        oldest = max(count // span - POINTS, 0)
        points = np.arange(-(-oldest // RATIO) * RATIO if scale < SCALES - 1 else oldest, end // span)
        if len(points):
            parts.append((points * span, np.full(len(points), span), history["means"][:, :, scale, points % POINTS]))
            end = int(points[0]) * span
    first_rows, counts, values = (np.concatenate(part[::-1], axis=-1) for part in zip(*parts, strict=True))
    return Past(first_rows, counts, *values.astype(np.float64).transpose(1, 2, 0))
