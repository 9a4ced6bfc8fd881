"""Which readings count: meters become rates, angles are unwrapped, and wild, frozen and silent sensors are marked."""

import math

import numpy as np

from detectors.core.clock import CONFIRMED
from detectors.engine.compiled import Array, Record, kernel, record

METER = record(
    total=np.float64,  # the last reading
    elapsed=np.float64,  # seconds since then
    readings=np.float64,
    waited=np.float64,  # readings before the first rise
    rises=np.float64,
    falls=np.float64,  # that were no reset
    since_reset=np.float64,  # rises
    counting=np.int8,
)
READING = record(
    count=np.int64,
    first_age=np.float64,  # the asset's, when it first reported
    origin=np.float64,  # taken from every reading to keep its digits
    last=np.float64,  # in the sensor's own terms
    value=np.float64,  # the current row's, from the origin, or NaN
    feature=np.float64,  # what it tells the other sensors: in place of a spike or a gap, the value before
    run=np.int64,  # equal readings in a row
    ended_run=np.int64,  # the run that the current reading has ended, or 0
    step=np.float64,  # from the reading before
    straight=np.int64,  # readings in a row on one line, as a historian draws between two that it has kept
    outside=np.int64,  # readings in a row far outside the range
    absent=np.int64,  # rows since the last reading
    frozen=np.float64,  # the run over the longest that is no freeze
)
# What the baseline knows of a sensor's readings. `learn` writes it.
HABITS = record(
    count=np.int64,
    low=np.float64,
    high=np.float64,
    last=np.float64,
    moves=np.int64,
    step=np.float64,  # mean size of a move
    least_step=np.float64,  # the smallest recent one
    run_mean=np.float64,
    run_square=np.float64,
    straightness=np.float64,  # share of its moves that go on in a straight line
    longest_run=np.float64,
)
LARGEST = 1e30  # keeps fourth powers finite, and values within float32
LIVE = 20  # moves after which a sensor's runs of equal readings are known
_COMPRESSED = 0.5  # share of the moves in a straight line: most, as noise never has
_LONGEST_LINE = 256  # readings, after which a ramp is judged as it is
_RISES_PER_FALL = 256  # a meter may be corrected now and then
_RISES_PER_RESET = 8  # a day's total in hourly rows has 23


@kernel
def clean(asset: Record, sensors: Array, row: Array, tuning: Record) -> int:
    """Write each sensor's `reading`, and whether the machine stands still. Returns how many are far out of range."""
    resting = far = 0
    for j in range(len(sensors)):
        sensor, value = sensors[j], row[j]
        reading, habits = sensor.reading, sensor.habits
        sensor.meter.elapsed += asset.clock.elapsed
        reading.value, reading.absent = np.nan, reading.absent + 1
        if math.isfinite(value):
            value = min(max(value, -LARGEST), LARGEST)
            if asset.learns_work and not sensor.period:
                value = _read_meter(sensor.meter, value, asset.clock.first_spacing, tuning)
        if math.isfinite(value) and sensor.meter.counting == sensor.is_meter:
            reading.first_age = reading.first_age if reading.count else asset.clock.age
            _take(reading, habits, value, sensor.period, tuning)
        far += reading.outside > 0
        resting += habits.moves >= LIVE and habits.run_mean < 1.25 and _is_at_rest(reading, habits)
    asset.stopped = (asset.stopped + 1) * (resting > 1 and asset.learns_work)  # one sensor that rests alone has failed
    for sensor in sensors:
        reading, habits = sensor.reading, sensor.habits
        if math.isfinite(reading.value) and not 0 < reading.outside < CONFIRMED:
            reading.feature = reading.value
        if asset.stopped:
            reading.run, reading.ended_run = min(reading.run, 2), 0
        reading.frozen = reading.run / longest_run(habits, asset.evidence, tuning) if reading.run > 2 else 0.0
    return far


