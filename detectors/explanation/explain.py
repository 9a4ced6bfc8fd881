"""When a change began, in which sensors, and of what kind, from the rows before an alarm.

Every split of the recent rows is scored for every sensor, in twice the log-likelihood ratio, on four views: the
values, the innovations, and what the sensors that usually move with it do not explain of each.
"""

from dataclasses import dataclass

import numpy as np

from detectors.change import Kind
from detectors.engine.compiled import Array

MOST_SENSORS = 10  # that an alarm names
_CHANCE = 10.0  # evidence that an unchanged sensor reaches at its best split
_LEAST_BEFORE = 12
_ROUNDING = 1e-14  # a frozen sensor's spread, and its mean at 0, are reported as exactly 0
_RELATED = 0.25  # share of a sensor's innovations that a partner must explain


@dataclass(frozen=True)
class Explanation:
    """The first row of the new regime, and one entry per sensor for the rest."""

    split: int
    evidence: Array
    kinds: list[Kind]
    before: Array
    after: Array
    spread_before: Array
    spread_after: Array
    size: Array  # of the change in the sensor's units, less what chance adds


class _Sides:
    """Count, mean and variance of the rows before and from each split, as (splits, sensors). Skips NaN."""

    def __init__(self, rows: Array) -> None:
        seen = np.isfinite(rows)
        origin = rows[seen.argmax(axis=0), np.arange(rows.shape[1])]
        self.origin = np.nan_to_num(origin)
        centred = np.where(seen, rows - self.origin, 0.0)
        powers = np.stack([seen, centred, centred**2])
        tail = np.cumsum(powers[:, ::-1], axis=1)[:, ::-1]
        head = np.concatenate([np.zeros_like(powers[:, :1]), np.cumsum(powers[:, :-1], axis=1)], axis=1)
        self.n0, self.mean0, self.var0 = self._moments(head)
        self.n1, self.mean1, self.var1 = self._moments(tail)
        self.n, self.var = self.n1[0], self.var1[0]
        self.square = self.var + (self.origin + self.mean1[0]) ** 2
        self.usable = (self.n0 > 0) & (self.n1 > 0)

    @staticmethod
    def _moments(sums: Array) -> tuple[Array, Array, Array]:
        mean = sums[1] / np.maximum(sums[0], 1)
        variance = sums[2] / np.maximum(sums[0], 1) - mean**2
        return sums[0], mean, np.where(variance > _ROUNDING * mean**2, variance, 0.0)

    def any_change(self, floor: float | Array) -> Array:
        """Evidence for a new mean or variance. A short side borrows two rows' worth of variance from the other."""
        var0 = self.var0 + floor
        var1 = (self.n1 * self.var1 + 2 * self.var0) / (self.n1 + 2) + floor
        fit = self.n * np.log(self.var + floor) - self.n0 * np.log(var0) - self.n1 * np.log(var1)
        return np.where(self.usable, np.maximum(fit + self.n1 * (1 - (self.var1 + floor) / var1), 0), 0)


def explain(values: Array, innovations: Array, suspects: Array, split: int | None = None) -> Explanation:
    """Explain an alarm on the last of these (rows, sensors), finding the `split` unless it is given.

    `suspects` weighs each sensor, from 0 to 1, by what the method itself knows.
    """
    values = _without_spikes(values)
    plain, surprises = _Sides(values), _Sides(innovations)
    level, direct = _value_evidence(values, plain)
    own = surprises.any_change(0.05)
    partners = _partners(innovations)
    relation = _against_both([_Sides(_unexplained(innovations, partner)).any_change(0.01) for partner in partners])
    apart = [_unexplained(values - plain.origin, partner) for partner in partners]
    offset = _against_both([_value_evidence(rest, _Sides(rest))[0] for rest in apart])
    evidence = np.maximum(direct, own) + 0.5 * np.minimum(direct, own)
    evidence = np.maximum(evidence, np.maximum(relation - _CHANCE / 2, offset))
    evidence = suspects * (np.maximum(evidence - _CHANCE, 0) + 1e-3 * evidence + 1e-9 * plain.usable)
    if split is None:
        first = min(_LEAST_BEFORE, len(values) - 1)
        split = first + int(evidence[first:].sum(axis=1).argmax())

    shift = np.abs(plain.mean1[split] - plain.mean0[split])
    spread0, spread1 = np.sqrt(plain.var0[split]), np.sqrt(plain.var1[split])
    rows_after = np.maximum(plain.n1[split], 1)
    is_level = level[split] > 0.5 * np.maximum(own[split], relation[split])
    is_level |= (shift > 1.2 * np.maximum(spread0, spread1)) | (offset[split] > 1.5 * relation[split] + _CHANCE)
    jitter = np.sqrt(_Sides(np.diff(values[split:], axis=0, prepend=np.nan)).square / 2)
    is_level &= (jitter < 2.5 * spread0) | (shift > 2.5 * jitter)
    is_relation = relation[split] > 2 * own[split] + _CHANCE / 2
    is_spread = (spread1 > 1.8 * spread0) | (np.abs(_persistence(innovations[split:])) < 0.45)
    kinds = np.select([is_level, is_relation, is_spread], ["level", "correlation", "spread"], "dynamics")
    size = np.select(
        [is_level, kinds == "spread"],
        [shift - np.maximum(spread0, spread1) / np.sqrt(rows_after), np.abs(spread1 - spread0)],
        np.maximum(spread0, spread1),
    )
    means = plain.origin + np.array([plain.mean0[split], plain.mean1[split]])
    before, after = np.where(np.abs(means) > _ROUNDING * np.abs(plain.origin), means, 0.0)
    return Explanation(split, evidence[split], kinds.tolist(), before, after, spread0, spread1, size)


