"""The Bartlett-corrected likelihood ratio for a change in mean or covariance, on a few projections of the sensors.

Equation numbers are those of the thesis on projection-based change detection that docs/detectors.md cites.
"""

import math
from abc import abstractmethod

import numpy as np

from detectors.base import Detector
from detectors.compiled import Array, Record, kernel, record
from detectors.conditioning import condition, decide, dither, settled
from detectors.gauge import GAUGE, calibrate
from detectors.records import ORDER

_MODEL = record(components=np.int64, count=np.int64, log_interval=np.float64, nominal=np.float64)
_REFERENCE = 60  # rows that start the statistic after those that chose the projection
_STRIDE = 4
_SHORTEST = 8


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
def _push(row: Array, clock: Record, model: Record, projection: Array, recent: Array, sums: Array) -> None:
    """Project a row and add it to the sums. Beside it keep t·log|S₀ₜ| and g(t), for when t is a candidate k."""
    m, slot = model.components, recent[model.count % len(recent)]
    for a in range(m):
        slot[a] = 0.0
        for j in range(len(row)):
            slot[a] += projection[a, j] * (row[j] - projection[-1, j])
    _accumulate(sums[0], slot, m)
    model.count += 1
    t = model.count
    if t > m and (not clock.conditioning or t % _STRIDE == 0):
        slot[-2], slot[-1] = t * _log_det(sums[0], t, m, _ridge(clock), sums[2]), expected_log_det(t, m)


@kernel
def _ridge(clock: Record) -> float:
    return 0.02 if clock.conditioning else 1e-10


