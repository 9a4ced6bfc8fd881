"""The classical control charts for a change in level: one on each sensor, and all under one budget.

docs/references.md names the source, and where we depart from it.
"""

import math
from typing import ClassVar

import numpy as np

from detectors.conditioning.condition import condition
from detectors.conditioning.history import newest_value
from detectors.conditioning.outliers import CONFIRM
from detectors.engine.compiled import Array, Record, kernel, record
from detectors.engine.stage import Arrays
from detectors.methods.base import Method, suspicion
from detectors.methods.windows import dithered, is_predicted
from detectors.thresholds.calibration import CALIBRATION, calibrate, discard
from detectors.thresholds.decision import decide

CUSUM, EWMA, STUDENT, RANK = range(4)
DESIGN = record(chart=np.int64, allowance=np.float64, smoothing=np.float64)
_TRACK = record(
    count=np.int64,
    origin=np.float64,  # the first reading, which is taken from all others to keep their digits
    mean=np.float64,
    squares=np.float64,  # about the mean
    up=np.float64,
    down=np.float64,
    average=np.float64,
    variance=np.float64,  # of `average`
)
_LARGEST = 1e12  # standard deviations, where a flat sensor moves


@kernel
def _learn(track: Record, x: float) -> None:
    deviation = x - track.mean
    track.mean += deviation / track.count
    track.squares += deviation * (x - track.mean)


@kernel
def cusum(track: Record, z: float, allowance: float) -> float:
    """Page's S = max(S + z − k, 0), for a rise and for a fall."""
    track.up, track.down = max(track.up + z - allowance, 0.0), max(track.down - z - allowance, 0.0)
    return max(track.up, track.down)


@kernel
def ewma(track: Record, z: float, smoothing: float) -> float:
    """Roberts's Z = (1 − λ)Z + λz, in its own standard deviations."""
    track.average += smoothing * (z - track.average)
    track.variance = (1 - smoothing) ** 2 * track.variance + smoothing**2
    return abs(track.average) / math.sqrt(track.variance)


@kernel
def student(track: Record, x: float, totals: Array, shortest: int, sparse: bool) -> float:
    """Hawkins's largest two-sample |T| between the last n readings and all before. `totals` is a ring of their sums."""
    t, size = track.count, len(totals)
    _learn(track, x)
    slot = t % size
    totals[slot] = t * track.mean
    between, n = 0.0, shortest
    while n < min(size, t - shortest + 1):
        between = max(between, (totals[slot - n] - (t - n) * track.mean) ** 2 * t / (n * (t - n)))
        n += 1 + n // 4 if sparse else 1
    within = max(track.squares - between, track.squares / _LARGEST) + 1e-200
    return math.sqrt(between * max(t - 2, 0) / within)


@kernel
def rank(track: Record, x: float, values: Array, ranks: Array) -> float:
    """The largest standardised Mann–Whitney |U| over the splits of the readings in the ring `values`.

    `ranks` holds Σⱼ sgn(xᵢ − xⱼ) for each of them, and U is the sum of those on either side of a split.
    """
    t, slot = min(track.count, len(values)), (track.count - 1) % len(values)
    leaving, full, own = values[slot], track.count > len(values), 0.0
    values[slot] = x
    for i in range(t):
        sign = (values[i] > x) - (values[i] < x)
        ranks[i] += sign - full * ((values[i] > leaving) - (values[i] < leaving))
        own -= sign
    ranks[slot] = own
    best = u = 0.0
    for n in range(1, t):
        u += ranks[slot - n + 1]
        if u * u > best * (n * (t - n)):
            best = u * u / (n * (t - n))
    return math.sqrt(3 * best / (t + 1))


@kernel
def _overshoot(y: float) -> float:
    """Siegmund's ν(2y): the share of a continuous process's crossings that its samples show."""
    below = (1 + math.erf(y / math.sqrt(2))) / 2
    return (below - 0.5) / (y * (y * below + math.exp(-(y**2) / 2) / math.sqrt(2 * math.pi)))


@kernel
def nominal_limit(design: Record, evidence: float) -> float:
    """The limit that one side of one chart passes once in exp(evidence) readings of independent normal noise."""
    if design.chart == CUSUM:
        # Siegmund's run length is (eˣ − x − 1)/2k² for x = 2k(h + 1.166).
        x = 1.0
        for _ in range(12):
            x = math.log(2 * design.allowance**2 * math.exp(evidence) + x + 1)
        return max(x / (2 * design.allowance) - 1.166, 0.1)
    limit = 3.0
    for _ in range(6):
        # The rate of crossings is φ(L)·L times a factor: for the EWMA that of a sampled Ornstein–Uhlenbeck process.
        if design.chart == EWMA:
            rate = -math.log(max(1 - design.smoothing, 1e-300))
            factor = rate * _overshoot(limit * math.sqrt(rate / 2))
        else:
            factor = 0.35 if design.chart == STUDENT else 0.2
        limit = math.sqrt(max(2 * (evidence + math.log(factor * limit / math.sqrt(2 * math.pi))), 1.0))
    return limit


