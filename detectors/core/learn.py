"""What enters the baseline. This is its only writer, and it leaves out what `follow` holds to be a fault."""

import math

import numpy as np

from detectors.core import baseline
from detectors.core.baseline import (
    CURRENT,
    FEATURES,
    PERIOD_TOTAL,
    PERIODS,
    PREVIOUS,
    WEIGHT,
    first_feature,
)
from detectors.core.clock import CONFIRMED
from detectors.core.habits import learn_habits, learn_prediction
from detectors.core.limits import is_longest
from detectors.core.predict import put_features
from detectors.core.refit import refit
from detectors.core.regression import GONE
from detectors.core.timetable import is_first_visit, note_reading
from detectors.core.wear import look_for_wear
from detectors.engine.compiled import Array, Record, kernel, record

LIFE = record(
    weight=np.float64,  # rows in the sums
    has_late=np.int8,  # whether a feature began later than the others
    late_weight=np.float64,  # rows since then
    late_fit=np.float64,  # that weight at the last fit
    periods=np.int64,
    period_rows=np.int64,
    open_rows=np.int64,
    skips=np.int8,  # whether the current row is left out of the sums
    refit=np.int8,  # whether a sensor has left or joined the predictors since the last fit
)
_EVERY_ROW = 8192  # rows, after which the sums take every second, then every third, and at last every seventh
_MOST_SKIPPED = 7
_LATE_ENOUGH = 4  # times the life before it, after which a late feature's sums take the place of the older ones


@kernel
def _lone_spike(sensors: Array, tuning: Record) -> float:
    """The surprise of the row's one spike, which makes the others look wrong too. Several alike are a move."""
    spike = second = 0.0
    for sensor in sensors:
        if math.isfinite(sensor.prediction.residual) and sensor.whitening.withheld:
            surprise = abs(sensor.whitening.surprise)
            spike, second = max(spike, surprise), max(second, min(spike, surprise))
    return spike if spike > max(tuning.lone_spike * second, tuning.spike) else np.inf


@kernel
def choose_learned(asset: Record, sensors: Array, tuning: Record) -> None:
    """Set the value that the baseline takes for each sensor, and learn the sensor's own habits from it."""
    spike = _lone_spike(sensors, tuning)
    is_watched = asset.clock.rows > max(asset.burn_in, asset.learn_until) and asset.raises_alarms
    asset.life.skips, wild = False, 0
    for sensor in sensors:
        wild += 0 < sensor.reading.outside < CONFIRMED
    for sensor in sensors:
        reading, now, fault, white = sensor.reading, sensor.prediction, sensor.fault, sensor.whitening
        is_judged, is_wild = math.isfinite(now.residual), 0 < reading.outside < CONFIRMED
        asset.life.refit |= reading.absent == GONE or (sensor.was_gone and not reading.absent)
        asset.life.skips |= is_wild and not fault.open
        sensor.was_gone = reading.absent >= GONE
        value, counts = reading.feature, math.isfinite(reading.value) and not is_wild
        if fault.frozen or sensor.rebases == 1 or (sensor.was_gone and not sensor.driver):
            value, counts = now.expected, False
        elif is_judged and fault.open and not fault.doubtful:
            value, counts = now.expected + white.residual - _known_part(asset, sensor), False
            if fault.size > tuning.wild * (sensor.habits.high - sensor.habits.low):  # A marker hides the reading.
                value = now.expected
        elif is_judged and white.withheld and abs(white.surprise) >= spike:
            value, counts = now.expected + white.residual, False
        elif is_judged and sensor.statistics.ratio > 1 and is_watched and not fault.open:  # its alarm is on its way
            value, counts, asset.life.skips = now.expected, False, True
        if wild > 1:  # a bad row, such as the zeros of a gateway that restarts
            value, counts = sensor.learned + fault.accepted, False
        sensor.learned = value - fault.accepted
        if math.isfinite(reading.value):
            learn_habits(asset, sensor, counts, tuning)
        if is_judged and not fault.open:
            learn_prediction(sensor, tuning)
        if is_judged and asset.learns_work:
            is_new = is_first_visit(sensor.timetable)  # An hour that has never been seen is unfamiliar work.
            seen = now.expected + white.residual - fault.accepted if is_new else sensor.learned
            note_reading(sensor.timetable, seen - now.explained)