@kernel
def _statistic(clock: Record, model: Record, recent: Array, sums: Array, expected: Array) -> float:
    """The largest 2λ(k, t)/C(k, t) of (3.35) over the candidates k. Conditioning spaces them geometrically."""
    m, t, size = model.components, model.count, len(recent)
    now, tail = recent[(t - 1) % size], sums[1]
    for a in range(len(tail)):
        for b in range(m):
            tail[a, b] = 0.0
    best = 0.0
    candidate = _STRIDE * math.ceil(max(_SHORTEST, m + 3) / _STRIDE) if clock.conditioning else m + 1
    slot = (t - 1) % size
    for n in range(1, min(size, t - (2 * m + ORDER if clock.conditioning else m))):
        _accumulate(tail, recent[slot], m)
        slot = slot - 1 if slot else size - 1
        if n == candidate:
            ratio = now[-2] - recent[slot, -2] - n * _log_det(tail, n, m, _ridge(clock), sums[2])
            best = max(best, ratio * (m * (m + 3) / 2) / (now[-1] - recent[slot, -1] - expected[n]))
            candidate += _STRIDE * max(n // (2 * _STRIDE), 1) if clock.conditioning else 1
    return best


@kernel
def nominal_threshold(m: int, evidence: float) -> float:
    """The χ² value with M(M+3)/2 degrees of freedom that is exceeded with a chance of exp(−evidence)."""
    half = m * (m + 3) / 4
    x = half + evidence
    for _ in range(12):
        x = evidence + half * math.log(x) - math.lgamma(half) - math.log(max(x - half + 1, 1.0))
    return 2 * x


@kernel
def _watch(
    rows: Array, start: int, ratios: Array, clocks: Array, sensors: Array, work: Array,
    models: Array, inputs: Array, projection: Array, recent: Array, sums: Array, gauges: Array, expected: Array,
) -> int:  # fmt: skip
    clock, model, gauge = clocks[0], models[0], gauges[0]
    if model.log_interval != clock.log_interval and model.components:
        # Every candidate is another chance of a false alarm, and conditioning tries fewer.
        model.nominal = nominal_threshold(model.components, clock.log_interval + (-1.5 if clock.conditioning else 1.9))
        model.log_interval = clock.log_interval
    nominal = model.nominal
    for i in range(start, len(rows)):
        condition(rows[i], clock, sensors, work)
        row = inputs[(clock.row - 1) % len(inputs)]
        for j in range(len(sensors)):
            sensor = sensors[j]
            if not clock.conditioning:
                row[j] = sensor.last if sensor.away == 0 else sensor.values[(clock.row - 1) % len(sensor.values)]
            elif math.isnan(sensor.innovation):
                row[j] = dither(clock, j)
            else:
                row[j] = sensor.innovation + math.sqrt(sensor.slack) * dither(clock, j)
        if model.components and settled(clock):
            _push(row, clock, model, projection, recent, sums)
            if not clock.conditioning or model.count % _STRIDE == 0:
                clock.score = _statistic(clock, model, recent, sums, expected)
        if model.components and clock.conditioning:
            calibrate(clock, sensors, gauge, nominal, 0.9)
        elif model.components:
            clock.limit = clock.threshold or nominal
        if decide(clock, sensors, ratios, i):
            return i
    return len(rows)


@kernel
def _replay(rows: Array, clocks: Array, models: Array, projection: Array, recent: Array, sums: Array) -> None:
    for i in range(len(rows)):
        _push(rows[i], clocks[0], models[0], projection, recent, sums)


class _ProjectionGlr(Detector):
    _watch = staticmethod(_watch)

    @abstractmethod
    def _directions(self, rows: Array) -> tuple[Array, int]:
        """Directions to watch, (at most M, sensors), and how many leading `rows` were used up in choosing them."""

    def _layout(self, width: int) -> dict[str, Array]:
        m = self.settings.components
        return {
            "model": np.zeros(1, _MODEL),
            "inputs": np.zeros((self.settings.burn_in, width)),
            "projection": np.zeros((m + 1, width)),  # The last row is the centre.
            "recent": np.zeros((self.settings.window + 1, m + 2)),
            "sums": np.zeros((3, m + 1, m)),
            "gauge": np.zeros(1, GAUGE),
        }

    def _scratch(self) -> tuple[Array, ...]:
        self._expected = np.zeros(self.settings.window + 1)
        self._tabulate()
        return (self._expected,)

    def _tabulate(self) -> None:
        if m := int(self._arrays["model"]["components"][0]):
            self._expected[m + 1 :] = [expected_log_det(n, m) for n in range(m + 1, len(self._expected))]

    def _fit(self) -> None:
        arrays, clock, conditioning = self._arrays, self._clock, self.settings.conditioning
        row = int(clock["row"])
        first = max(row - self.settings.burn_in, int(clock["restarted_at"]) + (ORDER if conditioning else 0))
        if row < self.settings.burn_in:
            clock["fit_at"] = self.settings.burn_in
        elif conditioning and row - first < _REFERENCE and clock["restarted_at"]:
            clock["fit_at"] = clock["restarted_at"] + self.settings.burn_in
            return
        rows = arrays["inputs"][np.arange(min(first, row - 2), row) % self.settings.burn_in]
        sensors = self._sensors
        if conditioning:
            usable = (sensors["learned"] > 0) if row < self.settings.burn_in else sensors["ready"] > 0
            usable &= np.isfinite(sensors["innovations"]).any(axis=1)
        else:
            usable = sensors["readings"] > 0
        self._forget()
        arrays["model"]["components"] = 0
        if not usable.any():
            clock["fit_at"] = row + self.settings.burn_in
            return
        directions, used = self._directions(rows[:, usable])
        centre = rows.mean(axis=0)
        spread = np.einsum("tj,aj->ta", (rows - centre)[used:, usable], directions).std(axis=0)
        arrays["projection"][:] = 0
        arrays["projection"][: len(directions), usable] = directions / np.where(spread > 0, spread, 1)[:, None]
        arrays["projection"][-1] = centre
        arrays["model"]["components"] = len(directions)
        arrays["model"]["log_interval"] = 0
        self._tabulate()
        if len(directions):
            _replay(rows[used:], *(arrays[name] for name in ("clock", "model", "projection", "recent", "sums")))
        else:
            clock["fit_at"] = row + self.settings.burn_in

    def _forget(self) -> None:
        self._arrays["model"]["count"] = self._arrays["sums"][:] = self._clock["score"] = 0


class PcaGlr(_ProjectionGlr):
    """Watches the least-varying principal components, where a broken relation between sensors shows first."""

    def _directions(self, rows: Array) -> tuple[Array, int]:
        # On the rows that chose them these components look too quiet, so the statistic starts on later ones.
        used = len(rows) - min(_REFERENCE, len(rows) // 3)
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

    def _directions(self, rows: Array) -> tuple[Array, int]:
        width = rows.shape[1]
        gaussian = np.random.default_rng(self.settings.seed).normal(size=(width, min(self.settings.components, width)))
        # The statistic depends only on the span, and an orthonormal basis of it is better conditioned.
        return np.linalg.qr(gaussian)[0].T, 0
