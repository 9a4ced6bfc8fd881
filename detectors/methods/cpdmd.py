"""CPDMD: an adaptive EWMA on the increments of a sliding window's DMD reconstruction error.

docs/references.md names the source, and where we depart from it.
"""

import math
from typing import ClassVar

import numpy as np

from detectors.conditioning.condition import condition
from detectors.conditioning.movement import is_live
from detectors.engine.compiled import Array, Record, allocating_kernel, kernel, record
from detectors.engine.stage import Arrays
from detectors.methods.base import Method
from detectors.methods.dmd import reconstruction_errors
from detectors.methods.level_chart import LEVEL_CHART, LEVEL_STRIDE, clear_chart, is_calm, join
from detectors.methods.level_window import (
    MEAN_OF,
    USUAL_LEVELS,
    add_levels,
    level_excess,
    mean_square,
    shape_variance,
    smoothed,
)
from detectors.methods.windows import USUAL, excess, is_steady, last_rows, note_row
from detectors.thresholds.calibration import CALIBRATION, calibrate, discard
from detectors.thresholds.decision import decide

_MODEL = record(
    window=np.int64,
    order=np.int64,
    rank=np.int64,
    errors=np.int64,
    error=np.float64,
    smoothed=np.float64,
    mean=np.float64,
    variance=np.float64,
    score=np.float64,
    earlier=np.float64,  # the sensors' excess at the last judgement
)
_RATE = 0.05  # λ
_LIMIT = 4.5  # L
_MOST_RANK = 16
# Under conditioning the window fits into the hold-off, and the search must not stall the stream.
_WINDOW = 48
_STRIDE = 6
_NEGLIGIBLE = 0.01  # of a sensor's variance: an error below a tenth of its swing is a poor fit, and no change
_COUNTS = 0.7  # of a sensor's resolution: the error that a flicker of one count leaves
# Empirical, and for each sensor: they compete for the modes, so fits fail by chance more often the more there are.
_NOMINAL, _HEAVINESS = 0.0125, 0.25
_YOUNG_BLOCKS = 10  # A block holds only five judgements, so with such failures the calibration stays young for longer.
# The level chart's window: means that overlap by half, as many as leave room for an earlier level, and the least model.
_MEANS, _MEAN_STEP, _LEVEL_ORDER, _LEVEL_RANK = 8, MEAN_OF // 2, 2, 1
_LEVEL_NOMINAL = 0.6  # Empirical: its least limit over the log of the budget, which keeps young streams quiet.


@kernel
def adaptive_ewma(model: Record, error: float, rate: float) -> float:
    """Take one reconstruction error. Returns |Z − μ| / σ_Z of Definition A.2, where t counts increments."""
    t, increment = model.errors, error - model.error
    model.errors, model.error = t + 1, error
    if t == 0:
        model.smoothed = model.mean = model.variance = 0.0
        return 0.0
    model.smoothed = increment if t == 1 else (1 - rate) * model.smoothed + rate * increment
    deviation = increment - model.mean
    model.mean += deviation / t
    model.variance += (deviation * (increment - model.mean) - model.variance) / t
    spread = math.sqrt(model.variance * rate / (2 - rate) * (1 - (1 - rate) ** (2 * t)))
    return abs(model.smoothed - model.mean) / (spread + 1e-9 * error + 1e-300)


@kernel
def _total(errors: Array, window: Array) -> float:
    """ε of (5), kept above the rounding error that is all that a noiseless window leaves."""
    error = energy = 0.0
    for j in range(len(window)):
        error += errors[j] / len(window)
        for t in range(window.shape[1]):
            energy += window[j, t] ** 2 / window.size
    return error if error > 1e-12 * energy else 0.0


