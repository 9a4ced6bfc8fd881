"""The core's kernel: the way of one row through the steps, in order."""

import math

import numpy as np

from detectors.conditioning.movement import FLAT
from detectors.conditioning.prediction import forget_fit
from detectors.core.clean import clean
from detectors.core.clock import CONFIRMED, tick
from detectors.core.follow import follow, take_anew
from detectors.core.handover import hand_on
from detectors.core.history import keep_row
from detectors.core.learn import choose_learned, learn_row
from detectors.core.limits import CONTRAST, INNOVATION, forget_peaks
from detectors.core.predict import measure_work, predict
from detectors.core.refit import refit
from detectors.core.silence import follow_reports
from detectors.core.statistics import FROZEN, run_tests
from detectors.core.timetable import turn_hour
from detectors.core.tolerance import least_change
from detectors.core.whiten import whiten
from detectors.engine.compiled import Array, Record, kernel

EXPECTED, HANDED_ON = range(2)  # planes of what the kernel writes for each row and sensor


@kernel
def watch(
    rows: Array, times: Array, start: int, stop: int, out: Array, ratios: Array, assets: Array, sensors: Array,
    members: Array, sums: Array, vectors: Array, periods: Array, room: Array, work: Array, zone: Array, tunings: Array,
) -> int:  # fmt: skip
    """Take the rows from `start` up to `stop`, or up to one that has news. Returns the next row."""
    asset, tuning = assets[0], tunings[0]
    for i in range(start, stop):
        if asset.life.refit:
            refit(asset, sensors, members, sums, vectors, periods, room, tuning)
        _take_time(asset, sensors, times[i], zone, tuning)
        far = clean(asset, sensors, rows[i], tuning)
        measure_work(asset, sensors, tuning)
        for group in range(len(members)):
            predict(asset, sensors, members[group], vectors[group], room[0], tuning)
        loudest, has_news = 0.0, False
        for j in range(len(sensors)):
            sensor = sensors[j]
            _judge(asset, sensor, far, room[0], work, tuning)
            follow_reports(asset, sensor.reports, rows[i, j], tuning)
            loudest = max(loudest, sensor.statistics.ratio)
            has_news |= sensor.fault.news or sensor.reports.news or sensor.meter.counting != sensor.is_meter
            _write_out(asset, sensor, rows[i, j], out, i, j, tuning)
        is_watched = asset.clock.rows > asset.burn_in and asset.raises_alarms
        ratios[i] = min(loudest, np.inf if asset.clock.rows > asset.listen_at else 1.0) if is_watched else np.nan
        choose_learned(asset, sensors, tuning)
        learn_row(asset, sensors, members, sums, vectors, periods, room, tuning)
        if asset.clock.rows == asset.learn_until:
            _begin_watching(asset, sensors)
        asset.has_news = has_news or ratios[i] > 1
        if asset.has_news:
            return i + 1
    return stop


@kernel
def _take_time(asset: Record, sensors: Array, time: float, zone: Array, tuning: Record) -> None:
    clock = asset.clock
    if tick(clock, time, asset.sample_seconds, zone, tuning):
        for sensor in sensors:  # At another rate, neighbouring readings differ by more or by less.
            forget_peaks(sensor.statistics.calibrations[CONTRAST])
            forget_peaks(sensor.statistics.calibrations[INNOVATION])
            forget_fit(sensor.whitening.predictor)
            sensor.whitening.count = 0
    if clock.elapsed != asset.lag_step:
        asset.lag_step = clock.elapsed
        for k in range(len(asset.lags)):
            asset.lag_weights[k] = -math.expm1(-clock.elapsed / asset.lags[k])
    for sensor in sensors[: len(sensors) * asset.learns_work]:
        if sensor.timetable.hour != clock.hour:
            width, intercept = sensor.habits.high - sensor.habits.low, sensor.fit.intercept
            is_held = sensor.fault.open != 0
            sensor.prediction.jump += turn_hour(sensor.timetable, clock.hour, intercept, width, is_held, tuning)


@kernel
def _begin_watching(asset: Record, sensors: Array) -> None:
    """New work has been learned."""
    asset.life.refit = 1
    for sensor in sensors:
        if not sensor.fault.open:
            take_anew(sensor, 0.0)


@kernel
def _judge(asset: Record, sensor: Record, far: int, room: Array, work: Array, tuning: Record) -> None:
    """Whiten, test and follow."""
    tests, now = sensor.statistics, sensor.prediction
    tests.ratio, innovation = 0.0, np.nan
    if sensor.driver or not sensor.habits.count:
        now.residual = now.expected = np.nan
    sensor.whitening.shift = 0.0
    is_resting = asset.stopped > CONFIRMED and sensor.reading.run > 1  # it has said all that it can
    if math.isfinite(now.residual) and not is_resting:
        sensor.tolerance.least = least_change(sensor, tuning)
        whiten(sensor, sensor.tolerance.least, work, tuning)
        run_tests(asset, sensor, room, tuning)
        follow(asset, sensor, far, tuning)
        innovation = sensor.whitening.surprise
        if sensor.reading.count <= min(asset.burn_in, 300) / 2:  # a late sensor has a burn-in of its own
            tests.ratio = 0.0
        if asset.leaves_to_method and not _is_beyond_methods(sensor):
            tests.ratio = 0.0
    keep_row(sensor.history, asset.clock.rows - 1, sensor.reading.value, now.expected, innovation)


@kernel
def _is_beyond_methods(sensor: Record) -> bool:
    """No method scores a frozen sensor or the jump of a flat one, or adds up changes that were under `min_change`."""
    habits = sensor.habits  # Runs are geometric, so one of FLAT readings comes now and then where a quarter is usual.
    is_flat = not habits.moves or 4 * habits.run_square >= FLAT * habits.run_mean
    return is_flat or sensor.fault.muted or sensor.statistics.family == FROZEN


@kernel
def _write_out(asset: Record, sensor: Record, reading: float, out: Array, i: int, j: int, tuning: Record) -> None:
    now = sensor.prediction
    out[EXPECTED, i, j] = sensor.reading.origin + now.expected if math.isfinite(now.residual) else np.nan
    if asset.has_methods:
        out[HANDED_ON, i, j] = hand_on(asset, sensor, reading, j, tuning)