def _without_spikes(values: Array) -> Array:
    """Pull each sensor's two highest and two lowest readings in, except among the rows that raised the alarm."""
    if len(values) < _LEAST_BEFORE:
        return values
    low, high = np.sort(values, axis=0)[2], -np.sort(-values, axis=0)[2]
    return np.vstack([np.where(np.isnan(low), values, np.clip(values, low, high))[:-3], values[-3:]])


def _value_evidence(values: Array, sides: _Sides) -> tuple[Array, Array]:
    """Evidence for a new mean, and for any change, over the rows that one independent reading takes."""
    tiny = 1e-6 * sides.var + 1e-300
    within = (sides.n0 * sides.var0 + sides.n1 * sides.var1) / np.maximum(sides.n, 1) + tiny
    roughness = _Sides(np.diff(values, axis=0, prepend=np.nan)).var
    correlation_time = np.where(roughness > 0, np.clip(4 * within / (roughness + tiny) - 1, 1, len(values) / 4), 1)
    level = np.where(sides.usable, sides.n * np.log(np.maximum(sides.var / within, 1)), 0)
    return level / correlation_time, sides.any_change(0.02 * sides.var + 1e-300) / correlation_time


def _older(rows: Array) -> Array:
    return rows[: max(2 * len(rows) // 3, 1)]


def _partners(innovations: Array) -> Array:
    """As (2, sensors), the two that moved most like each in the older rows. Its own number stands for none."""
    older = np.nan_to_num(_older(innovations))
    products = np.einsum("ti,tj->ij", older, older)
    energy = products.diagonal() + 1e-9
    explained = products**2 / np.outer(energy, energy)
    np.fill_diagonal(explained, _RELATED)
    ranked = np.argsort(-explained, axis=1, kind="stable")[:, [0, min(1, len(energy) - 1)]].T
    own = np.arange(len(energy))
    second = np.where(explained[own, ranked[1]] > _RELATED, ranked[1], ranked[0])
    return np.array([ranked[0], second])


def _unexplained(rows: Array, partner: Array) -> Array:
    """Each sensor less its regression, fitted on the older rows, on its partner."""
    older = _older(rows)
    both = np.isfinite(older) & np.isfinite(older[:, partner])
    x, y = np.where(both, older[:, partner], 0), np.where(both, older, 0)
    x = both * (x - x.sum(axis=0) / np.maximum(both.sum(axis=0), 1))
    slope = (x * y).sum(axis=0) / ((x * x).sum(axis=0) + 1e-300)
    return np.where(partner == np.arange(len(partner)), np.nan, rows - slope * rows[:, partner])


def _against_both(evidence: list[Array]) -> Array:
    """A faulty sensor parts from both of its partners, and a sound one only from the faulty one."""
    return 0.8 * np.minimum(*evidence) + 0.2 * np.maximum(*evidence)


def _persistence(innovations: Array) -> Array:
    """Lag-one correlation about zero."""
    filled = np.nan_to_num(innovations)
    return (filled[1:] * filled[:-1]).sum(axis=0) / ((filled**2).sum(axis=0) + 1e-9)
