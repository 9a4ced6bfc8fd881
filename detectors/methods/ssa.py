"""Zhigljavsky's SSA detector on each sensor: how far its newest lagged vectors lie from the subspace of earlier ones.

The last `burn_in` rows hold the base of N rows and, right after it (p = N), a test matrix of Q = M vectors of lag M.
docs/references.md names the source, and where we depart from it.
"""

import math

import numpy as np

from detectors.conditioning.condition import condition
from detectors.engine.compiled import Array, Record, allocating_kernel, kernel, record
from detectors.engine.stage import Arrays
from detectors.methods.base import Method, suspicion
from detectors.methods.glr import chi_square_limit
from detectors.methods.mssa import distance
from detectors.methods.windows import USUAL, eigen, excess, is_steady, note_row
from detectors.thresholds.calibration import CALIBRATION, calibrate, discard
from detectors.thresholds.decision import decide

_TRACK = record(
    rank=np.int64,
    base=np.int64,  # rows of the last fit, or 0 before the first
    fitted_at=np.int64,
    centre=np.float64,
    residual=np.float64,  # the base's own normalised distance
    tested=np.int64,
)
_LONGEST_LAG = 24  # under conditioning, so that a test matrix fits into the hold-off


@allocating_kernel
def fit_base(inputs: Array, end: int, length: int, j: int, centre: float, basis: Array) -> Array:
    """Decompose the lag-covariance matrix of the base (1): sensor j's `length` rows up to row `end`.

    Puts its eigenvectors into `basis`, largest first, and returns its eigenvalues per column, smallest first.
    """
    lag, columns = len(basis), length - len(basis) + 1
    x, gram, slot = np.zeros(length), np.zeros((lag, lag)), (end - length) % len(inputs)
    for t in range(length):
        x[t], slot = inputs[slot, j] - centre, slot + 1 if slot + 1 < len(inputs) else 0
    for t in range(columns):
        for b in range(lag):
            gram[0, b] += x[t] * x[t + b]
    for a in range(1, lag):
        gram[a, 0] = gram[0, a]
        for b in range(a, lag):
            entering, leaving = x[columns + a - 1] * x[columns + b - 1], x[a - 1] * x[b - 1]
            gram[a, b] = gram[b, a] = gram[a - 1, b - 1] + entering - leaving
    squares, vectors = eigen(gram)
    for a in range(lag):
        squares[a] /= columns
        for b in range(lag):
            basis[a, b] = vectors[lag - 1 - a, b]
    return squares


@allocating_kernel
def _paper_score(
    schedule: Record, j: int, track: Record, inputs: Array, basis: Array, rank: int, lagged: Array
) -> float:
    """Sₙ: the test matrix's normalised distance (2) over that of the last row's base."""
    lag, usual, total = len(basis), track.residual, 0.0
    squares = fit_base(inputs, schedule.row - 2 * lag + 1, track.base, j, track.centre, basis)
    track.residual = 1e-12 * squares[-1] + (1e-13 * track.centre) ** 2 + 1e-200
    for a in range(lag - rank):
        track.residual += squares[a] / lag
    for q in range(lag):
        total += distance(inputs, schedule.row - q, j, track.centre, basis, rank, lagged)
    return min(total / lag**2 / usual, 1e100) if usual else 0.0


