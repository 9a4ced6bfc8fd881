"""The mixture likelihood ratio for a change in a few of many independent sensors.

Equation numbers are those of Tveten's thesis.
docs/references.md names the source, and where we depart from it.
"""

import math
from functools import cache

import numpy as np

from detectors.conditioning.condition import condition
from detectors.conditioning.dither import dither
from detectors.conditioning.history import newest_value
from detectors.conditioning.prediction import ORDER
from detectors.engine.compiled import Array, Record, kernel, record
from detectors.engine.stage import Arrays
from detectors.methods.base import Method
from detectors.methods.glr import expected_log_det
from detectors.methods.windows import dithered, is_predicted
from detectors.thresholds.calibration import CALIBRATION, calibrate, discard
from detectors.thresholds.decision import decide

_DESIGN = record(share=np.float64, level_only=np.int64)
_MODEL = record(count=np.int64)
_TRACK = record(count=np.int64, origin=np.float64, last=np.float64, mean=np.float64, squares=np.float64)
# What the ring holds of each row k and sensor: the reading, and of rows 1 to k the mean, S² and k·log S².
_READING, _MEAN, _VARIANCE, _FIT = range(4)
_STRIDE = 4
_UNIT_SCALE = 1.01  # the mean scale at t − k = 201, where the thesis puts C = 1 and which its thresholds assume
_SCALES = 64  # entries of the table of corrections per unit of scale


@kernel
def _lookup(table: Array, position: float) -> float:
    """Linear interpolation between the entries of a table."""
    i = min(max(int(position), 0), len(table) - 2)
    return table[i] + (position - i) * (table[i + 1] - table[i])


@kernel
def _ridge(schedule: Record, track: Record, t: int) -> float:
    return 0.02 if schedule.conditioning else 1e-14 * track.squares / t + 1e-200


@kernel
def _push(schedule: Record, sensors: Array, model: Record, tracks: Array, recent: Array) -> bool:
    """Add the current row to the ring. False where conditioning leaves nothing of it."""
    fresh = not schedule.conditioning
    for j in range(len(sensors)):
        fresh |= math.isfinite(sensors[j].current.innovation) and is_predicted(sensors[j])
    if not fresh:
        return False
    model.count += 1
    t, slot = model.count, recent[model.count % len(recent)]
    for j in range(len(sensors)):
        sensor, track = sensors[j], tracks[j]
        if schedule.conditioning:
            counts = is_predicted(sensor) and (sensor.regime.ready or schedule.row <= schedule.burn_in)
            x = (
                dithered(schedule, sensor, j)
                if counts and math.isfinite(sensor.current.innovation)
                else dither(schedule, j)
            )
            if track.count == 0:
                track.mean, track.squares = 0.0, t - 1.0  # The rows that it missed count as plain noise.
        else:
            value = newest_value(sensor, schedule)
            track.last = value if math.isfinite(value) else track.last
            if track.count == 0:
                track.origin = track.last
                if sensor.sampling.readings == 0 or t > schedule.burn_in:
                    continue
            x = track.last - track.origin
        track.count += 1
        deviation = x - track.mean
        track.mean += deviation / t
        track.squares += deviation * (x - track.mean)
        slot[_READING, j], slot[_MEAN, j] = x, track.mean
        slot[_VARIANCE, j] = track.squares / t + _ridge(schedule, track, t)
        if not schedule.conditioning or t % _STRIDE == 0:
            slot[_FIT, j] = t * math.log(slot[_VARIANCE, j])
    return True


