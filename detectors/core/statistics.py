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

from detectors.conditioning.prediction import PAST
from detectors.core.clean import LIVE, is_between_knots, one_count, resolution
from detectors.core.clock import CONFIRMED
from detectors.core.limits import CALIBRATION, TESTS, count_reading, note_size, set_limit
from detectors.core.whiten import NEW_REGIME
from detectors.engine.compiled import Array, Record, kernel, record

LEVEL, CONTRAST, INNOVATION, WEAR, FROZEN = range(5)
FAMILIES = 3  # that have a calibration
STEP = 0  # among the contrasts: several large misses in a row to one side
MEAN, QUICK_SPREAD, SPREAD, CALM, RHYTHM = range(TESTS)  # among the innovations
SPANS = np.array([[4.0, 16, 64, 256, 1024], [1, 4, 8, 16, 32], [4, 5, 16, 16, 12]])  # readings
_REFERENCES = (0, 12, 32, 48, 48)  # readings before each contrast's own: all that the whitening's past holds
STATISTICS = record(
    calibrations=(CALIBRATION, FAMILIES),
    means=(np.float64, TESTS),
    slacks=(np.float64, TESTS),  # the prediction's slack, as each of those means averages it
    averages=(np.float64, TESTS),  # of the innovations
    misses=np.int64,  # large ones in a row to one side
    quiet=np.int64,  # readings under all limits since the last alarm
    least_miss=np.float64,
    previous=np.float64,  # the last surprise
    least=np.float64,  # the smallest change that matters
    margin=np.float64,
    credit=np.float64,
    wander=np.float64,  # the least limit of level that the periods of its life allow
    wear=np.float64,  # their climb over its limit
    wear_rows=np.int64,  # that it has taken
    climb=np.float64,
    is_shared=np.int8,  # whether the other sensors explain it, so that it may be the weather
    is_moving=np.int8,
    step_limit=np.float64,  # of the contrast over 8 readings
    level_limit=np.float64,  # of the test over 16 readings
    # The test that is furthest towards its limit.
    family=np.int8,
    test=np.int8,
    score=np.float64,
    ratio=np.float64,
)
_FALL = 4  # The test for less noise is tuned to a fall to a quarter.
_CALM_GAIN, _CALM_COST = math.log(_FALL), (_FALL**2 - 1) / 2  # The log-likelihood ratio is gain − cost·x².


@kernel
def least_change(sensor: Record, tuning: Record) -> float:
    """The smallest change that anybody would look at. `min_change` takes the place of the rule for tiny ones."""
    reading, habits = sensor.reading, sensor.habits
    usual = reading.origin + sensor.prediction.expected
    if not habits.moves:
        flat = reading.origin + habits.last + sensor.fault.accepted
        count = one_count(flat, reading.last) if reading.last != flat else 0.0
        return max(tuning.counts * count, tuning.flat_share * abs(flat), sensor.min_change)
    tiny = min(tuning.tiny_reading * abs(usual), tuning.tiny_range * (habits.high - habits.low))
    rounding = 1e-13 * abs(usual)  # some hundred times float64's error, for a noiseless sensor
    return max(sensor.min_change or tiny, tuning.counts * resolution(sensor), rounding)


@kernel
def heaviness(sensor: Record, tuning: Record) -> float:
    """From 0 for a normal tail to 1, where large misses are common or the model has much to get wrong."""
    work = sensor.fit.swing**2 / (sensor.fit.swing**2 + (tuning.heavy_work * sensor.fit.error) ** 2 + 1e-300)
    return min(max(work, sensor.familiar.misses / tuning.heavy_misses), 1.0)


@kernel
def _judge(tests: Record, family: int, k: int, size: float, least: float, extra: float, learns: bool) -> float:
    """Compare one test with its limit, which is at least `least` and then `extra` more. Returns that limit."""
    calibration = tests.calibrations[family]
    limit = max(calibration.limits[k], least) * tests.margin + extra if calibration.limits[k] else np.inf
    if learns:
        note_size(calibration, k, max(size - extra * tests.credit, 0.0))
    if size > tests.ratio * limit:
        tests.family, tests.test, tests.score, tests.ratio = family, k, size, size / limit
    return limit


