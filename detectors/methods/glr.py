"""The Bartlett-corrected likelihood ratio for a change in mean or covariance, on a few projections of the sensors.

Equation numbers are those of Tveten's thesis.
docs/references.md names the source, and where we depart from it.
"""

import math
from abc import abstractmethod
from functools import cache
from typing import ClassVar

import numpy as np

from detectors.conditioning.condition import condition
from detectors.conditioning.dither import dither
from detectors.conditioning.prediction import ORDER
from detectors.engine.compiled import Array, Record, kernel, record
from detectors.engine.schedule import fit_now
from detectors.engine.stage import Arrays
from detectors.methods.base import Method
from detectors.methods.level_chart import (
    LEVEL_CHART,
    LEVEL_STRIDE,
    clear_chart,
    is_calm,
    join,
    new_chart,
    watches_levels,
)
from detectors.methods.level_contrast import CONTRASTS, level_ratio
from detectors.methods.windows import dithered, last_rows, note_row
from detectors.thresholds.calibration import CALIBRATION, calibrate, discard
from detectors.thresholds.decision import decide

_PRESENCE = record(absent=np.int64, present=np.int64, used=np.int8)
_MODEL = record(
    components=np.int64,
    count=np.int64,
    written=np.int64,
    written_at_restart=np.int64,
    log_interval=np.float64,  # that `nominal` was worked out for
    nominal=np.float64,
    level_nominal=np.float64,
    score=np.float64,  # of the innovations
)
_REFERENCE = 60  # rows that start the statistic after those that chose the projection
_STRIDE = 4
_SHORTEST = 8
_LARGEST_EXCESS = 20.0  # of a whitened row's squared length over its mean, so that no single row is an alarm
_LEVEL_CHANCES = -3.0  # log of the independent contrasts in a row: one in about twenty rows
_REJOIN = 100  # rows that a sensor must have been back before it is projected again


@kernel
def expected_log_det(n: int, m: int) -> float:
    """g(n) = n·(Σᵢ ψ((n−i)/2) − M·log(n/2)). The expectation (3.33) of 2λ is g(t) − g(k) − g(t−k)."""
    total = 0.0
    for i in range(1, m + 1):
        x = (n - i) / 2
        while x < 8:
            total -= 1 / x
            x += 1
        total += math.log(2 * x / n) - 1 / (2 * x) - 1 / (12 * x**2) + 1 / (120 * x**4) - 1 / (252 * x**6)
    return n * total


@kernel
def _accumulate(sums: Array, y: Array, m: int) -> None:
    """Add y·yᵀ to the lower triangle of `sums`, and y to its last row."""
    for a in range(m):
        sums[-1, a] += y[a]
        for b in range(a + 1):
            sums[a, b] += y[a] * y[b]


@kernel
def _log_det(sums: Array, n: int, m: int, ridge: float, factor: Array) -> float:
    """log |S| of the covariance of n rows, by an LDLᵀ factorisation."""
    total, product = 0.0, 1.0
    for a in range(m):
        for b in range(a + 1):
            entry = (sums[a, b] - sums[-1, a] * sums[-1, b] / n) / n
            for c in range(b):
                entry -= factor[a, c] * factor[c, b]
            if b < a:
                factor[b, a], factor[a, b] = entry, entry / factor[b, b]
            else:
                factor[a, a] = max(entry, 0.0) + ridge
        product *= factor[a, a]
        if not 1e-50 < product < 1e50:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@kernel
def _push(row: Array, schedule: Record, model: Record, projection: Array, recent: Array, sums: Array) -> None:
    """Project a row and add it to the sums. Beside it keep t·log|S₀ₜ| and g(t), for when t is a candidate k."""
    m, slot = model.components, recent[model.count % len(recent)]
    square = 0.0
    for a in range(m):
        slot[a] = 0.0
        for j in range(len(row)):
            slot[a] += projection[a, j] * (row[j] - projection[-1, j])
        square += slot[a] ** 2
    if schedule.conditioning and square > m + _LARGEST_EXCESS:
        for a in range(m):
            slot[a] *= math.sqrt((m + _LARGEST_EXCESS) / square)
    _accumulate(sums[0], slot, m)
    model.count += 1
    t = model.count
    if t > m and (not schedule.conditioning or t % _STRIDE == 0):
        slot[-2], slot[-1] = t * _log_det(sums[0], t, m, _ridge(schedule), sums[2]), expected_log_det(t, m)