@allocating_kernel
def _refit(schedule: Record, sensor: Record, j: int, track: Record, inputs: Array, basis: Array) -> None:
    """Fit on the rows of this regime alone, and never on fewer than the last time. The rank stops at the noise."""
    lag = len(basis)
    length = min(int(sensor.regime.unbroken * sensor.sampling.spacing), schedule.row, len(inputs)) - 2 * lag + 1
    if length >= max(track.base, 3 * lag):
        squares = fit_base(inputs, schedule.row - 2 * lag + 1, length, j, sensor.level.mean, basis)
        edge = 1.3 * squares[lag // 2] * (1 + math.sqrt(lag / (length - lag + 1))) ** 2 + 1e-10 * squares[-1]
        track.rank, track.base, track.fitted_at = 0, length, schedule.row
        while track.rank < lag // 2 and squares[lag - 1 - track.rank] > edge:
            track.rank += 1


@kernel
def _conditioned_score(sensor: Record, track: Record, usual: Record, error: float, tested: Array) -> float:
    """Sₙ, with the distance of each test vector as a multiple of the sensor's usual one."""
    tested[track.tested % len(tested)] = excess(sensor, usual, error / (len(tested) - track.rank), 1, 1e-3, 2.0)
    track.tested += 1
    total = 0.0
    for q in range(min(track.tested, len(tested))):
        total += tested[q]
    return max(1 + total / len(tested), 0.0)


@kernel
def nominal_limit(lag: int, rank: int, evidence: float) -> float:
    """H, from a χ² variable with the mean and variance (5) of the distance, in the M − l directions that it has."""
    freedom = 3 * lag**2 * (lag - rank) / (2 * lag**2 + 1)
    return chi_square_limit(freedom, evidence) / freedom


@allocating_kernel
def _watch(
    rows: Array, start: int, ratios: Array, schedules: Array, sensors: Array, work: Array,
    decisions: Array, statistics: Array, tracks: Array, inputs: Array, bases: Array, usual: Array, tested: Array,
    calibrations: Array, ranks: Array, lagged: Array, sizes: Array,
) -> int:  # fmt: skip
    schedule, decision, statistic = schedules[0], decisions[0], statistics[0]
    lag, rank = len(lagged), ranks[0]
    # Neighbouring test matrices share most of their rows, so not every row is a new chance of a false alarm.
    chances = math.log(max(len(sensors), 1)) - (4.0 if schedule.conditioning else 1.5)
    nominal = nominal_limit(lag, rank, max(schedule.log_interval + chances, 2.0))
    if not schedule.conditioning:
        # The subspace fits its own base too well, by about this factor.
        nominal *= 1 + 1.2 * math.sqrt(rank / (len(inputs) - 3 * lag + 2))
    for i in range(start, len(rows)):
        condition(rows[i], schedule, sensors, work)
        note_row(schedule, sensors, inputs)
        best, begun = 0.0, False
        for j in range(len(sensors)):
            sensor, track, sizes[j] = sensors[j], tracks[j], 0.0
            if not schedule.conditioning:
                if track.base:
                    sizes[j] = _paper_score(schedule, j, track, inputs, bases[j], rank, lagged)
            elif is_steady(sensor, schedule, lag):
                if schedule.row - track.fitted_at >= min(track.base, len(inputs) // 4):
                    _refit(schedule, sensor, j, track, inputs, bases[j])
                if track.base:
                    error = distance(inputs, schedule.row, j, sensor.level.mean, bases[j], track.rank, lagged)
                    size = _conditioned_score(sensor, track, usual[j], error, tested[j])
                    sizes[j] = size if sensor.regime.ready or schedule.row <= schedule.burn_in else 0.0
            else:
                track.tested = 0
            best, begun = max(best, sizes[j]), begun or track.base > 0
        limit = nominal
        if schedule.conditioning and begun:
            over = max(best - 1, 0.0)  # The calibration's margins are shares of what lies above the usual.
            limit = calibrate(schedule, sensors, decision, calibrations[0], over, nominal - 1, 0.25) + 1
        statistic.score, statistic.limit = best, schedule.threshold or limit
        if decide(schedule, sensors, decision, statistic, ratios, i):
            return i
    return len(rows)


class Ssa(Method):
    """Watches the shapes of each sensor by itself, so the sensors need have nothing in common."""

    name = "ssa"
    _watch = staticmethod(_watch)

    @property
    def _lag(self) -> int:
        lag = math.isqrt(self.settings.burn_in)
        return min(lag, _LONGEST_LAG) if self.settings.conditioning else lag

    def _layout(self, width: int) -> Arrays:
        return {
            "tracks": np.zeros(width, _TRACK),
            "inputs": np.zeros((self.settings.burn_in, width)),
            "bases": np.zeros((width, self._lag, self._lag)),
            "usual": np.zeros(width, USUAL),
            "tested": np.zeros((width, self._lag)),
            "calibration": np.zeros(1, CALIBRATION),
        }

    def _scratch(self) -> tuple[Array, ...]:
        self._sizes = np.zeros(self.width)
        rank = 0 if self.settings.conditioning else min(self.settings.components, self._lag // 2)
        return np.array([rank]), np.zeros(self._lag), self._sizes

    def fit(self) -> None:
        if not self.settings.conditioning:
            tracks, inputs = self.arrays["tracks"], self.arrays["inputs"]
            tracks["base"] = (self._sensors["sampling"]["readings"] > 0) * (len(inputs) - 2 * self._lag + 1)
            # A large offset would leave the lag-covariance matrix no digits for the noise.
            tracks["centre"] = inputs[0] + (inputs - inputs[0]).mean(axis=0)

    def suspects(self) -> Array:
        return suspicion(self._sizes, self.statistic["limit"])

    def _forget(self) -> None:
        self.arrays["usual"]["count"] = self.arrays["tracks"]["residual"] = 0
        self.arrays["tracks"]["base"] *= self.settings.conditioning

    def relearn(self) -> None:
        self.arrays["usual"]["count"][self._sensors["regime"]["age"] == 0] = 0
        discard(self.arrays["calibration"])
