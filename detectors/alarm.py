"""From a kernel's alarm to a `Change`, in the user's names and units."""

import math
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase

import numpy as np

from detectors.change import Change, Kind, SensorChange
from detectors.compiled import Array, Record
from detectors.explain import Explanation, explain
from detectors.records import FROZE, HISTORY, NO_INNOVATION, STEPS_PER_SIGMA
from detectors.settings import Settings
from detectors.stuck import CONFIRM, LIVE, far, longest_run

_MOST_SENSORS = 10
_LEAST_SHARE = 0.02
_CONVINCING = 20.0  # evidence on which a sensor carries an alarm that a smaller, unimportant change set off


def for_sensors(table: Mapping[str, float], names: Sequence[str]) -> list[float]:
    """Each sensor's entry: by its exact name, else by the first pattern that matches, else 0."""
    return [
        table.get(name) or next((value for pattern, value in table.items() if fnmatchcase(name, pattern)), 0.0)
        for name in names
    ]


def describe(clock: Record, sensors: Array, names: Sequence[str], settings: Settings, suspects: Array) -> Change | None:
    """The change behind the current row's alarm, or None if it is below `min_change`. Marks what it has reported."""
    row = int(clock["row"])
    rows = np.arange(max(row - HISTORY, int(clock["regime_at"])), row)
    values = sensors["values"][:, rows % HISTORY].T
    stored = sensors["innovations"][:, rows % HISTORY].T
    innovations = np.where(stored == NO_INNOVATION, np.nan, stored / STEPS_PER_SIGMA)
    score, limit, split = float(clock["score"]), float(clock["limit"] * (1 + clock["caution"])), None

    if clock["verdict"]:
        j = int(clock["culprit"])
        suspects = np.eye(1, len(sensors), j)[0]
        score, limit, split = _stuck(clock, sensors, values[:, j])
    found = explain(values, innovations, suspects, split)
    top = int(clock["culprit"] if clock["verdict"] else found.evidence.argmax())
    kind: Kind = "level" if clock["verdict"] else found.kinds[top]
    evidence = suspects if clock["verdict"] else found.evidence

    clock["culprit"] = top
    if clock["verdict"] == FROZE or _looks_frozen(sensors[top]):
        kind, sensors["frozen"][top] = "frozen", 1
        found = explain(values, innovations, suspects, _run_start(values[:, top], sensors["run"][top]))
    elif settings.min_change:
        least = np.array(for_sensors(settings.min_change, names[: len(sensors)]))
        too_small = (least > 0) & (found.size < least)
        evidence = np.where(too_small, 0, evidence)
        # A dismissed change keeps the score high after it has left the rows that can be explained.
        if too_small[top] or 0 < clock["dismissed_at"] > row - HISTORY:
            if evidence.max() < _CONVINCING:
                return None
            kind = found.kinds[int(evidence.argmax())]
    return Change(
        int(rows[found.split]), row - 1, score, limit, kind, _parts(found, evidence, sensors["period"], names)
    )


def _stuck(clock: Record, sensors: Array, values: Array) -> tuple[float, float, int]:
    """Score, threshold and split of a sensor that froze or jumped."""
    sensor = sensors[clock["culprit"]]
    if clock["verdict"] == FROZE:
        limit = longest_run(sensor, clock["log_interval"] + math.log(len(sensors)))
        return float(sensor["run"]), limit, _run_start(values, sensor["run"])
    distance, limit = float(abs(values[-1] - sensor["last"])), far(sensor, values[-1])
    split = _run_start(values, sensor["away"])
    sensor["last"], sensor["run"], sensor["away"], sensor["age"] = values[-1], 1, 0, 0
    sensor["strikes"] = CONFIRM
    return distance, limit, split


def _run_start(values: Array, readings: int) -> int:
    """The row of the `readings`-th reading from the end, leaving at least one reading before it."""
    seen = np.flatnonzero(np.isfinite(values))
    return int(seen[min(max(len(seen) - readings, 1), len(seen) - 1)]) if len(seen) else len(values) - 1


def _looks_frozen(sensor: Record) -> bool:
    """Whether a method noticed a freeze before its length alone proved it."""
    return bool(sensor["moves"] >= LIVE and sensor["run"] >= 3 * sensor["run_square"] / sensor["run_mean"])


def _parts(found: Explanation, evidence: Array, periods: Array, names: Sequence[str]) -> tuple[SensorChange, ...]:
    shares = evidence / evidence.sum() if evidence.any() else evidence
    parts = []
    for j in np.argsort(-shares, kind="stable")[:_MOST_SENSORS]:
        if shares[j] >= min(_LEAST_SHARE, shares.max()) and shares[j] > 0:
            means = np.array([found.before[j], found.after[j]])
            before, after = (means % periods[j] if periods[j] else means).tolist()
            spreads = float(found.spread_before[j]), float(found.spread_after[j])
            parts.append(SensorChange(names[j], float(shares[j]), before, after, *spreads))
    return tuple(parts)