@kernel
def _ridge(schedule: Record) -> float:
    return 0.02 if schedule.conditioning else 1e-10


@kernel
def _statistic(schedule: Record, model: Record, recent: Array, sums: Array, expected: Array) -> float:
    """The largest 2λ(k, t)/C(k, t) of (3.35) over the candidates k. Conditioning spaces them geometrically."""
    m, t, size = model.components, model.count, len(recent)
    now, tail = recent[(t - 1) % size], sums[1]
    for a in range(len(tail)):
        for b in range(m):
            tail[a, b] = 0.0
    best = 0.0
    candidate = _STRIDE * math.ceil(max(_SHORTEST, m + 3) / _STRIDE) if schedule.conditioning else m + 1
    slot = (t - 1) % size
    for n in range(1, min(size, t - (2 * m + ORDER if schedule.conditioning else m))):
        _accumulate(tail, recent[slot], m)
        slot = slot - 1 if slot else size - 1
        if n == candidate:
            ratio = now[-2] - recent[slot, -2] - n * _log_det(tail, n, m, _ridge(schedule), sums[2])
            best = max(best, ratio * (m * (m + 3) / 2) / (now[-1] - recent[slot, -1] - expected[n]))
            candidate += _STRIDE * max(n // (2 * _STRIDE), 1) if schedule.conditioning else 1
    return best


@kernel
def _level_statistic(schedule: Record, model: Record, recent: Array, sums: Array) -> float:
    """The largest (t−k)/2·ȳᵀΣ⁻¹ȳ of (3.17). The thesis knows mean and covariance; here the t rows estimate both."""
    m, t, size = model.components, model.count, len(recent)
    if t <= m + 1:
        return 0.0
    tail, solved, factor = sums[1, -1], sums[1, 0], sums[2]
    _log_det(sums[0], t, m, _ridge(schedule), factor)
    for a in range(m):
        tail[a] = 0.0
    best, slot, candidate = 0.0, (t - 1) % size, _STRIDE if schedule.conditioning else 1
    for n in range(1, min(size, t - (ORDER if schedule.conditioning else 0))):
        for a in range(m):
            tail[a] += recent[slot, a]
        slot = slot - 1 if slot else size - 1
        if n == candidate:
            square = 0.0
            for a in range(m):
                solved[a] = tail[a] - n * sums[0, -1, a] / t
                for b in range(a):
                    solved[a] -= factor[a, b] * solved[b]
                square += solved[a] ** 2 / factor[a, a]
            best = max(best, square * t / (2 * n * (t - n)))
            candidate += _STRIDE * max(n // (2 * _STRIDE), 1) if schedule.conditioning else 1
    return best


@kernel
def nominal_threshold(m: int, evidence: float) -> float:
    """The threshold of (3.35), whose statistic has M(M+3)/2 degrees of freedom, for one candidate."""
    return chi_square_limit(m * (m + 3) / 2, evidence)


@kernel
def chi_square_limit(freedom: float, evidence: float) -> float:
    """The χ² value that is exceeded with a chance of exp(−evidence)."""
    half = freedom / 2
    x = half + evidence
    for _ in range(12):
        x = evidence + half * math.log(x) - math.lgamma(half) - math.log(max(x - half + 1, 1.0))
    return 2 * x


@kernel
def _note_innovations(schedule: Record, sensors: Array, model: Record, presence: Array, inputs: Array) -> bool:
    """Put the row's innovations into the ring, dithered, with noise for a missing one. False if it has none at all.

    Noise is unrelated to the other sensors, so a sensor that stays away calls for a projection without it.
    """
    fresh = False
    for j in range(len(sensors)):
        fresh |= math.isfinite(sensors[j].current.innovation)
    if not fresh:
        return False
    row = inputs[model.written % len(inputs)]
    for j in range(len(sensors)):
        sensor, seen = sensors[j], presence[j]
        if math.isfinite(sensor.current.innovation):
            row[j], seen.absent = dithered(schedule, sensor, j), 0
        else:
            row[j], seen.absent = dither(schedule, j), seen.absent + 1
        gone = seen.absent > 5 * sensor.sampling.spacing or sensor.regime.learned == 0
        seen.present = 0 if gone else seen.present + 1
        if gone if seen.used else seen.present >= _REJOIN and sensor.regime.ready and schedule.row > schedule.burn_in:
            fit_now(schedule)
    return True


@kernel
def _watch(
    rows: Array, start: int, ratios: Array, schedules: Array, sensors: Array, work: Array,
    decisions: Array, statistics: Array, models: Array, presence: Array, inputs: Array, projection: Array,
    recent: Array, sums: Array, calibrations: Array, contrasts: Array, charts: Array, expected: Array,
    level_only: Array, basis: Array,
) -> int:  # fmt: skip
    schedule, decision, statistic = schedules[0], decisions[0], statistics[0]
    model, chart = models[0], charts[0]
    if model.log_interval != schedule.log_interval and model.components:
        # Every candidate is another chance of a false alarm, and conditioning tries fewer. For the paper's
        # candidates, this allowance gives the thresholds of the thesis's Table 5.1.
        if level_only[0]:
            chances = -1.0 if schedule.conditioning else 1.7
            model.nominal = chi_square_limit(float(model.components), schedule.log_interval + chances) / 2
        else:
            chances = -1.5 if schedule.conditioning else 1.75 * math.sqrt(model.components)
            model.nominal = nominal_threshold(model.components, schedule.log_interval + chances)
        model.level_nominal = chi_square_limit(float(model.components), schedule.log_interval + _LEVEL_CHANCES) / 2
        model.log_interval = schedule.log_interval
    for i in range(start, len(rows)):
        condition(rows[i], schedule, sensors, work)
        if not schedule.conditioning:
            note_row(schedule, sensors, inputs)
        if not schedule.conditioning or _note_innovations(schedule, sensors, model, presence, inputs):
            model.written += 1
            if model.components:
                _push(inputs[(model.written - 1) % len(inputs)], schedule, model, projection, recent, sums)
                if not schedule.conditioning or model.count % _STRIDE == 0:
                    if level_only[0]:
                        model.score = _level_statistic(schedule, model, recent, sums)
                    else:
                        model.score = _statistic(schedule, model, recent, sums, expected)
        statistic.score = model.score
        if watches_levels(schedule) and schedule.row % LEVEL_STRIDE == 0:
            chart.score = level_ratio(sensors, contrasts, basis, model.components, is_calm(chart, schedule))
        if model.components and schedule.conditioning:
            statistic.limit = calibrate(
                schedule, sensors, decision, calibrations[0], statistic.score, model.nominal, 0.0
            )
            if watches_levels(schedule):
                join(chart, schedule, sensors, decision, statistic, model.level_nominal, 0.0)
        elif model.components:
            statistic.limit = schedule.threshold or model.nominal
        if decide(schedule, sensors, decision, statistic, ratios, i):
            return i
    return len(rows)


@kernel
def _replay(rows: Array, schedule: Record, model: Record, projection: Array, recent: Array, sums: Array) -> None:
    for i in range(len(rows)):
        _push(rows[i], schedule, model, projection, recent, sums)


def _add_levels(stored: Arrays, width: int) -> Arrays:
    model = {"model.score": stored["statistic.score"], "model.level_nominal": np.zeros(1)}
    return stored | new_chart() | model | {f"contrasts.{name}": np.zeros((width, 3)) for name in ("squares", "counts")}


class _ProjectionGlr(Method):
    version = 2
    migrations: ClassVar = {1: _add_levels}
    from_settings = frozenset({"model.log_interval"})
    _watch = staticmethod(_watch)

    @abstractmethod
    def _directions(self, rows: Array) -> tuple[Array, int]:
        """Directions to watch, (at most M, sensors), and how many leading `rows` were used up in choosing them."""

    def _layout(self, width: int) -> Arrays:
        m = self.settings.components
        return {
            "model": np.zeros(1, _MODEL),
            "presence": np.zeros(width, _PRESENCE),
            "inputs": np.zeros((self.settings.burn_in, width)),
            "projection": np.zeros((m + 1, width)),  # The last row is the centre.
            "recent": np.zeros((self.settings.window + 1, m + 2)),
            "sums": np.zeros((3, m + 1, m)),
            "calibration": np.zeros(1, CALIBRATION),
            "contrasts": np.zeros(width, CONTRASTS),
            "level_chart": np.zeros(1, LEVEL_CHART),
        }

    def _scratch(self) -> tuple[Array, ...]:
        self._expected = np.zeros(self.settings.window + 1)
        self._basis = np.zeros((self.settings.components + 1, self.width))
        self._tabulate()
        return self._expected, np.array([self.settings.level_only]), self._basis

    def _tabulate(self) -> None:
        if m := int(self.arrays["model"]["components"][0]):
            self._expected[:] = _expectations(m, len(self._expected))
            self._basis[:m] = np.linalg.qr(self.arrays["projection"][:m].T)[0].T

    def fit(self) -> None:
        arrays, model, projection = self.arrays, self.arrays["model"][0], self.arrays["projection"]
        usable, length = self._usable()
        arrays["presence"]["used"] = usable
        model["components"] = model["count"] = model["log_interval"] = model["score"] = 0
        arrays["sums"][:] = self.statistic["score"] = 0
        if usable.any():
            rows = last_rows(arrays["inputs"], int(model["written"]), length)
            directions, used = self._directions(rows[:, usable])
            projection[:], projection[-1] = 0, rows.mean(axis=0)
            projection[: len(directions), usable] = _whitened(directions, (rows - projection[-1])[used:, usable])
            model["components"] = len(directions)
        if model["components"]:
            self._tabulate()
            reference = rows[max(used, length - int(model["written"] - model["written_at_restart"])) :]
            _replay(reference, self._schedule.record, model, projection, arrays["recent"], arrays["sums"])
        if self._schedule.row < self.settings.burn_in:
            self._schedule.fit_at(self.settings.burn_in)
        elif not model["components"]:
            self._schedule.fit_at(self._schedule.row + self.settings.burn_in)

    def _usable(self) -> tuple[Array, int]:
        """The sensors to project, and the rows in the ring that all of them have."""
        if not self.settings.conditioning:
            return self._sensors["sampling"]["readings"] > 0, self.settings.burn_in
        present, used = self.arrays["presence"]["present"], self.arrays["presence"]["used"] > 0
        if self._schedule.row <= self.settings.burn_in:
            usable = present >= max(present.max() // 2, 12)
        else:
            usable = (used & (present > 0)) | ((present >= _REJOIN) & (self._sensors["regime"]["ready"] > 0))
        return usable, int(present[usable].min(initial=self.settings.burn_in))

    def _forget(self) -> None:
        model = self.arrays["model"][0]
        model["count"] = model["score"] = self.arrays["level_chart"]["score"] = self.arrays["sums"][:] = 0
        model["written_at_restart"] = model["written"]
        model["components"] *= self.settings.conditioning

    def relearn(self) -> None:
        self.arrays["presence"]["present"][self._sensors["regime"]["age"] == 0] = 0
        discard(self.arrays["calibration"])
        clear_chart(self.arrays["level_chart"])
        self.fit()


def _whitened(directions: Array, centred: Array) -> Array:
    """Another basis of the same span, in which these rows have unit covariance. The statistic is the same in both."""
    projected = np.einsum("tj,aj->ta", centred, directions)
    variances, axes = np.linalg.eigh(np.einsum("ta,tb->ab", projected, projected) / len(projected))
    floor = 1e-12 * variances.max(initial=0) or 1.0
    return np.einsum("ab,aj->bj", axes / np.sqrt(np.maximum(variances, floor)), directions)


@cache
def _expectations(m: int, size: int) -> Array:
    return np.array([expected_log_det(n, m) if n > m else 0.0 for n in range(size)])


class PcaGlr(_ProjectionGlr):
    """Watches the least-varying principal components, where a broken relation between sensors shows first."""

    name = "pca-glr"

    def _directions(self, rows: Array) -> tuple[Array, int]:
        # On the rows that chose them these components look too quiet, so the statistic starts on later ones.
        chosen = self.settings.reference
        used = len(rows) - (min(chosen, len(rows) // 2) if chosen else min(_REFERENCE, len(rows) // 3))
        centred = rows[:used] - rows[0]
        centred -= centred.mean(axis=0)
        spread = centred.std(axis=0)
        spread[spread == 0] = 1
        _, singular, directions = np.linalg.svd(centred / spread, full_matrices=False)
        # Constant and duplicate sensors give directions without any variance, in which there is nothing to watch.
        varying = directions[singular > 1e-5 * singular[0]]
        return varying[-self.settings.components :] / spread, used


class RandomGlr(_ProjectionGlr):
    """Watches a seeded Gaussian projection, which favours no kind of change."""

    name = "random-glr"

    def _directions(self, rows: Array) -> tuple[Array, int]:
        width = rows.shape[1]
        return np.random.default_rng(self.settings.seed).normal(size=(min(self.settings.components, width), width)), 0
