"""Moving-window mSSA: as `mssa`, with subspace, drift and threshold from the rows just before the test block.

docs/references.md names the source, and where we depart from it.
"""

import numpy as np

from detectors.conditioning.condition import condition
from detectors.engine.compiled import Array, allocating_kernel
from detectors.methods.mssa import Mssa
from detectors.methods.windows import eigen, last_rows, note_row
from detectors.thresholds.decision import decide

_LEAST_HELD_OUT = 1e-6  # A noiseless base must not turn rounding into alarms.


@allocating_kernel
def _outside(block: Array, vectors: Array, spare: int) -> float:
    """‖U⊥ᵀX‖² of (10) for an (N, L) block, where U⊥ is the first `spare` rows of `vectors`."""
    total = 0.0
    for j in range(len(block)):
        for a in range(spare):
            along = 0.0
            for t in range(len(vectors)):
                along += block[j, t] * vectors[a, t]
            total += along**2
    return total


@allocating_kernel
def _add_gram(gram: Array, block: Array, weight: float) -> None:
    for j in range(len(block)):
        for s in range(len(gram)):
            factor = weight * block[j, s]
            for t in range(len(gram)):
                gram[s, t] += factor * block[j, t]


@allocating_kernel
def advance(cusum: float, blocks: Array) -> tuple[float, float]:
    """The CUSUM (8) and its threshold h, from the Page blocks of the base and then the test block, each (N, L).

    The costly constant is ε, the largest distance of a base block from the subspace fitted without it. That is never
    below the block's distance from the subspace of all. So blocks are held out, farthest first, only until the drift
    is sure to bring the CUSUM to 0. The CUSUM is exact, and so is h wherever the CUSUM is above 0.
    """
    count, lag = len(blocks) - 1, blocks.shape[2]
    total, distances = np.zeros((lag, lag)), np.zeros(count)
    for m in range(count):
        _add_gram(total, blocks[m], 1.0)
    squares, vectors = eigen(total)
    # The rank is the smallest whose singular values sum to 95%, and leaves `spare` directions outside.
    whole = 0.0
    for a in range(lag):
        whole += squares[a] ** 0.5
    spare, left, residual = 1, squares[0] ** 0.5, squares[0]
    while spare < lag - 1 and left + squares[spare] ** 0.5 <= 0.05 * whole:
        spare, left, residual = spare + 1, left + squares[spare] ** 0.5, residual + squares[spare]
    cusum += _outside(blocks[count], vectors, spare) - spare * residual / (count * lag)

    held_out = _LEAST_HELD_OUT
    for m in range(count):
        distances[m] = _outside(blocks[m], vectors, spare)
        held_out = max(held_out, distances[m])
    for _ in range(count):
        if held_out >= cusum:
            break
        farthest, rest = 0, total.copy()
        for m in range(count):
            farthest = m if distances[m] > distances[farthest] else farthest
        distances[farthest] = -1.0
        _add_gram(rest, blocks[farthest], -1.0)
        held_out = max(held_out, _outside(blocks[farthest], eigen(rest)[1], spare))
    return max(cusum - held_out, 0.0), 5 * held_out


@allocating_kernel
def _watch_every_row(
    rows: Array, start: int, ratios: Array, schedules: Array, sensors: Array, work: Array,
    decisions: Array, statistics: Array, models: Array, inputs: Array, basis: Array, standard: Array, usual: Array,
    calibrations: Array, levels: Array, charts: Array, lagged: Array,
) -> int:  # fmt: skip
    schedule, decision, statistic = schedules[0], decisions[0], statistics[0]
    model, lag = models[0], len(basis)
    blocks = np.zeros((len(inputs) // lag, len(sensors), lag))
    for i in range(start, len(rows)):
        condition(rows[i], schedule, sensors, work)
        note_row(schedule, sensors, inputs)
        if model.fitted:
            for m in range(len(blocks)):
                for t in range(lag):
                    slot = (schedule.row - (len(blocks) - m) * lag + t) % len(inputs)
                    for j in range(len(sensors)):
                        blocks[m, j, t] = min(max((inputs[slot, j] - standard[0, j]) * standard[1, j], -1e100), 1e100)
            model.cusum, model.limit = advance(model.cusum, blocks)
            statistic.score, statistic.limit = model.cusum, schedule.threshold or model.limit
        if decide(schedule, sensors, decision, statistic, ratios, i):
            return i
    return len(rows)


class MovingMssa(Mssa):
    """Follows shapes that change slowly. Under conditioning it is `mssa`, refitted four times per `burn_in`."""

    name = "mssa-mw"

    def watch(self, rows: Array, start: int, ratios: Array) -> int:
        if self.settings.conditioning:
            return super().watch(rows, start, ratios)
        return _watch_every_row(rows, start, ratios, *self.arguments)

    def fit(self) -> None:
        row, burn_in = self._schedule.row, self.settings.burn_in
        if row <= burn_in or not self.settings.conditioning:
            super().fit()
        else:
            self._move(last_rows(self.arrays["inputs"], row - self._lag, burn_in - self._lag))
        if self.settings.conditioning:
            self._schedule.fit_at(burn_in if row < burn_in else row + max(burn_in // 4, 2 * self._lag))

    def _move(self, base: Array) -> None:
        sensors, model, usual = self._sensors, self.arrays["model"][0], self.arrays["usual"]
        # A base with a gap or an alarm in it would teach the subspace that change.
        steady = (sensors["regime"]["unbroken"] * sensors["sampling"]["spacing"] >= len(base)) & (
            sensors["movement"]["frozen"] == 0
        )
        if steady.any():
            rank, learned = model["rank"], usual.copy()
            self._learn(base, steady)
            # The usual distances rest on more rows than the base has, and stay unless a new rank has moved them.
            alike = np.abs(usual["error"] - learned["error"]) < 0.3 * learned["error"]
            np.copyto(usual, learned, where=alike | (model["rank"] == rank))
