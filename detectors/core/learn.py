"""What enters the baseline. This is its only writer, and it leaves out what `follow` holds to be a fault."""

import math

import numpy as np

from detectors.core import baseline
from detectors.core.baseline import (
    CURRENT,
    FEATURES,
    GROUP,
    PERIOD_TOTAL,
    PERIODS,
    PREVIOUS,
    WEIGHT,
    first_feature,
)
from detectors.core.clean import longest_run
from detectors.core.clock import CONFIRMED
from detectors.core.limits import is_longest
from detectors.core.predict import put_features
from detectors.core.regression import GONE, explained_by, fit_sensor, is_sound
from detectors.core.timetable import is_first_visit, note_reading
from detectors.core.tolerance import heaviness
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
def choose_learned(asset: Record, sensors: Array, tuning: Record) -> None:
    """Set the value that the baseline takes for each sensor, and learn the sensor's own habits from it."""
    spike = second = 0.0
    for sensor in sensors:
        if math.isfinite(sensor.prediction.residual) and sensor.whitening.withheld:
            surprise = abs(sensor.whitening.surprise)
            spike, second = max(spike, surprise), max(second, min(spike, surprise))
    # One spike makes the others look wrong too. Several that are alike are a move that the model did not expect.
    spike = spike if spike > max(tuning.lone_spike * second, tuning.spike) else np.inf
    is_watched = asset.clock.rows > max(asset.burn_in, asset.learn_until) and asset.raises_alarms
    asset.life.skips = False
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
        sensor.learned = value - fault.accepted
        if math.isfinite(reading.value):
            _learn_habits(asset, sensor, counts, tuning)
        if is_judged and not fault.open:
            _learn_prediction(sensor, tuning)
        if asset.learns_work and not sensor.driver:
            timetable = sensor.timetable
            if is_judged:  # An hour that has never been seen is unfamiliar work.
                seen = now.expected + white.residual - fault.accepted if is_first_visit(timetable) else sensor.learned
                note_reading(timetable, seen - now.explained)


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
def _learn_habits(asset: Record, sensor: Record, counts: bool, tuning: Record) -> None:
    """One freeze or one spike teaches only so much. A sensor's first move must last."""
    habits, reading, value = sensor.habits, sensor.reading, sensor.learned
    longest = longest_run(habits, asset.evidence, tuning)
    habits.longest_run = max(habits.longest_run, min(max(reading.ended_run, reading.straight), longest))
    if habits.moves:
        step = abs(reading.step) * (reading.outside == 0 and sensor.statistics.ratio <= 1)
    else:
        step = abs(value - habits.last) * (counts and habits.count > 0)
    if step:
        run = min(max(reading.ended_run, 1.0), longest) if habits.moves else float(habits.count)
        habits.moves += 1
        weight = 1 / min(habits.moves, _EVERY_ROW)
        habits.straightness += weight * ((reading.straight > 0) - habits.straightness)
        habits.run_mean += weight * (run - habits.run_mean)
        habits.run_square += weight * (run * run - habits.run_square)
        habits.least_step = min(habits.least_step * (1 + 1 / GONE), step) or step
        step = min(step, tuning.spike * habits.step) if habits.moves > 2 else step
        habits.step += (step - habits.step) / min(habits.moves, 2 * GONE)
    if counts:
        habits.low, habits.high = (min(habits.low, value), max(habits.high, value)) if habits.count else (value, value)
        habits.count, habits.last = habits.count + 1, value


@kernel
def _learn_prediction(sensor: Record, tuning: Record) -> None:
    now, familiar, fault = sensor.prediction, sensor.familiar, sensor.fault
    familiar.count += 1
    weight = 1 / (familiar.count / 3 + 1)  # the last third of its life, since a young model errs more
    familiar.leverage += weight * (min(now.leverage, 16 * (familiar.leverage + 1)) - familiar.leverage)
    for k in range(len(now.moves)):
        familiar.moves[k] += weight * (now.moves[k] - familiar.moves[k])
    white = sensor.whitening
    familiar.misses += ((white.streak == 0.5 and white.floor_share < 0.5) - familiar.misses) / (
        familiar.count / 3 + tuning.noise_memory
    )
    familiar.error += weight * (sensor.fit.error - familiar.error)
    if sensor.statistics.ratio < 0.5:
        fault.usual_spread += weight * (fault.spread - fault.usual_spread)
        fault.usual_roughness += weight * (fault.roughness - fault.usual_roughness)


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
    asset.margin = max(asset.margin * (1 - 1 / PERIODS) - tuning.margin * life.period_rows / asset.budget, 0.0)
    life.periods = min(life.periods + 1, PERIODS) // (1 + merges)
    life.period_rows, life.open_rows = life.period_rows * (1 + merges), 0
    if adopts:
        life.has_late, life.weight = 0, life.late_weight
        life.periods = min(life.periods, int(life.weight / life.period_rows))
    life.weight, life.late_weight = life.weight * share, life.late_weight * share


@kernel
def refit(
    asset: Record, sensors: Array, members: Array, sums: Array, vectors: Array, periods: Array, room: Array,
    tuning: Record,
) -> None:  # fmt: skip
    """Fit every sensor's regression anew."""
    asset.life.refit, total, count = 0, 0.0, 0
    for group in range(len(members)):
        features = vectors[group, PREVIOUS]
        for place, j in enumerate(members[group, :GROUP]):
            if j < 0 or sensors[j].driver or not sensors[j].habits.count:
                continue
            sensor = sensors[j]
            total, count = total + heaviness(sensor, tuning), count + (sensor.habits.moves > 0)
            if _keeps_fit(asset, sensors, members[group], sensor, tuning):
                continue
            fit, by_clock = sensor.fit, sensor.timetable.used
            own = members[group], place, sums[group], vectors[group], periods[group]
            if sensor.fault.open and not fit.count:  # Only a predictor can show that its fault was work.
                fit_sensor(asset.spare_fit, False, asset, sensors, *own, room, tuning)
                if not asset.spare_fit.count:
                    continue
            before = explained_by(fit, features, room[0])[0] + (0.0 if by_clock else fit.intercept)
            fit_sensor(fit, False, asset, sensors, *own, room, tuning)
            after = explained_by(fit, features, room[0])[0] + (0.0 if by_clock else fit.intercept)
            sensor.prediction.jump += after - before
            for k in range(len(sensor.prediction.lagged)):  # That is no move of the load either.
                sensor.prediction.lagged[k] += after - before
            if not sensor.fault.open and fit.count:  # A better model leaves less noise.
                sensor.whitening.noise.variance = min(sensor.whitening.noise.variance, 2 * fit.error**2)
    for sensor in sensors:
        sensor.familiar.low, sensor.familiar.high = sensor.habits.low, sensor.habits.high
    asset.heaviness = total / max(count, 1)


@kernel
def _keeps_fit(asset: Record, sensors: Array, members: Array, sensor: Record, tuning: Record) -> bool:
    """A new fit could explain a drift away. So a sensor that has one, or may have, keeps its fit while that is sound."""
    fit, fault = sensor.fit, sensor.fault
    for k in range(fit.count):
        if fit.chosen[k] and not is_sound(sensors[members[(fit.chosen[k] - 1) // FEATURES]]):
            return False
    if fault.open:
        return fault.gradual != 0 and not fault.doubtful
    is_suspect = sensor.statistics.drift > tuning.suspect and asset.unfamiliar <= tuning.doubtful
    fit.kept = (fit.kept + 1) * (is_suspect and fit.kept < PERIODS // 4)
    return fit.kept > 0
