"""From a test over its limit to an alarm: when the change began, in which sensors, of what kind and size."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from detectors.change import Change, Kind, SensorChange, Test
from detectors.core.baseline import FEATURES, GROUP
from detectors.core.clean import LIVE, longest_run
from detectors.core.clock import CONFIRMED
from detectors.core.follow import SPAN
from detectors.core.history import ROWS, Past, recall, recent_innovations
from detectors.core.statistics import CONTRAST, FROZEN, INNOVATION, LEVEL, MEAN, SPANS, WEAR
from detectors.engine.compiled import Array, Record
from detectors.explanation.explain import MOST_SENSORS, explain

_TESTS: dict[int, Test] = {LEVEL: "level", CONTRAST: "step", INNOVATION: "method", WEAR: "wear", FROZEN: "frozen"}


class Part(NamedTuple):
    """One sensor's part in a change."""

    column: int
    kind: Kind
    gap: float  # its residual since the change
    size: float  # that, together with the scatter that it has gained


class Finding(NamedTuple):
    change: Change
    parts: list[Part]  # as the change names them, and then any beyond the most that it does
    span: float  # readings that it takes to see the leading sensor's fault


def explains(sensors: Array, members: Array) -> Array:
    """As (sensors, sensors): whether the second is among the predictors of the first."""
    fits, uses = sensors["fit"], np.zeros((len(sensors), len(sensors)), bool)
    own, k = np.nonzero((np.arange(fits["chosen"].shape[1]) < fits["count"][:, None]) & (fits["chosen"] > 0))
    uses[own, members[own // GROUP, (fits["chosen"][own, k] - 1) // FEATURES]] = True
    return uses


def blame(asset: Record, sensors: Array, uses: Array, names: Sequence[str], tuning: Record) -> Finding:
    """The change behind the current row's highest ratio. It changes no state."""
    tests = sensors["statistics"]
    ratios, families = tests["ratio"], tests["family"]
    top = _culprit(sensors, uses, tuning)
    family, k, row = int(families[top]), int(tests["test"][top]), int(asset["clock"]["rows"]) - 1
    # A sensor that a faulty one helps to explain looks faulty too, so it is judged again without that one.
    columns = [top]
    for j in np.argsort(-ratios, kind="stable").tolist():
        is_alike = _looks_frozen(sensors[j]) if family == FROZEN else ratios[j] > tuning["named"]
        if j != top and is_alike and (family == FROZEN or not uses[j, columns].any()):
            columns.append(j)
    past, sensor = recall(sensors["history"][columns], row + 1), sensors[top]
    since = row - int(sensor["whitening"]["age"]) if sensor["fault"]["open"] else -1
    onset, first = "sudden", None
    if family == FROZEN or _looks_frozen(sensor):
        first = _first_of_run(past, int(sensor["reading"]["run"]))
    elif family == WEAR:
        onset, first = "gradual", max(row - int(tests["wear_rows"][top]), 0)
    elif family == LEVEL:
        first, is_ramp = _date_level(past, since, float(sensor["fault"]["level"]), sensor)
        onset = "gradual" if is_ramp and row - first > tuning["settle"] else "sudden"
    first, kinds = _recent_change(sensors[columns], past, since, first)
    if family in (LEVEL, WEAR) and row - first > ROWS // 2:
        kinds = ["level"] * len(columns)
    kinds = ["frozen" if _looks_frozen(sensors[j]) else kind for j, kind in zip(columns, kinds, strict=True)]

    score, ratio = float(tests["score"][top]), float(ratios[top])
    weights = np.minimum(np.maximum(ratios[columns], tuning["named"]), ratio) ** 2
    span = SPAN if family != LEVEL else max(SPAN, float(SPANS[LEVEL, k]))
    recent = max(first, row + 1 - int(span)) if onset == "gradual" else first
    told, parts = describe(sensors, columns, kinds, weights, past, first, recent, names)
    change = Change(first, row, score, score / ratio, kinds[0], told, onset, test=_TESTS[family])  # type: ignore[arg-type]
    return Finding(change, parts, span)


def _culprit(sensors: Array, uses: Array, tuning: Record) -> int:
    return int(sensors["statistics"]["ratio"].argmax())


def _looks_frozen(sensor: Record) -> bool:
    """Also where another test has noticed a freeze before its length alone has proved it."""
    habits, reading = sensor["habits"], sensor["reading"]
    is_long = habits["moves"] >= LIVE and reading["run"] >= CONFIRMED * habits["run_square"] / habits["run_mean"] - 1e-6
    return bool((is_long or reading["frozen"] > 1) and not sensor["fault"]["frozen"] and not sensor["driver"])


def _first_of_run(past: Past, readings: int) -> int:
    seen = np.isfinite(past.measured[:, 0])
    if readings <= np.count_nonzero(seen & (past.counts == 1)):
        return int(past.first_rows[seen][-readings])
    return max(int(past.first_rows[-1]) + 1 - readings, 0)


def _date_level(past: Past, since: int, level: float, sensor: Record) -> tuple[int, bool]:
    """The first row of the step or the ramp that best fits the first sensor's residuals, and whether it is a ramp."""
    residuals = past.measured[:, 0] - past.expected[:, 0] - level
    kept = np.isfinite(residuals) & (past.first_rows > since)
    rows, counts, residuals = past.first_rows[kept], past.counts[kept], residuals[kept]
    # The mean of many rows is no better than the level's own wander.
    weights = 1 / (1 / counts + 1 / SPAN)
    ramps = np.maximum(rows + counts / 2 - rows[:, None], 0)
    fits = [(shape @ (weights * residuals)) ** 2 / (shape**2 @ weights) for shape in (1.0 * (ramps > 0), ramps)]
    is_ramp = bool(fits[1].max() > fits[0].max())
    return int(rows[fits[is_ramp].argmax()]), is_ramp


def _recent_change(sensors: Array, past: Past, since: int, first: int | None) -> tuple[int, list[Kind]]:
    """Each sensor's kind of change by the last rows, and its first row unless that is known."""
    kept = (past.counts == 1) & (past.first_rows > since)
    rows, measured = past.first_rows[kept], past.measured[kept]
    residuals, innovations = measured - past.expected[kept], recent_innovations(sensors["history"], rows)
    known = None if first is None else min(max(first - int(rows[0]), 1), len(rows) - 1)
    found = explain(residuals, innovations, np.where(np.arange(len(sensors)), 0.5, 1.0), known)
    # A residual that scatters more, in a sensor that does not, has lost its relation to the others.
    own = explain(measured, innovations, np.ones(len(sensors)), found.split)
    gained = found.spread_after**2 - found.spread_before**2
    has_parted = (gained > 0) & (own.spread_after**2 - own.spread_before**2 < gained / 3) & (sensors["fit"]["count"] > 0)
    kinds: list[Kind] = [
        "correlation" if parted and kind != "level" and not sensor["prediction"]["slack"] > spread else kind
        for kind, parted, sensor, spread in zip(found.kinds, has_parted, sensors, found.spread_before, strict=True)
    ]
    if first is None:  # Where sensors take turns, a change begins on a row that holds a reading of its sensor.
        first = int(rows[found.split + np.isfinite(measured[found.split :, 0]).argmax()])
    return first, kinds


def describe(
    sensors: Array, columns: Sequence[int], kinds: Sequence[Kind], weights: Array, past: Past, first: int, recent: int,
    names: Sequence[str],
) -> tuple[tuple[SensorChange, ...], list[Part]]:  # fmt: skip
    """These sensors before the row `first`, and from the row `recent` on. `past` is theirs."""
    told, parts, ends = [], [], past.first_rows + past.counts
    is_before, is_after = ends <= first, ends > recent
    for at, (j, kind) in enumerate(zip(columns, kinds, strict=True)):
        sensor, measured = sensors[j], past.measured[:, at]
        origin, period, residuals = sensor["reading"]["origin"], sensor["period"], measured - past.expected[:, at]
        seen = np.isfinite(residuals)
        earlier = is_before & seen
        earlier &= ends > ends[earlier].max(initial=0) - ROWS
        later = is_after & seen
        after, spread_after = _moments(measured[later], past.counts[later], sensor["reading"]["last"] - origin)
        before, spread_before = _moments(measured[earlier], past.counts[earlier], after)
        gap, scatter = _moments(residuals[later], past.counts[later], 0.0)
        usual = math.sqrt(sensor["fault"]["usual_spread"])
        if (past.counts[earlier] > 1).any():
            spread_before = math.hypot(spread_before, usual)
        means = [origin + value for value in (before, after, after - gap)]
        before, after, expected = (float(value % period if period else value) for value in means)
        share = float(weights[at] / weights[:MOST_SENSORS].sum())
        told.append(SensorChange(names[j], share, before, after, spread_before, spread_after, expected))
        gained = math.sqrt(max(scatter**2 - usual**2, 0.0)) * (kind != "level")
        parts.append(Part(j, kind, gap, math.hypot(gap, gained)))
    return tuple(told[:MOST_SENSORS]), parts


def _moments(values: Array, counts: Array, otherwise: float) -> tuple[float, float]:
    """Mean and standard deviation."""
    if not len(values):
        return float(otherwise), 0.0
    mean = values[-1] + np.average(values - values[-1], weights=counts)
    return float(mean), math.sqrt(np.average((values - mean) ** 2, weights=counts))
