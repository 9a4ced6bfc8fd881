"""Three families of tests on each sensor's residual.

| Family | Compares | Finds |
| --- | --- | --- |
| LEVEL | Its mean over a ladder of spans with the held baseline | Lasting faults and drifts |
| CONTRAST | Its newest readings with those before | Steps, also in a sensor that wanders or is faulty already |
| INNOVATION | Its innovations with white noise. This is the method `auto`. | A step under a cycle, noise, a rhythm |

An average that gives the newest term the weight 1/span has 1/(2·span − 1) of one term's variance.
"""

import math

import numpy as np

from detectors.core.clean import LARGEST, LIVE, is_between_knots
from detectors.core.clock import CONFIRMED
from detectors.core.limits import CALIBRATION, CONTRAST, FAMILIES, INNOVATION, LEVEL, SPANS, TESTS, note_size
from detectors.core.tolerance import learn_limits, mean_variance, review_alarm, set_tolerance
from detectors.core.whiten import NEW_REGIME
from detectors.engine.compiled import Array, Record, kernel, record

WEAR, FROZEN = FAMILIES, FAMILIES + 1  # tests beside the families, with limits of their own
STEP = 0  # among the contrasts: several large misses in a row to one side
MEAN, QUICK_SPREAD, SPREAD, CALM, RHYTHM = range(TESTS)  # among the innovations
_REFERENCES = (0, 12, 32, 48, 48)  # readings before each contrast's own: all that the whitening's past holds
STATISTICS = record(
    calibrations=(CALIBRATION, FAMILIES),
    means=(np.float64, TESTS),
    slacks=(np.float32, TESTS),  # the prediction's slack, as each of those means averages it
    averages=(np.float32, TESTS),  # of the innovations
    previous=np.float32,  # the last surprise
    misses=np.int32,  # large ones in a row to one side
    least_miss=np.float64,
    quiet=np.int32,  # readings since its last alarm for which it has not been on the move
    drift=np.float32,  # the highest ratio of the longer tests of level
    level_limit=np.float64,  # of the test over 16 readings
    step_limit=np.float64,  # of the contrast over 8
    # What the periods of its life say. `wear.py` writes these.
    wander=np.float64,  # the least limit of level
    wear=np.float64,  # their climb over its limit
    wear_rows=np.int64,  # that it has taken
    is_shared=np.int8,  # whether the other sensors explain it, so that it may be the weather
    # The test that is furthest towards its limit.
    family=np.int8,
    test=np.int8,
    score=np.float64,
    ratio=np.float64,
)
_FALL = 4  # The test for less noise is tuned to a fall to a quarter.
_CALM_GAIN, _CALM_COST = math.log(_FALL), (_FALL**2 - 1) / 2  # The log-likelihood ratio is gain − cost·x².


@kernel
def run_tests(asset: Record, sensor: Record, room: Array, tuning: Record) -> None:
    """Take the current reading, and set the sensor's `ratio`."""
    tests, white, fault, tolerance = sensor.statistics, sensor.whitening, sensor.fault, sensor.tolerance
    set_tolerance(asset, sensor, tuning)
    if white.age == tuning.settle and fault.open:
        review_alarm(asset, sensor, tuning)
    is_heavy, is_settled = tolerance.heaviness >= tuning.heavy, white.age > tuning.settle
    is_armed = is_settled and not fault.frozen and (tests.quiet > tuning.settle or not fault.open)
    learns = is_armed and (is_heavy or not fault.open)

    _test_levels(asset, sensor, is_armed and not fault.open, tuning)
    is_moving = _test_contrasts(asset, sensor, learns, tuning)
    is_predicted = white.age > NEW_REGIME and white.predictor.blocks > 1 and sensor.habits.moves >= LIVE
    is_repeated = sensor.reading.run > 1 and abs(tests.previous) > tuning.clip  # a held outlier is one outlier
    if asset.tests_innovations and is_predicted and not is_repeated and fault.alarms < 2:
        _test_innovations(asset, sensor, learns, tuning)
    tests.previous = white.surprise
    if learns:
        learn_limits(asset, sensor, room, tuning)

    # Where upsets are common, one that is still going on after its alarm is no further one.
    is_unquiet = is_heavy and (tests.ratio > 1 or is_moving) and tests.quiet <= tuning.settle
    tests.quiet = 0 if is_unquiet else min(tests.quiet + 1, NEW_REGIME)
    if not is_armed or (white.withheld and tests.misses < CONFIRMED):
        tests.ratio = 0.0
    elif is_between_knots(sensor):
        tests.ratio = min(tests.ratio, 1.0)

    if is_armed and not fault.open and not asset.threshold and tests.wear > tolerance.margin:
        _note(tests, WEAR, 0, tests.wear, tolerance.margin)
    if fault.muted and white.age > SPANS[LEVEL, 1]:  # less twice its standard error
        _note(tests, LEVEL, 1, abs(fault.gap) - tolerance.noise / 2, sensor.min_change)
    if sensor.reading.frozen > 1 and not fault.frozen:
        tests.ratio = 0.0
        _note(tests, FROZEN, 0, sensor.reading.run, sensor.reading.run / sensor.reading.frozen)