@allocating_kernel
def _score(schedule: Record, sensors: Array, model: Record, inputs: Array, usual: Array) -> float:
    window, scales = np.zeros((len(sensors), model.window)), np.zeros(len(sensors))
    for j in range(len(sensors)):
        centre, scales[j] = 0.0, usual[j].count
        if schedule.conditioning:
            sensor = sensors[j]
            centre, spread = sensor.level.mean, math.sqrt(sensor.level.variance + sensor.movement.resolution**2)
            varies = spread > 0 and is_live(sensor.movement)  # A flat sensor's jump is found without a method.
            scales[j] = 1 / spread if varies and is_steady(sensor, schedule, model.window) else 0.0
        for t in range(model.window):
            window[j, t] = (inputs[(schedule.row - model.window + t) % len(inputs), j] - centre) * scales[j]
    errors = reconstruction_errors(window, model.order, np.full(1, model.rank))[0]
    if not schedule.conditioning:
        return adaptive_ewma(model, _total(errors, window), _RATE)

    total, count = 0.0, 0
    for j in range(len(sensors)):
        if scales[j]:
            # A reconstruction worse than none tells of an unstable mode, not of the sensor.
            error = min(errors[j], mean_square(window[j])) / scales[j] ** 2
            over = excess(sensors[j], usual[j], error, _STRIDE, _NEGLIGIBLE, _COUNTS)
            total += max(over, 0.0) ** 2  # Squares, so that the quiet sensors do not drown the one that changed.
            count += 1
    if count == 0:
        model.errors = 0
        return 0.0
    # A change stays in the window for several judgements. A fit that fails by chance does not.
    lasting, model.earlier = min(total, model.earlier) if model.errors else total, total
    # The calibration stands in for the EWMA's own variance, which heavy tails mislead.
    adaptive_ewma(model, math.sqrt(lasting), _RATE)
    if model.errors == 2:
        model.smoothed *= _RATE  # The paper starts from the whole first increment, which dwarfs all later scores.
    return max(model.smoothed, 0.0)


@allocating_kernel
def _level_score(sensors: Array, levels: Array, learns: bool) -> float:
    """The reconstruction error of the sensors' moving means, in standard deviations above the usual one."""
    window, scales = np.zeros((len(sensors), _MEANS)), np.zeros(len(sensors))
    for j in range(len(sensors)):
        spread = math.sqrt(sensors[j].level.variance + sensors[j].movement.resolution ** 2)
        if spread > 0 and smoothed(sensors[j], window[j], _MEAN_STEP):
            scales[j] = 1 / spread
        for t in range(_MEANS):
            window[j, t] *= scales[j]
    errors, total = reconstruction_errors(window, _LEVEL_ORDER, np.full(1, _LEVEL_RANK))[0], 0.0
    for j in range(len(sensors)):
        if scales[j]:
            whole = mean_square(window[j]) / scales[j] ** 2
            left = min(errors[j] / scales[j] ** 2, whole)
            # Where the mode goes to another sensor, the error is as large as this sensor's shape.
            total += level_excess(sensors[j], levels[j], whole, left, shape_variance(sensors[j]), learns) ** 2
    return math.sqrt(total)


@allocating_kernel
def _watch(
    rows: Array, start: int, ratios: Array, schedules: Array, sensors: Array, work: Array,
    decisions: Array, statistics: Array, models: Array, inputs: Array, usual: Array, calibrations: Array,
    levels: Array, charts: Array,
) -> int:  # fmt: skip
    schedule, decision, statistic = schedules[0], decisions[0], statistics[0]
    model, chart = models[0], charts[0]
    for i in range(start, len(rows)):
        condition(rows[i], schedule, sensors, work)
        note_row(schedule, sensors, inputs)
        if model.window:
            if not schedule.conditioning or schedule.row % _STRIDE == 0:
                model.score = _score(schedule, sensors, model, inputs, usual)
            statistic.score = model.score
            if schedule.conditioning:
                nominal = _NOMINAL * len(sensors)
                statistic.limit = calibrate(
                    schedule, sensors, decision, calibrations[0], model.score, nominal, _HEAVINESS
                )
                if schedule.threshold:
                    statistic.score /= math.sqrt(2 * calibrations[0].square) + 1e-4
                else:
                    statistic.limit *= 1 + (1 - 1 / len(sensors)) * (_YOUNG_BLOCKS / (calibrations[0].blocks + 2)) ** 2
                    if schedule.row % LEVEL_STRIDE == 0:
                        chart.score = _level_score(sensors, levels, is_calm(chart, schedule))
                    join(chart, schedule, sensors, decision, statistic, _LEVEL_NOMINAL * schedule.log_interval, 0.0)
            else:
                statistic.limit = schedule.threshold or _LIMIT
        if decide(schedule, sensors, decision, statistic, ratios, i):
            return i
    return len(rows)


