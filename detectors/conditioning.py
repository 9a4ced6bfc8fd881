"""From a raw row to what the methods assume.

For each sensor, `condition` leaves `clean`, the reading without spikes or wrap-around, and `innovation`, what its own
past did not predict, in units of its noise. It also raises the two alarms that need no method: frozen and jumped.
"""

import math

import numpy as np

from detectors.compiled import Array, Record, kernel
from detectors.prediction import learn, predict, remember
from detectors.records import (
    BLOCK,
    FROZE,
    HISTORY,
    HOLD_OFF,
    JUMPED,
    NO_INNOVATION,
    ORDER,
    PAST,
    REVIEW,
    STEPS_PER_SIGMA,
)
from detectors.stuck import CONFIRM, FLAT, LIVE, far, grain, longest_run, note_move

_LARGEST = 1e100  # keeps every square finite
_OUTLIER = 5.0
_CLIP = 3.0
_WIDE_CLIP = 8.0
_MEMORY = 256
_LONGEST_FILL = 4


@kernel
def condition(row: Array, clock: Record, sensors: Array, work: Array) -> None:
    slot = clock.row % HISTORY
    clock.row += 1
    clock.verdict = 0
    evidence = clock.log_interval + math.log(len(sensors))
    for j in range(len(sensors)):
        sensor, value = sensors[j], row[j]
        sensor.clean = sensor.tamed = sensor.surprise = sensor.innovation = sensor.values[slot] = np.nan
        if math.isfinite(value):
            value = min(max(value, -_LARGEST), _LARGEST)
            if sensor.period > 0 and sensor.readings > 0:
                near = sensor.past[0] if sensor.learned else sensor.last
                value += sensor.period * np.rint((near - value) / sensor.period)
            sensor.values[slot] = value
            verdict = _take(sensor, value, clock, evidence, work)
            if verdict and clock.conditioning:
                clock.verdict, clock.culprit = verdict, j
        sensor.innovations[slot] = (
            np.rint(sensor.innovation * STEPS_PER_SIGMA) if math.isfinite(sensor.innovation) else NO_INNOVATION
        )


@kernel
def _take(sensor: Record, value: float, clock: Record, evidence: float, work: Array) -> int:
    """Take one reading. Returns FROZE, JUMPED or 0."""
    gap, sensor.seen_at = clock.row - sensor.seen_at, clock.row
    sensor.readings += 1
    if sensor.readings == 1:
        sensor.last, sensor.run, sensor.pace = value, 1, 1.0
        return 0
    skipped = max(int(gap / sensor.pace + 0.5) - 1, 0)
    sensor.pace += (min(gap, 3 * sensor.pace) - sensor.pace) / min(sensor.readings - 1, 64)
    listening = clock.row > clock.listen_at

    if value == sensor.last:
        sensor.run += 1
        sensor.away = 0
        if sensor.frozen:
            return 0
        if sensor.moves >= LIVE and sensor.run > longest_run(sensor, evidence):
            began_with_last_alarm = clock.row - sensor.run * sensor.pace < clock.restarted_at
            if began_with_last_alarm or clock.row <= clock.burn_in:
                sensor.frozen = 1
            return FROZE if listening and not sensor.frozen else 0
    elif sensor.frozen:
        sensor.frozen = sensor.age = 0
        note_move(sensor, value, evidence)
    elif sensor.run >= FLAT and abs(value - sensor.last) > far(sensor, value):
        sensor.away += 1
        if sensor.away < CONFIRM:
            return 0
        if sensor.readings > clock.burn_in:
            if listening:
                return JUMPED
            sensor.last, sensor.run = value, 1  # A jump is no measure of how the sensor usually moves.
        else:
            note_move(sensor, value, evidence)
        sensor.away = sensor.age = 0
    else:
        sensor.away = 0
        note_move(sensor, value, evidence)

    if sensor.moves:
        sensor.grain = grain(sensor)
        _bridge(sensor, value, skipped)
        _compare(sensor, value, skipped, clock, work)
        if not sensor.ready and sensor.learned >= min(clock.burn_in, 300) * (0.7 if clock.row <= clock.burn_in else 1):
            sensor.ready = 1
            if clock.row > clock.burn_in and clock.conditioning:
                clock.fit_at = clock.row
    return 0


@kernel
def _bridge(sensor: Record, value: float, skipped: int) -> None:
    """Fill a short gap with predictions. After a longer one, trust neither the past nor, soon, the level."""
    if sensor.age == 0:
        sensor.blind, sensor.unbroken = ORDER, 0
    elif skipped <= _LONGEST_FILL:
        for _ in range(skipped):
            remember(sensor, predict(sensor, 0))
    else:
        sensor.blind, sensor.unbroken = ORDER, 0
        could_have_drifted = (value - sensor.level) ** 2 < (sensor.variance + sensor.grain**2) * (36 + skipped)
        if skipped > ORDER and could_have_drifted:
            sensor.age = 0


@kernel
def noise_floor(sensor: Record) -> float:
    """The variance below which a quantised or noiseless sensor says nothing."""
    return 0.25 * sensor.grain**2 + 1e-5 * sensor.variance + (1e-14 * sensor.past[0]) ** 2 + 1e-200


