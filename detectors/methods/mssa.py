"""mSSA-CUSUM: a CUSUM of the distance between each sensor's last L values and the subspace that the burn-in spanned.

docs/references.md names the source, and where we depart from it.
"""

import math
from typing import ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from detectors.conditioning.condition import condition
from detectors.engine.compiled import Array, Record, kernel, record
from detectors.engine.schedule import HOLD_OFF
from detectors.engine.stage import Arrays
from detectors.methods.base import Method
from detectors.methods.level_chart import LEVEL_CHART, LEVEL_STRIDE, clear_chart, is_calm, join, watches_levels
from detectors.methods.level_window import USUAL_LEVELS, add_levels, level_excess, mean_square, shape_variance, smoothed
from detectors.methods.windows import USUAL, excess, is_steady, last_rows, note_row
from detectors.thresholds.calibration import CALIBRATION, calibrate, discard
from detectors.thresholds.decision import decide

_MODEL = record(
    fitted=np.int64,
    rank=np.int64,
    drift=np.float64,
    limit=np.float64,
    cusum=np.float64,
    count=np.float64,
    variance=np.float64,
)
_LONGEST_LAG = 34  # under conditioning, where the lag is doubled so that a step is not taken for a slow cycle
_LEVEL_DRIFT = 4.0  # c of the level chart, in standard deviations: windows overlap, so a chance excess lasts for long
_LEFT_OF_A_CYCLE = 8.0  # over n: what the mean of n readings keeps of a cycle about one lag long, whose phase varies
# Empirical: the level chart's least limit over the log of the budget, and its tail, which keep young streams quiet.
_LEVEL_NOMINAL, _LEVEL_HEAVINESS = 1.5, 0.2


def page_matrix(rows: Array, lag: int) -> Array:
    """The stacked Page matrix (4) of (T, N) rows, as (T // L blocks, L, N)."""
    blocks = len(rows) // lag
    return rows[len(rows) - blocks * lag :].reshape(blocks, lag, -1)


def spectrum(gram: Array) -> tuple[Array, Array]:
    """Singular values, largest first, and left singular vectors as rows, from Z·Zᵀ."""
    squares, vectors = np.linalg.eigh(gram)
    return np.sqrt(np.maximum(squares[::-1], 0)), vectors.T[::-1]


def paper_constants(blocks: Array) -> tuple[Array, int, float, float]:
    """Basis, rank r, drift c = ε + N(L−r)σ² and threshold h = 5ε, as the method's authors choose them."""
    _, lag, width = blocks.shape
    grams = np.einsum("mln,mkn->mlk", blocks, blocks)
    total = grams.sum(axis=0)
    singular, basis = spectrum(total)
    rank = min(int(np.searchsorted(np.cumsum(singular), 0.95 * singular.sum())) + 1, lag - 1)
    noise = (singular[rank:] ** 2).sum() / blocks.size
    outside = [spectrum(total - gram)[1][rank:] for gram in grams]
    held_out = max(float(np.einsum("al,lk,ak->", u, gram, u)) for u, gram in zip(outside, grams, strict=True))
    held_out = max(held_out, 1e-6)  # A noiseless burn-in must not turn rounding into alarms.
    return basis, rank, held_out + width * (lag - rank) * noise, 5 * held_out


@kernel
def distance(inputs: Array, row: int, j: int, centre: float, basis: Array, rank: int, lagged: Array) -> float:
    """‖U⊥ᵀx‖² of (10) for sensor j's last L values, as ‖x‖² − ‖U₀ᵀx‖²."""
    total, slot = 0.0, (row - 1) % len(inputs)
    for t in range(len(basis) - 1, -1, -1):
        lagged[t] = inputs[slot, j] - centre
        total += lagged[t] ** 2
        slot -= 1
    return _outside(lagged, total, basis, rank)


@kernel
def _outside(lagged: Array, total: float, basis: Array, rank: int) -> float:
    for a in range(rank):
        along = 0.0
        for t in range(len(basis)):
            along += basis[a, t] * lagged[t]
        total -= along**2
    return max(total, 0.0)


