"""From a kernel's alarm to a `Change`, in the user's names and units."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from detectors.change import Change, Kind, SensorChange
from detectors.conditioning.history import HISTORY, recall
from detectors.conditioning.movement import CREPT, FROZE, LIVE, jump_limit, longest_run
from detectors.engine.compiled import Array, Record
from detectors.explanation.explain import MOST_SENSORS, Explanation, explain

_LEAST_SHARE = 0.02
_CONVINCING = 15.0  # evidence on which a sensor carries an alarm that a smaller, unimportant change set off


class Reported(NamedTuple):
    change: Change
    sensor: int  # the leading one


class Dismissed(NamedTuple):
    """The change is below `min_change`."""

    sensors: Array  # true for those that changed


def describe(
    schedule: Record,
    sensors: Array,
    decision: Record,
    score: float,
    limit: float,
    names: Sequence[str],
    suspects: Array,
) -> Reported | Dismissed:
    """The change behind the current row's alarm. It changes no state."""
    row, finding, concerned = int(schedule["row"]), int(decision["finding"]), int(decision["sensor"])
    rows = np.arange(max(row - HISTORY, int(schedule["regime_at"])), row)
    values, innovations = recall(sensors, rows)
    movements, split = sensors["movement"], None
    if finding == CREPT:
        return Reported(_crept(concerned, sensors, names, rows, values, innovations), concerned)
    if finding:
        # A logger that hangs freezes many sensors at once, and one switch moves many flags.
        alike = [_looks_frozen(m) and not m["frozen"] if finding == FROZE else m["away"] > 1 for m in movements]
        suspects = np.array(alike, float)
        suspects[concerned] = 1.001
        evidence_asked = schedule["log_interval"] + math.log(len(sensors))
        score, limit, split = _stuck(finding, movements[concerned], values[:, concerned], evidence_asked)

    least = sensors["min_change"]["size"]
    dismissed = np.zeros(len(sensors), bool)
    while True:
        found = explain(values, np.where(dismissed, np.nan, innovations), suspects * ~dismissed, split)
        evidence = suspects * ~dismissed if finding else found.evidence
        top = int(evidence.argmax())
        if dismissed.any() and found.evidence[top] < _CONVINCING:
            return Dismissed(dismissed)
        frozen = finding == FROZE or (not finding and _looks_frozen(movements[top]))
        too_small = (found.size < least) & (least > 0)
        if frozen or not too_small[top]:
            break
        dismissed |= too_small & (evidence >= min(evidence[top], _CONVINCING))

    kind: Kind = "level" if finding else found.kinds[top]
    if frozen:
        kind = "frozen"
        found = explain(values, innovations, suspects, _run_start(values[:, top], movements["run"][top]))
    else:
        evidence = evidence * ~too_small
    parts = _parts(found, evidence, sensors["period"], names)
    return Reported(Change(_first_reading(rows, values[:, top], found.split), row - 1, score, limit, kind, parts), top)


def _first_reading(rows: Array, values: Array, split: int) -> int:
    """Where sensors take turns, a change begins on a row that holds a reading of its sensor."""
    return int(rows[split + np.isfinite(values[split:]).argmax()])


def _crept(j: int, sensors: Array, names: Sequence[str], rows: Array, values: Array, innovations: Array) -> Change:
    """Sensor j is `min_change` away from where it was before the changes that were dismissed."""
    sensor, only = sensors[j], np.eye(1, len(sensors), j)[0]
    found = explain(values, innovations, only)
    baselines, levels = sensors["min_change"]["baseline"], sensors["level"]["mean"]
    found = replace(found, before=baselines, after=levels)
    distance, parts = float(abs(levels[j] - baselines[j])), _parts(found, only, sensors["period"], names)
    first = _first_reading(rows, values[:, j], found.split)
    return Change(first, int(rows[-1]), distance, float(sensor["min_change"]["size"]), "level", parts)


def _stuck(finding: int, movement: Record, values: Array, evidence: float) -> tuple[float, float, int]:
    """Score, threshold and split of a sensor that froze or jumped."""
    if finding == FROZE:
        return float(movement["run"]), longest_run(movement, evidence), _run_start(values, movement["run"])
    distance = float(abs(values[-1] - movement["last"]))
    return distance, jump_limit(movement, values[-1]), _run_start(values, movement["away"])


def _run_start(values: Array, readings: int) -> int:
    """The row of the `readings`-th reading from the end, leaving at least one reading before it."""
    seen = np.flatnonzero(np.isfinite(values))
    return int(seen[min(max(len(seen) - readings, 1), len(seen) - 1)]) if len(seen) else len(values) - 1


def _looks_frozen(movement: Record) -> bool:
    """Whether a method noticed a freeze before its length alone proved it."""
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