@kernel
def _known_part(asset: Record, sensor: Record) -> float:
    """The part of the residual that is the fault as it was found. What the load adds to it may be new work.

    To take off more would teach the model its own mistakes, and each false alarm would raise the next.
    """
    fault = sensor.fault
    found = fault.level
    if fault.gradual:  # It may go on at up to twice its pace.
        found *= 2 * (asset.clock.rows - fault.began) / (fault.opened_row - fault.began + 1)
    return min(max(fault.gap, min(found, 0.0)), max(found, 0.0))


@kernel
def learn_row(
    asset: Record, sensors: Array, members: Array, sums: Array, vectors: Array, periods: Array, room: Array,
    tuning: Record,
) -> None:  # fmt: skip
    """Add the learned values to the baseline, and close the period if it is full."""
    life, begins = asset.life, False
    for group in range(len(members)):
        own = vectors[group]
        begins |= _begin_features(own, 0, 1)
        for place, j in enumerate(members[group]):
            if j >= 0 and sensors[j].habits.count:
                put_features(asset, own, place, sensors[j].learned)
                begins |= _begin_features(own, first_feature(place), FEATURES)
    if begins and life.weight > GONE:
        life.has_late, life.late_weight, life.late_fit = 1, 0.0, 0.0
        for group in range(len(members)):
            baseline.clear_late(sums[group])
    every = min(1 + int(life.late_weight if life.has_late else life.weight) // _EVERY_ROW, _MOST_SKIPPED)
    weight = every * (asset.clock.rows % every == 0 and not life.skips)
    life.weight, life.late_weight, life.open_rows = life.weight + weight, life.late_weight + weight, life.open_rows + 1
    for group in range(len(members)):
        own = vectors[group]
        if weight:
            baseline.add_row(sums[group], own, life, weight, room[0], tuning)
        for a in range(own.shape[1]):
            own[PREVIOUS, a] = own[CURRENT, a]
            own[PERIOD_TOTAL, a] += own[CURRENT, a]
    if life.has_late and life.late_weight > life.late_fit * (1 + 2 / PERIODS) + GONE:
        life.refit, life.late_fit = 1, life.late_weight
    if life.open_rows >= life.period_rows:
        _close_period(asset, sums, vectors, periods, tuning)
        refit(asset, sensors, members, sums, vectors, periods, room, tuning)
        look_for_wear(asset, sensors, members, sums, vectors, periods, room, tuning)


@kernel
def _begin_features(vectors: Array, first: int, count: int) -> bool:
    begins = False
    for a in range(first, first + count):
        if not vectors[WEIGHT, a]:
            baseline.begin_feature(vectors, a)
            begins = True
    return begins


@kernel
def _close_period(asset: Record, sums: Array, vectors: Array, periods: Array, tuning: Record) -> None:
    life = asset.life
    is_last = is_longest(life.period_rows, asset.clock.spacing)
    merges = life.periods + 1 >= PERIODS and not is_last
    adopts = life.has_late and life.late_weight > life.weight * _LATE_ENOUGH / (_LATE_ENOUGH + 1)
    share = 1 - is_last / PERIODS
    for group in range(len(sums)):
        for a in range(len(sums[group])):
            baseline.append_period(periods[group, a], vectors[group, PERIOD_TOTAL, a] / life.open_rows, merges)
            vectors[group, PERIOD_TOTAL, a] = 0.0
        if adopts:
            baseline.adopt_late(sums[group], vectors[group], life.late_weight)
        if is_last:
            baseline.fade(sums[group], vectors[group], share)
    asset.margin = max(asset.margin * (1 - 1 / PERIODS) - tuning.least_margin * life.period_rows / asset.budget, 0.0)
    life.periods = min(life.periods + 1, PERIODS) // (1 + merges)
    life.period_rows, life.open_rows = life.period_rows * (1 + merges), 0
    if adopts:
        life.has_late, life.weight = 0, life.late_weight
        life.periods = min(life.periods, int(life.weight / life.period_rows))
    life.weight, life.late_weight = life.weight * share, life.late_weight * share