@kernel
def test_sensor(asset: Record, sensor: Record, room: Array, tuning: Record) -> None:
    """Run all tests on the current reading."""
    tests, white, fault = sensor.statistics, sensor.whitening, sensor.fault
    noise = math.sqrt(white.noise.variance)
    least = max(tests.least, tuning.swing_floor * sensor.fit.swing)
    is_settled = white.age > tuning.settle
    is_armed = is_settled and not fault.frozen and (tests.quiet > tuning.settle or not fault.open)
    heavy = max(heaviness(sensor, tuning), asset.heaviness)
    learns = is_armed and (heavy >= tuning.heavy_teaches or not fault.open)
    unrest = tuning.unrest * max(1 - (asset.clock.rows - asset.alarm_at) / tuning.unrest_rows, 0.0) * (asset.alarm_at > 0)
    is_sound = learns and not fault.open
    tests.margin, tests.credit = (1 + asset.margin) * (1 + heavy * max(tuning.open_margin * fault.open, unrest)), tuning.slack_credit
    if white.age == tuning.settle and fault.open:
        _review_alarm(asset, sensor, tuning)
    _test_levels(asset, sensor, max(least, tuning.noise_floor * noise, tests.wander), noise, is_sound, tuning)
    _test_contrasts(asset, sensor, least, noise, learns, tuning)
    is_predicted = white.age > NEW_REGIME and white.predictor.blocks > 1 and sensor.habits.moves >= LIVE
    if asset.tests_innovations and is_predicted and fault.alarms < 2:
        _test_innovations(asset, sensor, is_settled, tuning)
    tests.previous = white.surprise
    # A change that is still going on after its alarm is no further one.
    tests.quiet = tests.quiet + 1 if tests.ratio < 1 and not tests.is_moving else tests.quiet * (tests.quiet > tuning.settle)
    if not is_armed or (white.withheld and tests.misses < CONFIRMED):
        tests.ratio = 0.0
    if is_between_knots(sensor):
        tests.ratio = min(tests.ratio, 1.0)
    if tests.wear > max(tests.ratio, 1.0) * tests.margin and is_sound:
        tests.family, tests.score, tests.ratio = WEAR, tests.wear, tests.wear
    if sensor.reading.frozen > 1 and not fault.frozen:
        tests.family, tests.score, tests.ratio = FROZEN, sensor.reading.run, sensor.reading.frozen
    for family in range(0 if is_sound else 1, FAMILIES * learns):
        calibration = tests.calibrations[family]
        if count_reading(calibration, asset.clock.spacing):
            power = heavy * (tuning.heavy_innovation if family == INNOVATION else 1.0)
            for k in range(TESTS):
                set_limit(calibration, k, SPANS[family, k], asset.evidence, power, room, tuning)
                if family != INNOVATION:  # What wanders has shown less of itself than its readings suggest.
                    white_limit = asset.normal_limit * math.sqrt(fault.usual_roughness / SPANS[family, k]) + tests.least
                    wander = min(max(calibration.limits[k] / (white_limit + 1e-300), 1.0), 30.0)
                    calibration.limits[k] *= wander ** (tuning.wander_power * (1 - heavy))


@kernel
def _review_alarm(asset: Record, sensor: Record, tuning: Record) -> None:
    """A large and lasting change teaches no limit. Any other may have been noise, and raises all the asset's."""
    tests, fault = sensor.statistics, sensor.fault
    is_lasting = abs(fault.gap - fault.previous) > tuning.lasting * fault.limit or fault.roughening > 2
    is_lasting &= max(heaviness(sensor, tuning), asset.heaviness) < tuning.heavy_teaches
    for calibration in tests.calibrations[: FAMILIES * is_lasting]:
        for k in range(TESTS):
            calibration.open_peaks[k] = 0.0
    if not is_lasting and not fault.rank and not asset.threshold:
        asset.margin = min(asset.margin + tuning.margin, 2.0)


@kernel
def _test_levels(asset: Record, sensor: Record, least: float, noise: float, learns: bool, tuning: Record) -> None:
    tests, white, fault = sensor.statistics, sensor.whitening, sensor.fault
    residual = white.residual
    if abs(white.surprise) > tuning.clip and not white.streak:
        residual -= (white.surprise - math.copysign(tuning.clip, white.surprise)) * white.scale
    lost = tuning.lost_slack * sensor.fit.lost
    for k in range(TESTS):
        span = SPANS[LEVEL, k]
        tests.means[k] += (residual - tests.means[k]) / span
        tests.slacks[k] += (sensor.prediction.slack - tests.slacks[k]) / span
        size = abs(tests.means[k] - fault.level)
        white_limit = asset.normal_limit * noise / math.sqrt(2 * span - 1)
        _judge(tests, LEVEL, k, size, max(least, white_limit), lost + tests.slacks[k] + fault.allowance, learns)
        if k == 1:
            tests.level_limit = max(tests.calibrations[LEVEL].limits[k], least, white_limit) + lost