@kernel
def _conditioned_score(
    schedule: Record, sensors: Array, model: Record, inputs: Array, basis: Array, usual: Array, lagged: Array
) -> float:
    """D(t) − c in standard deviations of D, with each sensor's distance as a multiple of its usual one."""
    total, count = 0.0, 0
    for j in range(len(sensors)):
        if is_steady(sensors[j], schedule, len(basis)):
            error = distance(inputs, schedule.row, j, sensors[j].level.mean, basis, model.rank, lagged)
            total += excess(sensors[j], usual[j], error / (len(basis) - model.rank), 1, 1e-3, 2.0)
            count += 1
    if count == 0:
        return -1.0
    total /= math.sqrt(count)
    variance = max(model.variance, 2 / (len(basis) - model.rank))
    model.count = min(model.count + 1, 2048)
    model.variance += (min(max(total, 0.0) ** 2, 9 * variance) * 2 - model.variance) / model.count
    return total / math.sqrt(variance) - 1


@kernel
def _level_score(sensors: Array, model: Record, basis: Array, levels: Array, lagged: Array, learns: bool) -> float:
    """D(t) − c for the sensors' moving means."""
    total, lag = 0.0, len(basis)
    for j in range(len(sensors)):
        earlier = smoothed(sensors[j], lagged, 1)
        if earlier:
            whole = mean_square(lagged)
            left = _outside(lagged, whole * lag, basis, model.rank) / lag
            floor = shape_variance(sensors[j]) * (_LEFT_OF_A_CYCLE / earlier) ** 2
            total += level_excess(sensors[j], levels[j], whole, left, floor, learns) ** 2
    return math.sqrt(total) - _LEVEL_DRIFT


@kernel
def _watch(
    rows: Array, start: int, ratios: Array, schedules: Array, sensors: Array, work: Array,
    decisions: Array, statistics: Array, models: Array, inputs: Array, basis: Array, standard: Array, usual: Array,
    calibrations: Array, levels: Array, charts: Array, lagged: Array,
) -> int:  # fmt: skip
    schedule, decision, statistic = schedules[0], decisions[0], statistics[0]
    model, chart = models[0], charts[0]
    for i in range(start, len(rows)):
        condition(rows[i], schedule, sensors, work)
        note_row(schedule, sensors, inputs)
        if model.fitted:
            if schedule.conditioning:
                score = _conditioned_score(schedule, sensors, model, inputs, basis, usual, lagged)
            else:
                score = -model.drift
                for j in range(len(sensors)):
                    score += standard[1, j] ** 2 * distance(
                        inputs, schedule.row, j, standard[0, j], basis, model.rank, lagged
                    )
            statistic.score = max(model.cusum + score, 0.0)  # (8)
            model.cusum = (
                min(statistic.score, 4 * statistic.limit) if schedule.row > schedule.burn_in + 1 else statistic.score
            )
            if schedule.conditioning:
                if schedule.row <= max(schedule.restarted_at + HOLD_OFF, schedule.burn_in) and (
                    schedule.restarted_at or schedule.row == schedule.burn_in
                ):
                    model.cusum = 0.0
                statistic.limit = calibrate(
                    schedule,
                    sensors,
                    decision,
                    calibrations[0],
                    statistic.score,
                    len(basis) * max(0.3 * schedule.log_interval - 1.85, 0.2),
                    0.55,
                )
            if watches_levels(schedule):
                if schedule.row % LEVEL_STRIDE == 0:
                    score = _level_score(sensors, model, basis, levels, lagged, is_calm(chart, schedule))
                    chart.score = max(chart.score + score, 0.0) if schedule.row > schedule.burn_in else 0.0
                nominal = _LEVEL_NOMINAL * schedule.log_interval
                join(chart, schedule, sensors, decision, statistic, nominal, _LEVEL_HEAVINESS)
            statistic.limit = schedule.threshold or (statistic.limit if schedule.conditioning else model.limit)
        if decide(schedule, sensors, decision, statistic, ratios, i):
            return i
    return len(rows)


