"""When a sensor's regression is fitted anew, and when it is kept."""

from detectors.core.baseline import (
    FEATURES,
    GROUP,
    PERIODS,
    PREVIOUS,
)
from detectors.core.regression import explained_by, fit_sensor, is_sound
from detectors.core.tolerance import heaviness
from detectors.engine.compiled import Array, Record, kernel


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
    """A new fit could explain a drift away, so a sensor that may have one keeps its fit while that is sound."""
    fit, fault = sensor.fit, sensor.fault
    for k in range(fit.count):
        if fit.chosen[k] and not is_sound(sensors[members[(fit.chosen[k] - 1) // FEATURES]]):
            return False
    if fault.open:
        return fault.gradual != 0 and not fault.doubtful
    is_suspect = sensor.statistics.drift > tuning.suspect and asset.unfamiliar <= tuning.doubtful
    fit.kept = (fit.kept + 1) * (is_suspect and fit.kept < PERIODS // 4)
    return fit.kept > 0