@kernel
def _test_contrasts(asset: Record, sensor: Record, least: float, noise: float, learns: bool, tuning: Record) -> None:
    tests, white = sensor.statistics, sensor.whitening
    surprise, past, lost = white.surprise, white.predictor.past, tuning.lost_slack * sensor.fit.lost
    if min(abs(surprise), abs(tests.previous)) > tuning.spike and surprise * tests.previous > 0:
        tests.misses, tests.least_miss = tests.misses + 1, min(tests.least_miss, abs(surprise) * white.scale)
    else:
        tests.misses, tests.least_miss = 1, abs(surprise) * white.scale
    roughening = sensor.fault.roughening
    step = tests.least_miss if tests.misses == CONFIRMED else 0.0
    # Plants do take small steps, so one must stand out from the sensor's usual range, or else be very sudden.
    sudden = min(max(tuning.clip * sensor.fit.error / white.scale, tuning.step), tuning.sudden)
    least = max(least, sensor.fault.open * tuning.further * sensor.fault.size)
    _judge(tests, CONTRAST, STEP, step, max(least, sudden * white.scale), lost, learns)

    slack = max(tests.slacks[0], tests.slacks[1], tests.slacks[2])
    for k in range(1, TESTS):
        span = int(SPANS[CONTRAST, k])
        reference = min(_REFERENCES[k], white.age - span)
        if reference >= span:
            move = _mean(past, 0, span) - _mean(past, span, span + reference)
            # The end of a fault is one chance of a known size, and needs less evidence.
            is_end = sensor.fault.open and move * sensor.fault.level < -(sensor.fault.level**2) / 2
            contrast = abs(move) / (tuning.end if is_end else 1.0)
            white_limit = asset.normal_limit * noise * math.sqrt(1 / span + 1 / reference)
            size, white_limit = contrast / roughening, white_limit / roughening
            limit = _judge(tests, CONTRAST, k, size, max(least / roughening, white_limit), (lost + slack) / roughening, learns)
            if k == 2:
                tests.step_limit, tests.is_moving = limit, size > max(tests.calibrations[CONTRAST].limits[k], white_limit, tests.least) + slack


@kernel
def _mean(past: Array, start: int, stop: int) -> float:
    """In four sums that the processor can add at once, so up to three of the oldest may be left out."""
    a = b = c = d = 0.0
    for i in range(start // 4, min(stop, PAST) // 4):
        a, b, c, d = a + past[4 * i], b + past[4 * i + 1], c + past[4 * i + 2], d + past[4 * i + 3]
    return (a + b + c + d) / (stop // 4 * 4 - start)


@kernel
def _test_innovations(asset: Record, sensor: Record, learns: bool, tuning: Record) -> None:
    tests, white, clip = sensor.statistics, sensor.whitening, tuning.clip
    x, previous, averages = white.surprise, tests.previous, tests.averages
    for k in range(TESTS):
        span = SPANS[INNOVATION, k]
        if k == MEAN:
            averages[k] += (min(max(x, -clip), clip) - averages[k]) / span
            size = abs(averages[k]) * math.sqrt(2 * span - 1)
        elif k == CALM:  # Page's CUSUM S, as √(S/2). One outlier does not erase a long calm.
            total = averages[k] + _CALM_GAIN - _CALM_COST * (min(x * x, 4.0) + white.floor_share)
            averages[k] = max(total, 0.0)
            size = math.sqrt(averages[k] / 2)
        elif k == RHYTHM:  # The lag-one correlation is 0 while the autoregression fits.
            averages[k] += (min(max(x * previous, -clip), clip) - averages[k]) / span
            size = abs(averages[k]) * math.sqrt(span)
        else:
            # A step keeps missing to one side, which is no more noise. Each outlier counts for more than the last.
            is_step = min(abs(x), abs(previous)) > clip and x * previous > 0
            square = min(x * x, clip * clip * math.sqrt(1 + max(averages[k], 0.0))) + white.floor_share
            averages[k] += ((0.0 if is_step else square - 1) - averages[k]) / span
            # The fourth root of a mean square is close to normal. A square has variance 2, and the root divides by 4.
            size = (math.sqrt(math.sqrt(max(1 + averages[k], 0.0))) - 1) * math.sqrt(8 * (2 * span - 1))
        _judge(tests, INNOVATION, k, size, tuning.innovation_margin * asset.normal_limit, 0.0, learns)


@kernel
def restart_tests(tests: Record, level: float) -> None:
    """The sensor stands at this level, and what its tests hold is of no more use."""
    for k in range(TESTS):
        tests.means[k], tests.averages[k] = level, 0.0
    tests.ratio = tests.wear = tests.previous = tests.quiet = 0