@kernel
def _statistic(
    schedule: Record, design: Record, t: int, tracks: Array, recent: Array, tail: Array, corrections: Array
) -> float:
    """The largest λ(k, t)/C(k, t) of (3.24), or with `level_only` the largest sum of (3.7), over the candidates k."""
    size, slot = len(recent), t % len(recent)
    now, least = recent[slot], ORDER if schedule.conditioning else 2
    for j in range(len(tracks)):
        tail[0, j] = tail[1, j] = 0.0
    best, candidate = 0.0, (1 if design.level_only else 2) * (_STRIDE if schedule.conditioning else 1)
    for n in range(1, min(size - design.level_only, t - least + 1)):
        for j in range(len(tracks)):
            x = recent[slot, _READING, j] - now[_READING, j]
            tail[0, j] += x
            tail[1, j] += x * x
        slot = slot - 1 if slot else size - 1
        if n < candidate:
            continue
        candidate += _STRIDE * max(n // (2 * _STRIDE), 1) if schedule.conditioning else 1
        before, total, product = recent[slot], 0.0, 1.0
        for j in range(len(tracks)):
            if tracks[j].count <= n + 1 or before[_VARIANCE, j] < 1e-199:
                continue
            mean = tail[0, j] / n
            if design.level_only:
                step = mean + now[_READING, j] - before[_MEAN, j]
                step = step if schedule.conditioning else max(step, 0.0)
                ratio = min(step**2 * n * (t - n - 1) / (2 * t * before[_VARIANCE, j]), 1e100)
            else:
                variance = max(tail[1, j] / n - mean**2, 0.0) + _ridge(schedule, tracks[j], t)
                ratio = (now[_FIT, j] - before[_FIT, j] - n * math.log(variance)) / 2
            # Σ log(1 − p₀ + p₀·exp ℓ), with one logarithm for many sensors.
            if ratio > 50:
                total += ratio + math.log(design.share)
            else:
                product *= 1 - design.share + design.share * math.exp(max(ratio, 0.0))
                if product > 1e200:
                    total, product = total + math.log(product), 1.0
        total += math.log(product)
        if total > best and not design.level_only:
            scale = (expected_log_det(t, 1) - expected_log_det(t - n, 1) - expected_log_det(n, 1)) / 2
            total /= _lookup(corrections, (scale - 1) * _SCALES)
        best = max(best, total)
    return best


@kernel
def _watch(
    rows: Array, start: int, ratios: Array, schedules: Array, sensors: Array, work: Array,
    decisions: Array, statistics: Array, models: Array, tracks: Array, recent: Array, calibrations: Array,
    designs: Array, tail: Array, corrections: Array, limits: Array,
) -> int:  # fmt: skip
    schedule, decision, statistic = schedules[0], decisions[0], statistics[0]
    model, design = models[0], designs[0]
    # Every candidate is another chance of a false alarm, and conditioning tries fewer. For the paper's
    # candidates, this allowance gives the thresholds of the thesis's Table 5.1.
    chances = -1.0 if schedule.conditioning else 2.0 if design.level_only else 2.6
    nominal = _lookup(limits, schedule.log_interval + chances)
    for i in range(start, len(rows)):
        condition(rows[i], schedule, sensors, work)
        pushed = _push(schedule, sensors, model, tracks, recent)
        if pushed and (model.count % _STRIDE == 0 if schedule.conditioning else schedule.row > schedule.listen_at):
            statistic.score = _statistic(schedule, design, model.count, tracks, recent, tail, corrections)
        statistic.limit = schedule.threshold or nominal
        if schedule.conditioning and (model.count > ORDER + 2 * _STRIDE or schedule.restarted_at):
            statistic.limit = calibrate(schedule, sensors, decision, calibrations[0], statistic.score, nominal, 0.0)
        if decide(schedule, sensors, decision, statistic, ratios, i):
            return i
    return len(rows)


def _term(ratios: Array, share: float) -> Array:
    """log(1 − p₀ + p₀·exp ℓ)."""
    return ratios + np.log(share + (1 - share) * np.exp(-ratios))


@cache
def bartlett_corrections(share: float) -> Array:
    """C for each scale c from 1 to 4, where c is the mean of one sensor's log-likelihood ratio without a change.

    That ratio is close to c times an exponential variable, so an integral stands in for the simulation (3.23).
    """
    x, scales = (np.arange(2000) + 0.5) / 50, 1 + np.arange(3 * _SCALES + 1) / _SCALES
    means = (_term(np.outer(scales, x), share) * np.exp(-x)).sum(axis=1)
    return means / np.interp(_UNIT_SCALE, scales, means)


@cache
def nominal_limits(share: float, width: int, level_only: bool, both_ways: bool) -> Array:
    """What one candidate's sum over `width` unchanged sensors exceeds with a chance of exp(−e), for e = 0 to 40."""
    root = (np.arange(4000) + 0.5) / 350  # of 2ℓ, which is χ² with one degree of freedom or two
    terms, chances = _term(root**2 / 2, share), np.exp(-(root**2) / 2) * (1 if level_only else root)
    chances /= chances.sum()
    if level_only and not both_ways:
        terms, chances = np.append(terms, 0), np.append(chances / 2, 0.5)
    grid = np.linspace(
        0, width * (terms * chances).sum() + 12 * math.sqrt(width * (terms**2 * chances).sum()) + 70, 2048
    )
    part, cell = np.modf(terms / grid[1])
    one = np.bincount(np.append(cell, cell + 1).astype(int), np.append(chances * (1 - part), chances * part))
    # Direct convolution keeps the digits of a far tail, which a Fourier transform loses.
    total: Array = np.eye(1, len(grid))[0]
    for bit in f"{width:b}":
        total = np.convolve(total, total)[: len(grid)]
        total = np.convolve(total, one)[: len(grid)] if bit == "1" else total
        total[total < 1e-100] = 0
    return np.interp(np.arange(41), -np.log(np.cumsum(total[::-1])[::-1] + 1e-100), grid)


class MixtureGlr(Method):
    """Sums the sensors' evidence for a new mean or variance, each weighed by the chance that it is affected."""

    name = "mixture-glr"
    _watch = staticmethod(_watch)

    def _layout(self, width: int) -> Arrays:
        return {
            "model": np.zeros(1, _MODEL),
            "tracks": np.zeros(width, _TRACK),
            "recent": np.zeros((self.settings.window + 2, 4, width)),
            "calibration": np.zeros(1, CALIBRATION),
        }

    def _scratch(self) -> tuple[Array, ...]:
        share, level_only = float(self.settings.affected_share), self.settings.level_only
        limits = nominal_limits(share, max(self.width, 1), level_only, self.settings.conditioning)
        return np.array([(share, level_only)], _DESIGN), np.zeros((2, self.width)), bartlett_corrections(share), limits

    def _forget(self) -> None:
        self.arrays["model"]["count"] = self.arrays["recent"][:] = 0
        for name in ("count", "mean", "squares"):
            self.arrays["tracks"][name] = 0

    def relearn(self) -> None:
        self.arrays["tracks"]["count"][self._sensors["regime"]["age"] == 0] = 0
        discard(self.arrays["calibration"])