class Mssa(Method):
    """Watches the shapes that the sensors trace over time: cycles, trends and smoothness."""

    name = "mssa"
    version = 2
    migrations: ClassVar = {1: add_levels}
    _watch = staticmethod(_watch)

    @property
    def _lag(self) -> int:
        lag = math.isqrt(self.settings.burn_in)
        return min(2 * lag, _LONGEST_LAG) if self.settings.conditioning else lag

    def _layout(self, width: int) -> Arrays:
        return {
            "model": np.zeros(1, _MODEL),
            "inputs": np.zeros((self.settings.burn_in, width)),
            "basis": np.zeros((self._lag, self._lag)),
            "standard": np.zeros((2, width)),  # each sensor's mean and 1 / standard deviation in the burn-in
            "usual": np.zeros(width, USUAL),
            "calibration": np.zeros(1, CALIBRATION),
            "levels": np.zeros(width, USUAL_LEVELS),
            "level_chart": np.zeros(1, LEVEL_CHART),
        }

    def _scratch(self) -> tuple[Array, ...]:
        return (np.zeros(self._lag),)

    def fit(self) -> None:
        row = self._schedule.row
        self._learn(last_rows(self.arrays["inputs"], row, min(row, self.settings.burn_in)), np.ones(self.width, bool))
        if row < self.settings.burn_in:
            self._schedule.fit_at(self.settings.burn_in)

    def _learn(self, rows: Array, chosen: Array) -> None:
        """Fit the subspace to the `chosen` sensors of these rows."""
        arrays, model = self.arrays, self.arrays["model"][0]
        centre, spread = rows.mean(axis=0), (rows - rows[0]).std(axis=0)
        reporting = chosen & (self._sensors["sampling"]["readings"] > 0)
        arrays["standard"][:] = centre, reporting / np.where(spread > 0, spread, 1)
        if self.settings.conditioning:
            # Page matrices from several starts: a single one can meet a cycle at the same phase in every block.
            lagged = sliding_window_view(rows - centre, self._lag, axis=0)[:: self._lag // 6]
            columns = (lagged * arrays["standard"][1, :, None]).reshape(-1, self._lag)
            singular, basis = spectrum(np.einsum("ml,mk->lk", columns, columns))
            # The authors' 95% rule counts noise as signal, and leaves almost nothing outside the subspace.
            blocks = len(rows) / self._lag * max(int((spread[chosen] > 0).sum()), 1)
            noise_edge = 1.05 * np.median(singular[: len(columns)]) * (1 + 0.45 * math.sqrt(self._lag / blocks))
            rank = min(int((singular > noise_edge + 1e-6 * singular[0]).sum()), self._lag // 2)
            # The usual distances carry over to the new subspace, so that the detector never stops listening.
            errors = (np.einsum("tnl,al->tna", lagged, basis[rank:]) ** 2).mean(axis=(0, 2))
            usual = arrays["usual"]
            # A far larger one comes from a start-up transient in these rows, and would leave its sensor blind.
            sound = chosen & ((usual["count"] == 0) | (errors < 4 * usual["error"]))
            usual["error"][sound], usual["count"] = errors[sound], np.minimum(usual["count"], 100)
        else:
            page = page_matrix((rows - centre) * arrays["standard"][1], self._lag)
            basis, rank, model["drift"], model["limit"] = paper_constants(page)
        arrays["basis"][:], model["rank"], model["fitted"] = basis, rank, 1

    def relearn(self) -> None:
        self.arrays["model"]["cusum"] = self.arrays["usual"]["count"][self._sensors["regime"]["age"] == 0] = 0
        discard(self.arrays["calibration"])
        clear_chart(self.arrays["level_chart"])

    def _forget(self) -> None:
        model = self.arrays["model"][0]
        model["cusum"] = self.arrays["level_chart"]["score"] = self.arrays["usual"]["count"] = 0
        model["fitted"] *= self.settings.conditioning