@kernel
def _note(tests: Record, family: int, k: int, score: float, limit: float) -> None:
    if score > tests.ratio * limit:
        tests.family, tests.test, tests.score, tests.ratio = family, k, score, score / limit


@kernel
def _judge(
    sensor: Record, family: int, k: int, size: float, least: float, slack: float, learns: bool, tuning: Record
) -> float:
    """Compare one test with its limit, which is at least `least` and then `slack` more. Returns that limit."""
    calibration = sensor.statistics.calibrations[family]
    limit = max(calibration.limits[k], least) * sensor.tolerance.margin + slack if calibration.limits[k] else np.inf
    if learns:
        note_size(calibration, k, max(size - tuning.slack_credit * slack, 0.0))
    _note(sensor.statistics, family, k, size, limit)
    return limit


@kernel
def _test_levels(asset: Record, sensor: Record, learns: bool, tuning: Record) -> None:
    tests, white, fault, tolerance = sensor.statistics, sensor.whitening, sensor.fault, sensor.tolerance
    residual = white.residual
    if abs(white.surprise) > tuning.clip and not white.streak:
        residual -= (white.surprise - math.copysign(tuning.clip, white.surprise)) * white.scale
    least = max(tolerance.least_step, tuning.noise_floor * tolerance.noise, tests.wander)
    for k in range(TESTS):
        span = SPANS[LEVEL, k]
        tests.means[k] += (residual - tests.means[k]) / span
        tests.slacks[k] += (min(sensor.prediction.slack, LARGEST) - tests.slacks[k]) / span
        limit = max(least, asset.normal_limit * math.sqrt(mean_variance(tolerance, 2 * span - 1)))
        slack = tolerance.lost + tests.slacks[k] + fault.allowance
        size = abs(tests.means[k] - fault.level)
        ratio = size / _judge(sensor, LEVEL, k, size, limit, slack, learns, tuning)
        tests.drift = max(tests.drift, ratio) if k > 1 else 0.0
        if k == 1:
            tests.level_limit = max(tests.calibrations[LEVEL].limits[k], limit) + tolerance.lost