@kernel
def _chart(schedule: Record, design: Record, track: Record, x: float, past: Array) -> float:
    """Put one reading on a sensor's chart, and return the chart's statistic."""
    if track.count == 0:
        track.mean = track.squares = track.up = track.down = track.average = track.variance = 0.0
        track.origin = 0.0 if schedule.conditioning else x
    track.count += 1
    x -= track.origin
    learning = track.count <= schedule.burn_in and not schedule.conditioning
    if design.chart == STUDENT:
        size = student(track, x, past[0], CONFIRM if schedule.conditioning else 1, schedule.conditioning != 0)
    elif design.chart == RANK:
        size = rank(track, x, past[0], past[1])
    elif learning:
        _learn(track, x)
        size = 0.0
    else:
        if not schedule.conditioning:
            x = (x - track.mean) / math.sqrt(track.squares / (schedule.burn_in - 1) + 1e-200)
            x = min(max(x, -_LARGEST), _LARGEST)
        size = cusum(track, x, design.allowance) if design.chart == CUSUM else ewma(track, x, design.smoothing)
    return 0.0 if learning else size


@kernel
def _watch(
    rows: Array, start: int, ratios: Array, schedules: Array, sensors: Array, work: Array,
    decisions: Array, statistics: Array, tracks: Array, past: Array, calibrations: Array, designs: Array,
    sizes: Array,
) -> int:  # fmt: skip
    schedule, decision, statistic = schedules[0], decisions[0], statistics[0]
    design = designs[0]
    nominal = nominal_limit(design, schedule.log_interval + math.log(2 * max(len(sensors), 1)))
    # The calibration expects an exponential tail, which a CUSUM has, and the square of the others.
    power = 1 if design.chart == CUSUM else 2
    for i in range(start, len(rows)):
        condition(rows[i], schedule, sensors, work)
        best, begun = 0.0, schedule.restarted_at > 0
        for j in range(len(sensors)):
            sensor, sizes[j] = sensors[j], 0.0
            x = newest_value(sensor, schedule)
            if schedule.conditioning:
                if not is_predicted(sensor):
                    tracks[j].count = 0
                    continue
                x, begun = dithered(schedule, sensor, j), True
            if math.isfinite(x):
                size = _chart(schedule, design, tracks[j], x, past[j])
                # A reading that may yet turn out to be a spike raises no alarm, nor does a sensor in its own burn-in.
                if not schedule.conditioning or (
                    not sensor.outliers.withheld and (sensor.regime.ready or schedule.row <= schedule.burn_in)
                ):
                    sizes[j], best = size, max(best, size)
        limit = nominal
        if schedule.conditioning and begun:
            limit = calibrate(schedule, sensors, decision, calibrations[0], best**power, nominal**power, 0.0)
            limit = limit ** (1 / power)
        statistic.score, statistic.limit = best, schedule.threshold or limit
        if decide(schedule, sensors, decision, statistic, ratios, i):
            return i
    return len(rows)


class _Chart(Method):
    _watch = staticmethod(_watch)
    _number: ClassVar[int]
    _rings: ClassVar[int] = 0  # of past readings, per sensor

    def _layout(self, width: int) -> Arrays:
        return {
            "tracks": np.zeros(width, _TRACK),
            "past": np.zeros((width, self._rings, self.settings.window + 1 if self._rings else 1)),
            "calibration": np.zeros(1, CALIBRATION),
        }

    def _scratch(self) -> tuple[Array, ...]:
        self._sizes = np.zeros(self.width)
        return np.array([(self._number, self.settings.typical_step / 2, self.settings.smoothing)], DESIGN), self._sizes

    def suspects(self) -> Array:
        return suspicion(self._sizes, self.statistic["limit"])

    def _forget(self) -> None:
        self.arrays["tracks"]["count"] = 0

    def relearn(self) -> None:
        discard(self.arrays["calibration"])


class Cusum(_Chart):
    """Sums each sensor's deviations beyond half of `typical_step`."""

    name = "cusum"
    _number = CUSUM


class Ewma(_Chart):
    """Watches an exponentially weighted average of each sensor."""

    name = "ewma"
    _number = EWMA


class Student(_Chart):
    """Tries every recent row as the start of a new level, so it needs no guess at the step's size."""

    name = "student"
    _number, _rings = STUDENT, 1


class Rank(_Chart):
    """As `Student` on ranks, which no outlier or skew can mislead."""

    name = "rank"
    _number, _rings = RANK, 2
