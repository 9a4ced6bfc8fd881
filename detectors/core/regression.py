"""Each sensor's regression on a few features of the others, chosen by forward selection from the baseline's sums.

Selection is a pivoted Cholesky factorisation C = L·Lᵀ of the features' covariance. The weights are L⁻ᵀ·l, where l is
the sensor's own row of L, and the leverage of a row with deviations d is ‖L⁻¹·d‖². A sensor that nothing explains gets
no predictor, and is expected to stay where it is.
"""

import math

import numpy as np

from detectors.core.baseline import (
    FEATURES,
    FIRST_LAG,
    LATE,
    LIFE,
    MEAN,
    PERIODS,
    READING,
    ROUGHNESS,
    SQUARE,
    WEIGHT,
    first_feature,
    product,
)
from detectors.engine.compiled import Array, Record, kernel, record

PREDICTORS = 9  # at most
FIT = record(
    count=np.int16,
    kept=np.int16,  # times that a new one was due
    intercept=np.float64,
    error=np.float64,  # standard deviation that is left
    swing=np.float64,  # standard deviation that is explained
    lost=np.float64,  # standard deviation that earlier fits explained and this one does not, as without a faulty sensor
    related=np.float32,  # sum of its squared correlations with the other sensors
    centre=np.float64,  # the sensor's own mean
    periods=np.int16,  # the newest ones in which it and all its predictors had values
    weights=(np.float64, PREDICTORS),
    means=(np.float64, PREDICTORS),
    whitener=(np.float32, PREDICTORS * (PREDICTORS + 1) // 2),  # L⁻¹ by rows, in units of `scales`
    scales=(np.float32, PREDICTORS),
    chosen=(np.int16, PREDICTORS),
)
# Rows of the room that a fit works in, after one for each column of L.
_LEFT, _SHARED, _BONUS = range(PREDICTORS, PREDICTORS + 3)
ROOM = PREDICTORS + 3
GONE = 32  # rows without a reading, after which a sensor explains no other
_COVERED = 0.9  # share of the life in which a feature must have had values to be taken from its sums
_COLLINEAR = 1e-7  # share of a feature's variance that is only rounding
_COPY = 1e-4  # share of a sensor's roughness: a column that leaves less shares its noise, and so its faults


@kernel
def is_sound(sensor: Record) -> bool:
    """Whether it may explain others."""
    return sensor.reading.absent < GONE and not (sensor.fault.open or sensor.fault.frozen)


@kernel
def fit_sensor(
    fit: Record, work_alone: bool, asset: Record, sensors: Array, members: Array, place: int, sums: Array,
    vectors: Array, periods: Array, room: Array, tuning: Record,
) -> None:  # fmt: skip
    """Fit the sensor in this place. If the work alone is wanted, only the drivers or the strongest relations count."""
    at, life = first_feature(place), asset.life
    which = LIFE if vectors[WEIGHT, at] >= _COVERED * life.weight or not life.has_late else LATE
    weight = max(life.weight if which == LIFE else life.late_weight, 1.0)
    has_unsound = _offer(asset, sensors, members, place, sums, which, weight, vectors, room, tuning)
    for a in range(len(sums) * (work_alone and asset.has_drivers)):
        room[_BONUS, a] *= room[_BONUS, a] > 1 or a == 0
    strength = tuning.strong * (work_alone and not asset.has_drivers)
    left = _select(fit, at, sums, which, weight, vectors[ROUGHNESS], strength, room, tuning)
    fit.error = math.sqrt(left)
    fit.lost = (
        math.sqrt(max(left - (tuning.lost_from * sensors[members[place]].familiar.error) ** 2, 0.0)) * has_unsound
    )
    fit.swing = math.sqrt(max(product(sums, which, at, at) / weight - left, 0.0))
    _solve(fit, at, room)
    fit.related = 0.0
    for a in range(first_feature(0), len(sums), FEATURES):
        both = product(sums, which, a, a) * product(sums, which, at, at)
        fit.related += product(sums, which, a, at) ** 2 / both if both and a != at else 0.0
    covered = vectors[WEIGHT, at]
    fit.centre = fit.intercept = vectors[MEAN + which, at]
    for k in range(fit.count):
        fit.means[k], covered = vectors[MEAN + which, fit.chosen[k]], min(covered, vectors[WEIGHT, fit.chosen[k]])
    fit.periods = life.periods if which == LIFE else min(int(covered / life.period_rows) - 1, life.periods)
    if fit.periods > 2:  # The median holds where a part of the life was different, and the mean would not.
        means = room[_LEFT, : fit.periods]
        look_back(fit, at, periods, means)
        sort(means)
        fit.intercept = (means[(fit.periods - 1) // 2] + means[fit.periods // 2]) / 2


@kernel
def _offer(
    asset: Record, sensors: Array, members: Array, place: int, sums: Array, which: int, weight: float, vectors: Array,
    room: Array, tuning: Record,
) -> bool:  # fmt: skip
    """Give each feature that may explain this sensor a bonus above 0. True if a faulty or absent sensor is left out."""
    at, has_unsound, bonus = first_feature(place), False, room[_BONUS]
    own = product(sums, which, at, at)
    for a in range(len(sums)):
        room[_LEFT, a], room[_SHARED, a] = product(sums, which, a, a) / weight, product(sums, which, a, at) / weight
        bonus[a] = a == 0 and asset.learns_work
    for other, j in enumerate(members[: len(members) * asset.learns_work]):
        first = first_feature(other)
        if j < 0 or other == place or not room[_LEFT, first]:
            continue
        has_unsound |= not is_sound(sensors[j])
        unexplained = own / weight - room[_SHARED, first] ** 2 / room[_LEFT, first]
        if not is_sound(sensors[j]) or (unexplained < _COPY * vectors[ROUGHNESS, at] and not sensors[j].driver):
            continue
        habits = sensors[j].habits
        if habits.high - habits.low > 8 * habits.least_step:  # Rounding is noise, though few loads may hide that.
            room[_LEFT, first + READING] += habits.least_step**2 / 12
            room[_LEFT, first + SQUARE] += (habits.least_step * (habits.high - habits.low)) ** 2 / 12
        for k in range(FEATURES):
            seen = vectors[WEIGHT, first + k]
            is_seen = k < FIRST_LAG or seen * asset.clock.spacing > tuning.lag_seen * asset.lags[k - FIRST_LAG]
            if is_seen and seen >= _COVERED * weight:
                bonus[first + k] = tuning.driver_bonus if sensors[j].driver else 1.0
    return has_unsound


@kernel
def _select(
    fit: Record, at: int, sums: Array, which: int, weight: float, roughness: Array, strength: float, room: Array,
    tuning: Record,
) -> float:  # fmt: skip
    """Choose predictors one by one that each explain the share `strength`, and return the variance that they leave."""
    left, shared, bonus = room[_LEFT], room[_SHARED], room[_BONUS]
    fit.count, whole = 0, left[at]
    while fit.count < PREDICTORS and left[at] > 0:
        best, pivot = strength, -1
        entry = tuning.entry * (tuning.refinement + (1 - tuning.refinement) * left[at] / whole)
        for a in range(len(sums)):
            if bonus[a] and left[a] > _COLLINEAR * product(sums, which, a, a) / weight:
                explained = min(shared[a] ** 2 / (left[a] * left[at]), 1 - _COLLINEAR)
                if explained * bonus[a] > best:
                    # Two slow series tell less of each other than the number of their readings suggests.
                    rough = max(roughness[at] / (left[at] * (1 - explained)), roughness[a] / left[a])
                    readings = min(tuning.replicates + weight * rough / 2, weight - fit.count)
                    if -readings * math.log1p(-explained) > entry:
                        best, pivot = explained * bonus[a], a
        if pivot < 0:
            break
        column, root = room[fit.count], math.sqrt(left[pivot])
        for a in range(len(sums)):
            column[a] = product(sums, which, a, pivot) / weight
        for k in range(fit.count):
            earlier, factor = room[k], room[k, pivot]
            for a in range(len(sums)):
                column[a] -= factor * earlier[a]
        own, column[pivot] = column[at] / root, left[pivot]
        for a in range(len(sums)):
            column[a] /= root
            left[a] -= column[a] ** 2
            shared[a] -= column[a] * own
        fit.chosen[fit.count], bonus[pivot] = pivot, 0.0
        fit.count += 1
    return max(left[at], 0.0)


@kernel
def _solve(fit: Record, at: int, room: Array) -> None:
    """Invert L one column at a time, and add each column's part to the weights."""
    column, n = room[_LEFT], fit.count
    for c in range(n):
        fit.scales[c], fit.weights[c] = 1 / room[c, fit.chosen[c]], 0.0
        for r in range(c, n):
            total = 1.0 if r == c else 0.0
            for k in range(c, r):
                total -= room[k, fit.chosen[r]] * column[k]
            column[r] = total / room[r, fit.chosen[r]]
            fit.whitener[r * (r + 1) // 2 + c] = column[r] * room[c, fit.chosen[c]]
            fit.weights[c] += column[r] * room[r, at]


@kernel
def explained_by(fit: Record, features: Array, deviations: Array) -> tuple[float, float]:
    """What the predictors add to the intercept, and their leverage for each predictor."""
    total = leverage = 0.0
    at = 0
    for r in range(fit.count):
        deviation = features[fit.chosen[r]] - fit.means[r]
        total += fit.weights[r] * deviation
        deviations[r], whitened = deviation * fit.scales[r], 0.0
        for c in range(r + 1):
            whitened += fit.whitener[at + c] * deviations[c]
        at += r + 1
        leverage += whitened * whitened
    return total, leverage / max(fit.count, 1)


@kernel
def look_back(fit: Record, at: int, periods: Array, means: Array) -> None:
    """What the predictors leave of the sensor in each of the last periods, by today's weights."""
    for i in range(len(means)):
        period = PERIODS - len(means) + i
        means[i] = periods[at + READING, period]
        for k in range(fit.count):
            means[i] -= fit.weights[k] * (periods[fit.chosen[k], period] - fit.means[k])


@kernel
def sort(values: Array) -> None:
    """In place, by insertion: there are few."""
    for i in range(1, len(values)):
        at, value = i, values[i]
        while at and values[at - 1] > value:
            values[at], at = values[at - 1], at - 1
        values[at] = value