def paper_grid(burn_in: int) -> list[tuple[int, int]]:
    """The (w, d) of appendix D.2.2."""
    pairs = [(int(w * burn_in), int(d * burn_in)) for w in (0.4, 0.6, 0.8) for d in (0.05, 0.1, 0.2, 0.4)]
    return [(w, d) for w, d in pairs if w - d >= 2]


def search(rows: Array, grid: list[tuple[int, int]], most_rank: int, stride: int) -> tuple[int, int, int]:
    """Algorithm 3: the (w, d, r) with the least mean reconstruction error on (T₀, p) rows."""
    best = []
    for w, d in grid:
        ranks = np.arange(2, min(most_rank, rows.shape[1] * d, w - d) + 1, 2)
        errors = [reconstruction_errors(window, d, ranks).mean(axis=1) for window in _windows(rows, w, stride)]
        best += [(error, w, d, int(r)) for error, r in zip(np.mean(errors, axis=0), ranks, strict=True)]
    return min(best)[1:]


def _windows(rows: Array, length: int, stride: int) -> list[Array]:
    return [rows[end - length : end].T.copy() for end in range(len(rows), length - 1, -stride)][::-1]


class Cpdmd(Method):
    """Watches how well a few modes describe the last rows, which gets worse while a change passes through them."""

    name = "cpdmd"
    version = 2
    migrations: ClassVar = {1: add_levels}
    _watch = staticmethod(_watch)

    def _layout(self, width: int) -> Arrays:
        return {
            "model": np.zeros(1, _MODEL),
            "inputs": np.zeros((_WINDOW if self.settings.conditioning else self.settings.burn_in, width)),
            "usual": np.zeros(width, USUAL),
            "calibration": np.zeros(1, CALIBRATION),
            "levels": np.zeros(width, USUAL_LEVELS),
            "level_chart": np.zeros(1, LEVEL_CHART),
        }

    def fit(self) -> None:
        inputs, model, row = self.arrays["inputs"], self.arrays["model"][0], self._schedule.row
        rows = last_rows(inputs, row, len(inputs))
        if self.settings.conditioning:
            spread = (rows - rows[0]).std(axis=0)
            rows = (rows - rows.mean(axis=0)) / np.where(spread > 0, spread, np.inf)
            if not self.arrays["usual"]["count"].any():
                model["window"], model["order"], model["rank"] = search(
                    rows, [(_WINDOW, _WINDOW // 4), (_WINDOW, _WINDOW // 3)], 4, _WINDOW
                )
            return
        # A sensor that has not reported yet keeps weight 0 until the next burn-in.
        self.arrays["usual"]["count"] = self._sensors["sampling"]["readings"] > 0
        w, d, r = search(rows, paper_grid(len(rows)), min(2 * max(self.width, 2), _MOST_RANK), 1)
        model["window"], model["order"], model["rank"], model["errors"] = w, d, r, 0
        for window in _windows(rows, w, 1):
            adaptive_ewma(model, _total(reconstruction_errors(window, d, np.array([r]))[0], window), _RATE)

    def _forget(self) -> None:
        model = self.arrays["model"][0]
        model["errors"] = model["score"] = self.arrays["level_chart"]["score"] = self.arrays["usual"]["count"] = 0
        if self.settings.conditioning:
            self._schedule.fit_at(self._schedule.row + _WINDOW)
        else:
            model["window"] = 0

    def relearn(self) -> None:
        self.arrays["model"]["errors"] = self.arrays["usual"]["count"][self._sensors["regime"]["age"] == 0] = 0
        self.arrays["model"]["score"] = 0
        discard(self.arrays["calibration"])
        clear_chart(self.arrays["level_chart"])