@kernel
def _compare(sensor: Record, value: float, skipped: int, clock: Record, work: Array) -> None:
    """Set `clean` and `innovation`, then learn from the reading."""
    floor = noise_floor(sensor)
    if sensor.blind:
        expected, scale = sensor.past[0], math.sqrt(sensor.variance + sensor.noise + floor)
    else:
        expected, scale = predict(sensor, 0), math.sqrt((sensor.noise + floor) * (1 + skipped))
    if sensor.learned < ORDER:
        scale = max(scale, 2 * sensor.move)
    surprise = (value - expected) / scale

    # An outlier is replaced by its prediction until enough of them in a row show that it is no spike.
    outlier = abs(surprise) > _OUTLIER and sensor.learned > 0
    sensor.strikes = min(sensor.strikes + 1, CONFIRM + 2.0) if outlier else max(sensor.strikes - 0.5, 0.0)
    sensor.withheld = withheld = outlier and sensor.strikes < CONFIRM
    if sensor.age == 0:
        if withheld:
            return
        sensor.returned = 0
        sensor.level_before, sensor.variance_before = sensor.level, sensor.variance + floor
        sensor.noise_before, sensor.noise_count = sensor.noise + floor, 4
    sensor.clean = expected if withheld else value
    sensor.tamed = sensor.clean
    if not outlier and abs(surprise) > _CLIP and sensor.learned > 0:
        sensor.tamed = expected + math.copysign(_CLIP * scale, surprise)
    if sensor.age > 0:
        count = max(sensor.age - 8, 1) if sensor.learned > sensor.age else sensor.age
        sensor.roughness += ((sensor.clean - sensor.past[0]) ** 2 / 2 - sensor.roughness) / min(count, _MEMORY)
    else:
        sensor.roughness_before = sensor.roughness + floor
    remember(sensor, sensor.clean)
    sensor.learned += 1
    sensor.age += 1
    sensor.unbroken += 1

    if sensor.blind:
        sensor.blind -= 1
    elif not (withheld and sensor.run > 1):
        clip = _WIDE_CLIP if sensor.strikes >= CONFIRM else _CLIP
        sensor.innovation = min(max(surprise, -clip), clip)
        sensor.surprise = min(max(surprise, -1e6), 1e6)
        if sensor.age > HOLD_OFF and sensor.strikes <= 1:
            sensor.wildness += ((abs(surprise) > 3.5) - sensor.wildness) / min(sensor.learned - HOLD_OFF, 2048)
        sensor.slack = floor / (sensor.noise + floor)
        counted, earlier = sensor.innovation, sensor.innovations[(clock.row - BLOCK) % HISTORY]
        if sensor.age < HOLD_OFF and not withheld:
            counted = surprise  # The noise of a new regime may be any multiple of the old.
        elif sensor.noise_count > 3 * BLOCK and earlier != NO_INNOVATION:
            counted = earlier / STEPS_PER_SIGMA
        sensor.noise_count = min(sensor.noise_count + 1, _MEMORY)
        sensor.noise += (counted**2 * (sensor.noise + floor) - sensor.noise) / sensor.noise_count

    _follow_level(sensor, expected)
    if sensor.learned == ORDER:
        sensor.noise = sensor.variance
    if sensor.age == REVIEW:
        ratio = (sensor.noise + floor) / sensor.noise_before
        usual_range = (4 if sensor.gain < 0.1 else 1.5) * sensor.variance_before
        sensor.returned = ratio < 3 and (sensor.level - sensor.level_before) ** 2 < usual_range
    if sensor.age >= PAST and (sensor.age - PAST) % BLOCK == 0:
        learn(sensor, work)
        if sensor.readings <= clock.burn_in + PAST and _began_badly(sensor):
            sensor.learned = sensor.blocks = sensor.age = sensor.ready = sensor.moves = 0
            sensor.noise = sensor.variance = sensor.roughness = sensor.energy = 0.0
            for i in range(ORDER):
                sensor.weights[i] = 0


@kernel
def _began_badly(sensor: Record) -> bool:
    """Whether a start-up transient or a wild first reading has made the sensor seem far noisier than it now is."""
    square = roughness = 0.0
    for i in range(1, PAST):
        square += (sensor.past[i] - sensor.past[0]) ** 2 / PAST
        roughness += (sensor.past[i] - sensor.past[i - 1]) ** 2 / (2 * PAST)
    return sensor.run_mean < 4 and 0 < 50 * square < sensor.variance and 4 * roughness < sensor.roughness


@kernel
def _follow_level(sensor: Record, expected: float) -> None:
    deviation = sensor.clean - sensor.level
    if sensor.age > _MEMORY:
        sensor.level += (sensor.past[ORDER] - sensor.level) / _MEMORY
    elif sensor.age <= ORDER or sensor.gain < 0.2 or sensor.blind:
        sensor.level += deviation / sensor.age
    else:
        # The mean of a few rows wobbles with every cycle; the mean of the prediction errors does not.
        sensor.level += (sensor.clean - expected) / (sensor.gain * (sensor.age - ORDER + 4))
    if sensor.age > ORDER or 1 < sensor.learned <= ORDER:
        count = min(sensor.learned, _MEMORY, max(sensor.age - ORDER + 8, 8))
        sensor.variance += (deviation**2 - sensor.variance) / count


@kernel
def dither(clock: Record, j: int) -> float:
    """Noise of mean 0 and variance 1 that depends only on the seed, the row and the sensor (SplitMix64)."""
    z = np.uint64(clock.row * 1_000_003 + j) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(clock.seed)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    total = 0.0
    for part in range(4):
        total += float((z >> np.uint64(16 * part)) & np.uint64(0xFFFF)) / 65535 - 0.5
    return total * math.sqrt(3)
