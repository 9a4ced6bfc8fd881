"""The residual's innovations: what its own past does not predict, in units of its noise. A spike is taken out here."""

import math

import numpy as np

from detectors.conditioning.prediction import ORDER, PAST, PREDICTOR, learn, predict, remember
from detectors.core.clean import resolution
from detectors.core.clock import CONFIRMED
from detectors.engine.compiled import Array, Record, kernel, record
from detectors.engine.schedule import BLOCK

NEW_REGIME = 2 * BLOCK  # readings in which the noise after an alarm is found
# The autoregression asks for `predictor`, `level.mean` and `noise.variance`.
WHITENING = record(
    predictor=PREDICTOR,
    level=record(mean=np.float64),
    noise=record(variance=np.float64),
    count=np.int64,  # readings that the noise rests on
    age=np.int64,  # readings since the sensor's last alarm
    waiting=np.float64,  # the squared errors beyond the noise, in the block that is being tested before it is learned
    streak=np.float64,  # rises by 1 with an outlier, and falls by a half with any other reading
    withheld=np.int8,  # readings in a row that may yet turn out to be a spike
    spikes=(np.float32, CONFIRMED - 1),  # their residuals
    residual=np.float64,  # without spikes
    shift=np.float64,  # of the residual on the current row, by a jump of the model that the sensor has not taken
    scale=np.float64,
    surprise=np.float64,  # the prediction error over `scale`
    floor_share=np.float64,  # of the variance of that, which is no noise of the sensor's
)


@kernel
def whiten(sensor: Record, least: float, work: Array, tuning: Record) -> None:
    """Take the current residual. `least` is the smallest change that matters."""
    white, residual, slack = sensor.whitening, sensor.prediction.residual, sensor.prediction.slack
    _follow_jump(white, residual, sensor.prediction.jump)
    noise, sensor.prediction.jump = white.noise.variance, 0.0
    # A step of one count is then two noise levels, which no test of the innovations sees.
    coarse = max(resolution(sensor), least * (sensor.habits.moves == 0))
    floor = (tuning.floor_noise * least) ** 2 + coarse * coarse / 4 + 1e-200
    is_settled, is_known = white.age >= ORDER, sensor.habits.count > ORDER
    expected = predict(white, 0) if is_settled else white.level.mean
    error = residual - expected
    variance = noise + floor + (0.0 if is_settled else sensor.fault.usual_spread)
    white.scale = math.sqrt(variance + slack * slack)
    white.surprise = min(max(error / white.scale, -1e6), 1e6)
    white.floor_share = (floor + slack * slack) / (noise + floor + slack * slack)

    is_outlier = error * error > tuning.spike**2 * variance and is_known
    white.streak = min(white.streak + 1, CONFIRMED + 2.0) if is_outlier else max(white.streak - 0.5, 0.0)
    is_withheld = (is_outlier and white.streak < CONFIRMED) or (
        0 < sensor.reading.outside < CONFIRMED and not sensor.fault.open
    )
    if is_withheld:
        white.spikes[min(white.withheld, CONFIRMED - 2)] = residual
    elif white.withheld == CONFIRMED - 1 and (is_outlier or sensor.reading.outside):  # They were no spike.
        for i in range(CONFIRMED - 1):
            white.predictor.past[i] = white.spikes[CONFIRMED - 2 - i]
    white.withheld = min(white.withheld + 1, CONFIRMED) * is_withheld
    white.residual = expected if is_withheld else residual
    remember(white.predictor, white.residual)
    white.age += 1
    memory = tuning.noise_memory
    if white.age <= ORDER and is_outlier and not white.withheld:
        white.level.mean = residual
    else:
        white.level.mean += (white.residual - white.level.mean) / min(white.age + 2 * (white.count > 0), memory)

    # The noise of a new regime may be any multiple of the old. Later a change is tested before it is learned.
    most = tuning.clip * white.scale if is_known and white.streak < CONFIRMED else np.inf
    square = min(abs(white.residual - expected if most == np.inf else error), most) ** 2
    trusted = variance / white.scale**2
    if white.age <= NEW_REGIME or white.count < NEW_REGIME:
        if is_settled or not is_known:
            white.count += 1
            white.noise.variance += (square - noise) / min(white.count, memory) * trusted
    else:
        white.waiting += (min(square, (tuning.clip * white.scale) ** 2) - noise) * trusted
        if white.age % BLOCK == 0:
            white.count = min(white.count + BLOCK, memory)
            white.noise.variance += max(white.waiting, -BLOCK * noise) / white.count
            white.waiting = 0.0
    if white.age >= PAST and (white.age - PAST) % BLOCK == 0:
        before, after = learn(white, work)
        if after < before / 2:  # A much better prediction is no change in the sensor, so its noise falls at once.
            white.noise.variance = min(white.noise.variance, max(white.noise.variance * after / before, after))
            white.count = min(white.count, BLOCK)


@kernel
def _follow_jump(white: Record, residual: float, jump: float) -> None:
    """As far as the sensor has not taken the jump that the model has, its past moves along: it has not changed."""
    if jump and white.age:
        miss = residual - (predict(white, 0) if white.age >= ORDER else white.level.mean)
        is_plain = abs(jump) < 2 * white.scale  # too small to tell
        shift = -jump if is_plain else min(max(miss, min(-jump, 0.0)), max(-jump, 0.0))
        white.level.mean, white.shift = white.level.mean + shift, shift
        for i in range(PAST):
            white.predictor.past[i] += shift


@kernel
def begin_regime(white: Record, level: float) -> None:
    """After an alarm, the sensor's past and its noise say little."""
    white.level.mean, white.age, white.waiting, white.streak = level, 0, 0.0, 0.0
    white.count = min(white.count, CONFIRMED)
    for i in range(PAST):
        white.predictor.past[i] = level