@kernel
def _test_contrasts(asset: Record, sensor: Record, learns: bool, tuning: Record) -> bool:
    """True while the sensor moves by more than it usually does."""
    tests, white, fault, tolerance = sensor.statistics, sensor.whitening, sensor.fault, sensor.tolerance
    surprise, past = white.surprise, white.predictor.past
    least = max(tolerance.least_step, fault.open * tolerance.heaviness * tuning.further * fault.size)
    if min(abs(surprise), abs(tests.previous)) > tuning.spike and surprise * tests.previous > 0:
        tests.misses, tests.least_miss = tests.misses + 1, min(tests.least_miss, abs(surprise) * white.scale)
    else:
        tests.misses, tests.least_miss = 1, abs(surprise) * white.scale
    # Plants do take small steps, so one must stand out from the sensor's usual range, or else be very sudden.
    sudden = min(max(tuning.clip * sensor.fit.error / white.scale, tuning.step), tuning.sudden)
    step, limit = tests.least_miss * (tests.misses == CONFIRMED), max(least, sudden * max(white.scale, tolerance.noise))
    _judge(sensor, CONTRAST, STEP, step, limit, tolerance.lost, learns and asset.learns_work != 0, tuning)

    slack = tolerance.lost + max(sensor.prediction.slack / 2, tests.slacks[0], tests.slacks[1], tests.slacks[2])
    is_moving, unit = False, fault.roughening  # A sensor that has got noisier is judged as it was before.
    for k in range(1, TESTS):
        span = int(SPANS[CONTRAST, k])
        reference = min(_REFERENCES[k], white.age - span) // 4 * 4
        if reference >= span:
            move = _mean(past, 0, span) - _mean(past, span, span + reference)
            # The end of a fault is one chance of a known size, and needs less evidence.
            is_end = 2 * abs(fault.level) > fault.size and move * fault.level < -(fault.level**2) / 2
            size = abs(move) / (tuning.end if is_end else 1.0) / unit
            normal = asset.normal_limit * math.sqrt(
                mean_variance(tolerance, span) + mean_variance(tolerance, reference)
            )
            limit = _judge(sensor, CONTRAST, k, size, max(least, normal) / unit, slack / unit, learns, tuning)
            if k == 2:
                usual = max(tests.calibrations[CONTRAST].limits[k], normal / unit, tolerance.least)
                tests.step_limit, is_moving = limit, size > usual + slack
    return is_moving


@kernel
def _mean(past: Array, start: int, stop: int) -> float:
    """In four sums that the processor can add at once: every span and reference is a multiple."""
    a = b = c = d = 0.0
    for i in range(start // 4, stop // 4):
        a, b, c, d = a + past[4 * i], b + past[4 * i + 1], c + past[4 * i + 2], d + past[4 * i + 3]
    return (a + b + c + d) / (stop - start)


@kernel
def _test_innovations(asset: Record, sensor: Record, learns: bool, tuning: Record) -> None:
    tests, white, clip = sensor.statistics, sensor.whitening, tuning.clip
    x, previous, averages = white.surprise, tests.previous, tests.averages
    for k in range(TESTS):
        span = SPANS[INNOVATION, k]
        if k == MEAN:
            # The misses of one step are one surprise, which the contrasts judge.
            averages[k] += (min(max(x, -clip), clip) * (tests.misses <= tuning.step_misses) - averages[k]) / span
            size = abs(averages[k]) * math.sqrt(2 * span - 1)
        elif k == CALM:  # Page's CUSUM S, as √(S/2). One outlier does not erase a long calm.
            total = averages[k] + _CALM_GAIN - _CALM_COST * (min(x * x, 4.0) + white.floor_share)
            averages[k] = max(total, 0.0)
            size = math.sqrt(averages[k] / 2)
        elif k == RHYTHM:  # The lag-one correlation is 0 while the autoregression fits.
            averages[k] += (min(max(x * previous, -clip), clip) - averages[k]) / span
            size = abs(averages[k]) * math.sqrt(2 * span - 1) * tuning.rhythm
        else:
            # A step keeps missing to one side, which is no more noise. Each outlier counts for more than the last.
            is_step = min(abs(x), abs(previous)) > clip and x * previous > 0
            square = min(x * x, clip * clip * math.sqrt(1 + max(averages[k], 0.0))) + white.floor_share
            averages[k] += ((0.0 if is_step else square - 1) - averages[k]) / span
            # The fourth root of a mean square is close to normal. A square has variance 2, and the root divides by 4.
            size = (math.sqrt(math.sqrt(max(1 + averages[k], 0.0))) - 1) * math.sqrt(8 * (2 * span - 1))
        least = asset.normal_limit * (1 + tuning.heavy_normal * sensor.tolerance.heaviness)
        _judge(sensor, INNOVATION, k, size, least, 0.0, learns, tuning)


@kernel
def restart_tests(tests: Record, level: float) -> None:
    """The sensor stands at this level, and what its tests hold is of no more use."""
    for k in range(TESTS):
        tests.means[k], tests.averages[k] = level, 0.0
    tests.ratio, tests.wear, tests.previous, tests.quiet = 0.0, 0.0, 0.0, 0
