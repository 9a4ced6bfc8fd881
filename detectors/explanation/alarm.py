"""From a kernel's alarm to a `Change`, in the user's names and units."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from detectors.change import Change, Kind, SensorChange
from detectors.conditioning.history import HISTORY, recall
from detectors.conditioning.movement import LIVE
from detectors.engine.compiled import Array, Record
from detectors.explanation.explain import MOST_SENSORS, Explanation, explain

_LEAST_SHARE = 0.02
_CONVINCING = 15.0  # evidence on which a sensor carries an alarm that a smaller, unimportant change set off


class Reported(NamedTuple):
    change: Change
    sensor: int  # the leading one


def describe(
    schedule: Record, sensors: Array, score: float, limit: float, names: Sequence[str], suspects: Array, least: Array
) -> Reported | None:
    """The change behind the current row's alarm. None if it is below each sensor's `least`. It changes no state."""
    row, movements = int(schedule["row"]), sensors["movement"]
    rows = np.arange(max(row - HISTORY, int(schedule["regime_at"])), row)
    values, innovations = recall(sensors, rows)
    dismissed = np.zeros(len(sensors), bool)
    while True:
        found = explain(values, np.where(dismissed, np.nan, innovations), suspects * ~dismissed)
        evidence, top = found.evidence, int(found.evidence.argmax())
        if dismissed.any() and evidence[top] < _CONVINCING:
            return None
        frozen, too_small = _looks_frozen(movements[top]), (found.size < least) & (least > 0)
        if frozen or not too_small[top]:
            break
        dismissed |= too_small & (evidence >= min(evidence[top], _CONVINCING))

    kind: Kind = "frozen" if frozen else found.kinds[top]
    if frozen:
        found = explain(values, innovations, suspects, _run_start(values[:, top], movements["run"][top]))
    else:
        evidence = evidence * ~too_small
    parts = _parts(found, evidence, sensors["period"], names)
    return Reported(Change(_first_reading(rows, values[:, top], found.split), row - 1, score, limit, kind, parts), top)


def _first_reading(rows: Array, values: Array, split: int) -> int:
    """Where sensors take turns, a change begins on a row that holds a reading of its sensor."""
    return int(rows[split + np.isfinite(values[split:]).argmax()])


def _run_start(values: Array, readings: int) -> int:
    """The row of the `readings`-th reading from the end, leaving at least one reading before it."""
    seen = np.flatnonzero(np.isfinite(values))
    return int(seen[min(max(len(seen) - readings, 1), len(seen) - 1)]) if len(seen) else len(values) - 1


def _looks_frozen(movement: Record) -> bool:
    """Whether what the method noticed is a freeze."""
    return bool(movement["moves"] >= LIVE and movement["run"] >= 3 * movement["run_square"] / movement["run_mean"])


def _parts(found: Explanation, evidence: Array, periods: Array, names: Sequence[str]) -> tuple[SensorChange, ...]:
    shares = evidence / evidence.sum() if evidence.any() else evidence
    parts = []
    for j in np.argsort(-shares, kind="stable")[:MOST_SENSORS]:
        if shares[j] >= min(_LEAST_SHARE, shares.max()) and shares[j] > 0:
            means = np.array([found.before[j], found.after[j]])
            before, after = (means % periods[j] if periods[j] else means).tolist()
            spreads = float(found.spread_before[j]), float(found.spread_after[j])
            parts.append(SensorChange(names[j], float(shares[j]), before, after, *spreads, expected=before))
    return tuple(parts)
