"""From a test over its limit to an alarm: when the change began, in which sensors, of what kind and size."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from detectors.change import Change, Kind, SensorChange, Test
from detectors.core.baseline import FEATURES, GROUP, SQUARE
from detectors.core.clean import LIVE
from detectors.core.clock import CONFIRMED
from detectors.core.follow import SPAN
from detectors.core.history import ROWS, Past, recall, recent_innovations
from detectors.core.limits import CONTRAST, INNOVATION, LEVEL, SPANS
from detectors.core.statistics import FROZEN, MEAN, WEAR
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


def gains(asset: Record, sensors: Array, members: Array, rows: int) -> Array:
    """As (sensors, sensors): how far a step of 1 in the second moves the first's expected reading within these rows."""
    fits, found = sensors["fit"], np.zeros((len(sensors), len(sensors)))
    own, k = np.nonzero((np.arange(fits["chosen"].shape[1]) < fits["count"][:, None]) & (fits["chosen"] > 0))
    place, feature = np.divmod(fits["chosen"][own, k] - 1, FEATURES)
    other = members[own // GROUP, place]
    lagged = -np.expm1(-rows * asset["clock"]["spacing"] / asset["lags"])
    # The square's slope is taken halfway between the reading and what it should be.
    slope = 2 * sensors["reading"]["feature"][other] - np.nan_to_num(sensors["prediction"]["residual"][other])
    response = np.where(feature == SQUARE, slope, np.concatenate([[1.0, 0.0], lagged])[feature])
    np.add.at(found, (own, other), fits["weights"][own, k] * response)
    return found


def blame(asset: Record, sensors: Array, members: Array, names: Sequence[str], tuning: Record) -> Finding:
    """The change behind the current row's highest ratio. It changes no state."""
    tests, row = sensors["statistics"], int(asset["clock"]["rows"]) - 1
    ratios, loudest = tests["ratio"].copy(), int(tests["ratio"].argmax())
    family, k = int(tests["family"][loudest]), int(tests["test"][loudest])
    score, ratio = float(tests["score"][loudest]), float(ratios[loudest])
    if asset["threshold"] and family != FROZEN:
        score = ratio * float(asset["threshold"])
    if family == FROZEN:  # A logger that hangs freezes many sensors at once.
        columns = [loudest, *(j for j in range(len(sensors)) if j != loudest and looks_frozen(sensors[j]))]
    elif family == WEAR:
        worn = np.flatnonzero((tests["family"] == WEAR) & (ratios > 1))
        columns = worn[np.argsort(-ratios[worn], kind="stable")].tolist()
    else:
        rows = max(int(SPANS[family, k]), CONFIRMED)
        if family == LEVEL:  # The longest span that shows it too tells the sensors apart best.
            means = tests["means"][loudest] - sensors["fault"]["level"][loudest]
            rows = int(SPANS[LEVEL][np.abs(means) >= abs(means[k]) / 2].max())
        columns = _culprits(asset, sensors, gains(asset, sensors, members, rows // 2), rows, tuning)
    top = columns[0]
    ratios[top] = ratio
    past, sensor = recall(sensors["history"][columns], row + 1), sensors[top]
    since = row - int(sensor["whitening"]["age"]) if sensor["fault"]["open"] else int(sensor["fault"]["ended_row"]) - 1
    if sensor["fault"]["muted"] and family == LEVEL:
        since = int(sensor["fault"]["began"]) - ROWS
    since = min(since, row - CONFIRMED)
    onset, first = "sudden", None
    if family == FROZEN or looks_frozen(sensor):
        first = _first_of_run(past, int(sensor["reading"]["run"]))
    elif family == WEAR:
        onset, first = "gradual", max(row - int(tests["wear_rows"][loudest]), 0)
    elif family == LEVEL:
        first, is_ramp = _date_level(past, since, float(sensor["fault"]["level"]) * (not sensor["fault"]["muted"]))
        onset = "gradual" if is_ramp and row - first > tuning["settle"] else "sudden"
    first, kinds = _recent_change(sensors[columns], past, since, first)
    if family in (LEVEL, WEAR) and row - first > ROWS // 2:
        kinds = ["level"] * len(columns)
    kinds = ["frozen" if looks_frozen(sensors[j]) else kind for j, kind in zip(columns, kinds, strict=True)]

    weights = np.minimum(np.maximum(ratios[columns], tuning["named"]), ratio) ** 2
    span = SPAN if family != LEVEL else max(SPAN, float(SPANS[LEVEL, k]))
    recent = max(first, row + 1 - int(span)) if onset == "gradual" else first
    told, parts = describe(sensors, columns, kinds, weights, past, first, recent, names)
    change = Change(first, row, score, score / ratio, kinds[0], told, onset, test=_TESTS[family])  # type: ignore[arg-type]
    return Finding(change, parts, span)


def _culprits(asset: Record, sensors: Array, gain: Array, rows: int, tuning: Record) -> list[int]:
    """A faulty sensor makes those that it explains look faulty too. Choose the one that best accounts for them all.

    Of two that explain each other, the likelier is the one whose own reading has moved, and the one that the others
    explain better: an input such as the wind has moves of its own.
    """
    ratios, fits, count = sensors["statistics"]["ratio"], sensors["fit"], int(asset["clock"]["rows"])
    past, top = recall(sensors["history"], count), int(ratios.argmax())
    ends = past.first_rows + past.counts
    is_after = ends > count - rows
    is_before = ~is_after & (ends > ends[~is_after].max(initial=0) - 3 * rows)
    residuals, expected = past.measured - past.expected, past.expected
    now, before = (means_of(residuals[chosen], past.counts[chosen]) for chosen in (is_after, is_before))
    family = sensors["statistics"]["family"][top]
    departures = now - (sensors["fault"]["level"] if family in (LEVEL, WEAR) else before)
    # A mean is free of most of the noise, but not of the model's slower errors.
    slow = np.maximum(fits["error"] ** 2 - sensors["tolerance"]["noise"] ** 2, fits["error"] ** 2 / min(rows, SPAN))
    errors = np.hypot(np.sqrt(slow), sensors["statistics"]["slacks"][:, 1]) + sensors["tolerance"]["least"] / 4 + 1e-100
    swings = np.hypot(fits["swing"], errors)
    is_level = family != INNOVATION or sensors["statistics"]["test"][top] == MEAN
    moves = means_of(expected[is_after], past.counts[is_after]) - means_of(expected[is_before], past.counts[is_before])

    def misfit(j: int) -> float:
        """Twice the negative log-likelihood, with the tail of Student's law, since the model errs too."""
        left = np.delete(np.hypot(departures + gain[:, j] * departures[j], 2 * errors) / errors, j)
        moved, free = np.log(np.array([math.hypot(moves[j], errors[j]), errors[j]]) / [errors[j], swings[j]])
        return float(
            8 * np.log(left).sum()
            + 2 * tuning["own_move"] * moved
            + tuning["input"] * free
            - tuning["central"] * math.log(fits["related"][j] + 0.1)
        )

    if is_level:
        is_rival = (np.abs(gain[top] * departures) > abs(departures[top]) / 3) & (np.abs(departures) > errors)
        top = min([top, *np.flatnonzero(is_rival & (sensors["fault"]["open"] == 0)).tolist()], key=misfit)
    columns = [top]
    for j in np.argsort(-ratios, kind="stable").tolist():
        if j != top and ratios[j] > tuning["named"]:
            left = departures[j] + gain[j, columns] @ departures[columns]
            if not gain[j, columns].any() or (is_level and left * departures[j] > tuning["named"] * departures[j] ** 2):
                columns.append(j)
    return columns


def means_of(values: Array, counts: Array) -> Array:
    """Of each column, and 0 for one without values."""
    seen = np.isfinite(values)
    return counts @ np.where(seen, values, 0.0) / np.maximum(counts @ seen, 1)


def looks_frozen(sensor: Record) -> bool:
    """Also where another test has noticed a freeze before its length alone has proved it."""
    habits, reading = sensor["habits"], sensor["reading"]
    is_long = habits["moves"] >= LIVE and reading["run"] >= CONFIRMED * habits["run_square"] / habits["run_mean"] - 1e-6
    return bool((is_long or reading["frozen"] > 1) and not sensor["fault"]["frozen"] and not sensor["driver"])


def _first_of_run(past: Past, readings: int) -> int:
    seen = np.isfinite(past.measured[:, 0])
    if readings <= np.count_nonzero(seen & (past.counts == 1)):
        return int(past.first_rows[seen][-readings])
    return max(int(past.first_rows[-1]) + 1 - readings, 0)


def _date_level(past: Past, since: int, level: float) -> tuple[int, bool]:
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
    own, left = (_roughness(line[found.split :]) - _roughness(line[: found.split]) for line in (measured, residuals))
    has_parted = (left > 0) & (own < left / 3) & (sensors["fit"]["count"] > 0)
    kinds: list[Kind] = [
        "correlation" if parted and kind != "level" else kind
        for kind, parted in zip(found.kinds, has_parted, strict=True)
    ]
    if first is None:  # Where sensors take turns, a change begins on a row that holds a reading of its sensor.
        first = int(rows[found.split + np.isfinite(measured[found.split :, 0]).argmax()])
    return first, kinds


def _roughness(values: Array) -> Array:
    """Each column's median squared step, which a move of the load does not change."""
    steps = np.diff(values, axis=0) ** 2
    return np.array([np.median(seen) if len(seen := one[np.isfinite(one)]) else 0.0 for one in steps.T])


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
        if sensor["fault"]["muted"]:  # The changes that were too small to tell add up.
            before = expected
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