@kernel
def _read_meter(meter: Record, value: float, row_seconds: float, tuning: Record) -> float:
    """The reading, or a meter's increase per row. A meter has risen from its first readings on, or does so in each."""
    step = value - meter.total if meter.readings else 0.0
    rate = step * row_seconds / meter.elapsed
    meter.readings += 1
    if step > 0:
        meter.rises, meter.since_reset = meter.rises + 1, meter.since_reset + 1
    elif step < 0:
        is_due = meter.since_reset >= _RISES_PER_RESET or meter.since_reset == meter.rises > 1
        if 0 <= value < meter.total / 2 and is_due:
            meter.since_reset = 0
        else:
            meter.falls += 1
        rate = np.nan
    meter.total, meter.elapsed, meter.waited = value, 0.0, meter.waited + (meter.rises == 0)
    # What has once fallen early is no meter, however steadily it climbs later: that is a drift.
    if meter.falls > meter.rises // _RISES_PER_FALL:
        meter.falls, meter.counting = np.inf, False
    elif meter.rises == tuning.meter_rises and step > 0:
        between = (meter.readings - meter.waited) / meter.rises
        meter.counting = between < 2 or meter.waited < CONFIRMED * between
    return rate if meter.counting else value


@kernel
def _take(reading: Record, habits: Record, value: float, period: float, tuning: Record) -> None:
    if period > 0 and reading.count:
        value += period * np.rint((reading.last - value) / period)
    reading.count, reading.absent = reading.count + 1, 0
    reading.ended_run, reading.run = (0, reading.run + 1) if value == reading.last else (reading.run, 1)
    step = value - reading.last
    reading.straight = (
        reading.straight + 1
        if step and abs(step - reading.step) <= abs(step) / 2 * (reading.straight > 4) + abs(step) / 100
        else 0
    )
    reading.last, reading.step = value, step
    if reading.count <= CONFIRMED:  # the first readings are often a logger's initial values
        reading.origin = value
        return
    reading.value = value - reading.origin
    far = (tuning.far + 10 * LIVE / (habits.count + 1)) * (habits.high - habits.low)
    is_far = habits.count > CONFIRMED and not habits.low - far <= reading.value <= habits.high + far
    reading.outside = reading.outside + 1 if is_far else 0


@kernel
def _is_at_rest(reading: Record, habits: Record) -> bool:
    """Whether the sensor reads what a stopped machine's would: exactly 0, or the lowest value that it has."""
    is_lowest = reading.run > 1 and reading.last - reading.origin <= habits.low
    return reading.absent < LIVE and (reading.last == 0 or is_lowest)


@kernel
def longest_run(habits: Record, evidence: float, tuning: Record) -> float:
    """Equal readings that are no freeze. Run lengths have a geometric tail whose scale is variance / mean."""
    # A flag may stand for any time, and so may the line between two readings that a historian has kept.
    if habits.moves < LIVE or habits.high - habits.low <= habits.least_step or habits.straightness > _COMPRESSED:
        return np.inf
    scale = max(habits.run_square / habits.run_mean - habits.run_mean, 0.0)
    by_chance = CONFIRMED + habits.run_mean + (1 + 2 * LIVE / habits.moves) * evidence * scale
    return tuning.freeze * max(by_chance, tuning.freeze * habits.longest_run)


@kernel
def resolution(sensor: Record) -> float:
    """The step of a quantised or held sensor. It fades to 0 as the sensor flickers, since its mean then resolves less.

    Moves that the load explains are no steps of that kind.
    """
    habits = sensor.habits
    if not habits.moves:
        return 0.0
    step = min(habits.step, max(habits.least_step, math.sqrt(12) * sensor.fit.error))
    return step * (1 - habits.run_mean / habits.run_square) ** 3


@kernel
def held_rows(habits: Record) -> float:
    """The rows for which an analyser or a slow logger repeats each reading, and 1 for any other sensor."""
    is_regular = habits.moves > CONFIRMED and habits.run_square < 1.2 * habits.run_mean**2
    return habits.run_mean if is_regular and habits.run_mean > 1.8 else 1.0


@kernel
def is_between_knots(sensor: Record) -> bool:
    """Whether the reading lies on a line that a historian drew to a later one, which says what really happened."""
    return sensor.habits.straightness > _COMPRESSED and 0 < sensor.reading.straight < _LONGEST_LINE
