"""How far a sensor may depart before that is an alarm: the least change that matters, and the margins on its limits.

On normal noise the limits of theory hold the budget. A working machine's errors have a far heavier tail, so the
heavier a sensor's has been, the further its limits are set beyond its own past. An asset whose alarms keep coming to
nothing raises them further.
"""

import math

import numpy as np

from detectors.core.clean import held_rows, one_count, resolution
from detectors.core.clock import experience
from detectors.core.limits import FAMILIES, INNOVATION, LEVEL, SPANS, TESTS, count_reading, extended_peak
from detectors.engine.compiled import Array, Record, kernel, record

TOLERANCE = record(
    least=np.float64,  # the smallest change that anybody would look at
    least_step=np.float64,  # that, or what no model gets right if that is more
    noise=np.float64,  # standard deviation of one independent reading
    variance=np.float64,  # of the residual about its recent mean
    alike=np.float32,  # readings that tell as much as one independent
    lost=np.float64,  # slack for the predictors that it has to do without
    heaviness=np.float32,
    margin=np.float32,  # factor on all its limits
)
_MOST_MARGIN = 2.0  # so that an asset with a bad past still shows a fault of three times its limits


@kernel
def least_change(sensor: Record, tuning: Record) -> float:
    """A move that is tiny beside both the reading and its range is none, unless `min_change` says otherwise."""
    reading, habits = sensor.reading, sensor.habits
    usual = reading.origin + sensor.prediction.expected
    if not habits.moves:
        flat = reading.origin + habits.last + sensor.fault.accepted
        count = one_count(flat, reading.last) if reading.last != flat else 0.0
        return max(tuning.counts * count, tuning.flat_share * abs(flat) * (not sensor.min_change))
    tiny = min(tuning.tiny_reading * abs(usual), tuning.tiny_range * (habits.high - habits.low))
    rounding = 1e-13 * abs(usual)  # some hundred times float64's error, for a noiseless sensor
    return max(tiny * (not sensor.min_change), tuning.counts * resolution(sensor), rounding)


@kernel
def heaviness(sensor: Record, tuning: Record) -> float:
    """From 0 for a normal tail to 1, where large misses are common or the model has much to get wrong."""
    work = sensor.fit.swing**2 / (sensor.fit.swing**2 + (tuning.heavy_work * sensor.fit.error) ** 2 + 1e-300)
    return min(max(work, sensor.familiar.misses / tuning.heavy_misses), 1.0)


@kernel
def set_tolerance(asset: Record, sensor: Record, tuning: Record) -> None:
    """For the current reading, once it has been whitened."""
    tolerance, habits = sensor.tolerance, sensor.habits
    tolerance.least_step = max(tolerance.least, tuning.swing_floor * sensor.fit.swing)
    noise, spread = sensor.whitening.noise.variance, sensor.fault.usual_spread
    tolerance.noise = max(math.sqrt(noise), habits.step * (held_rows(habits) > 1))
    # With the lag-one correlation ρ = 1 − roughness / spread, (1 + ρ) / (1 − ρ) readings make one independent.
    alike = 2 * spread / (sensor.fault.usual_roughness + 1e-300) - 1
    tolerance.variance, tolerance.alike = max(noise, spread), min(max(alike, 1.0), tuning.most_alike)
    tolerance.lost = tuning.lost_slack * sensor.fit.lost
    tolerance.heaviness = max(heaviness(sensor, tuning), asset.heaviness) ** tuning.heavy_shape
    # An upset goes round a machine's sensors for a while.
    unrest = max(1 - (asset.clock.rows - asset.alarm_at) / tuning.unrest_rows, 0.0) * (asset.alarm_at > 0)
    tolerance.margin = (1 + asset.margin) * (1 + tuning.unrest * tolerance.heaviness * max(sensor.fault.open, unrest))
    if asset.threshold:
        tolerance.margin = asset.threshold / asset.normal_limit


@kernel
def mean_variance(tolerance: Record, readings: float) -> float:
    """Of a mean of so many readings, by normal theory."""
    return tolerance.variance * min(tolerance.alike / readings, 1.0)


@kernel
def review_alarm(asset: Record, sensor: Record, tuning: Record) -> None:
    """A change that lasts in a sensor with a light tail teaches no limit. Any other may be what the machine does."""
    fault = sensor.fault
    is_light = sensor.tolerance.heaviness < tuning.heavy
    size = max(abs(fault.gap - fault.previous) / fault.limit, fault.roughening / 2) * is_light
    if size > tuning.lasting:
        for calibration in sensor.statistics.calibrations:
            for k in range(TESTS):
                calibration.open_peaks[k] = 0.0
    if size < tuning.clear and not (fault.rank or fault.muted):
        # One alarm says less of an asset that has long been quiet, and of one whose noise is normal.
        seen = experience(asset.clock, asset.clock.rows, tuning)
        step = (
            tuning.margin
            * max(sensor.tolerance.heaviness, tuning.light_margin)
            * math.sqrt(min(asset.burn_in / seen, 1.0))
        )
        asset.margin = min(asset.margin + step, _MOST_MARGIN)


@kernel
def learn_limits(asset: Record, sensor: Record, room: Array, tuning: Record) -> None:
    """Count the current reading, and set the limits of each family whose period it ends. A fault's level is none."""
    tolerance = sensor.tolerance
    for family in range(sensor.fault.open, FAMILIES):
        calibration = sensor.statistics.calibrations[family]
        if not count_reading(calibration, asset.clock.spacing):
            continue
        heavy = tolerance.heaviness * (tuning.heavy_innovation if family == INNOVATION else 1.0)
        for k in range(TESTS):
            span = max(SPANS[family, k], held_rows(sensor.habits))
            limit = extended_peak(calibration, k, span, asset.evidence, heavy, room, tuning)
            if family != INNOVATION:  # What wanders has shown less of itself than its readings suggest.
                normal = asset.normal_limit * tolerance.noise / math.sqrt(span) + tolerance.least + 1e-300
                limit *= min(max(limit / normal, 1.0), tuning.most_wander) ** (tuning.wander_power * (1 - heavy))
            if family == LEVEL:
                limit *= (
                    1
                    + tuning.level_youth
                    / experience(asset.clock, sensor.familiar.count, tuning) ** 0.5
                    / (sensor.familiar.count + 1) ** 0.5
                )
            calibration.limits[k] = min(limit, 1e30)
