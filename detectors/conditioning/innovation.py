"""One reading against its prediction: is it a spike, how surprising is it, and what does it teach?"""

import math

import numpy as np

from detectors.conditioning.level import follow_level, follow_roughness, forget_spread
from detectors.conditioning.movement import forget_moves
from detectors.conditioning.noise import assume_noise, credit_fit, doubt_noise, follow_noise, noise_floor
from detectors.conditioning.outliers import CONFIRM, OUTLIER, count_outlier
from detectors.conditioning.prediction import ORDER, PAST, count_down, forget_fit, learn, predict, remember
from detectors.conditioning.previous import check_return, set_aside
from detectors.conditioning.regime import grow_older, repeat_burn_in
from detectors.engine.compiled import Array, Record, kernel, record
from detectors.engine.schedule import BLOCK, REVIEW

# What the current row says of a sensor. The first three are NaN where it says nothing.
CURRENT = record(
    clean=np.float64,  # the reading, or its prediction in place of a spike
    clipped=np.float64,  # `clean`, with a moderate outlier pulled in as well
    innovation=np.float64,  # the prediction error in noise levels, clipped
    floor_share=np.float64,  # of the innovation's variance, which the noise floor withholds
)
_CLIP = 3.0
_WIDE_CLIP = 8.0  # once outliers have proved to be no spike


@kernel
def clear_current(current: Record) -> None:
    current.clean = current.clipped = current.innovation = np.nan


@kernel
def compare(sensor: Record, value: float, skipped: int, schedule: Record, work: Array) -> None:
    """Set what the current row says of this sensor, then learn from it. `skipped` readings were missing before it."""
    current, regime, predictor, outliers = sensor.current, sensor.regime, sensor.predictor, sensor.outliers
    floor, noise = noise_floor(sensor), sensor.noise.variance
    if predictor.wait:
        expected, scale = predictor.past[0], math.sqrt(sensor.level.variance + noise + floor)
    else:
        expected, scale = predict(sensor, 0), math.sqrt((noise + floor) * (1 + skipped))
    if regime.learned < ORDER:
        scale = max(scale, 2 * sensor.movement.step)
    surprise = (value - expected) / scale

    # An outlier is replaced by its prediction until enough of them in a row show that it is no spike.
    is_outlier = abs(surprise) > OUTLIER and regime.learned > 0
    count_outlier(outliers, is_outlier)
    if outliers.withheld and regime.age == 0:
        return
    current.clean = current.clipped = expected if outliers.withheld else value
    if not is_outlier and abs(surprise) > _CLIP and regime.learned > 0:
        current.clipped = expected + math.copysign(_CLIP * scale, surprise)

    if regime.age == 0:
        set_aside(sensor, floor)
        doubt_noise(sensor.noise)
    else:
        follow_roughness(sensor)
    remember(predictor, current.clean)
    grow_older(regime)

    if predictor.wait:
        count_down(predictor)
    elif not (outliers.withheld and sensor.movement.run > 1):  # A held outlier is one outlier.
        clip = _WIDE_CLIP if outliers.streak >= CONFIRM else _CLIP
        current.innovation, current.floor_share = min(max(surprise, -clip), clip), floor / (noise + floor)
        follow_noise(sensor, surprise, floor, schedule.row)
    follow_level(sensor, expected)
    if regime.learned == ORDER:
        assume_noise(sensor.noise, sensor.level.variance)
    if regime.age == REVIEW:
        check_return(sensor, floor)
    if regime.age >= PAST and (regime.age - PAST) % BLOCK == 0:
        _learn_block(sensor, schedule, work)


@kernel
def _learn_block(sensor: Record, schedule: Record, work: Array) -> None:
    error_before, error_after = learn(sensor, work)
    credit_fit(sensor.noise, error_before, error_after)
    if sensor.sampling.readings <= schedule.burn_in + PAST and _began_badly(sensor):
        repeat_burn_in(sensor.regime)
        forget_moves(sensor.movement)
        forget_spread(sensor.level)
        forget_fit(sensor.predictor)
        assume_noise(sensor.noise, 0.0)


@kernel
def _began_badly(sensor: Record) -> bool:
    """Whether a start-up transient or a wild first reading has made the sensor seem far noisier than it now is."""
    past, level = sensor.predictor.past, sensor.level
    square = roughness = 0.0
    for i in range(1, PAST):
        square += (past[i] - past[0]) ** 2 / PAST
        roughness += (past[i] - past[i - 1]) ** 2 / (2 * PAST)
    return sensor.movement.run_mean < 4 and 0 < 50 * square < level.variance and 4 * roughness < level.roughness
