"""From a raw row to what the methods assume.

For each sensor, `condition` leaves `clean`, the reading without spikes or wrap-around, and `innovation`, what its own
past did not predict, in units of its noise. It also raises the two alarms that need no method: frozen and jumped.
"""

import math

import numpy as np

from detectors.compiled import Array, Record, kernel
from detectors.prediction import learn, predict, remember
from detectors.records import BLOCK, FROZE, HISTORY, HOLD_OFF, JUMPED, ORDER, PAST, SETTLE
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
        sensor.clean = sensor.innovation = sensor.values[slot] = np.nan
        if math.isfinite(value):
            value = min(max(value, -_LARGEST), _LARGEST)
            if sensor.period > 0 and sensor.readings > 0:
                near = sensor.past[(sensor.head - 1) % PAST] if sensor.head else sensor.last
                value += sensor.period * np.rint((near - value) / sensor.period)
            sensor.values[slot] = value
            verdict = _take(sensor, value, clock, evidence, work)
            if verdict and clock.conditioning:
                clock.verdict, clock.culprit = verdict, j
        sensor.innovations[slot] = sensor.innovation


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
        _compare(sensor, value, skipped, work)
        if not sensor.ready and sensor.learned >= min(clock.burn_in, 300) * (0.7 if clock.row <= clock.burn_in else 1):
            sensor.ready = 1
            if clock.row > clock.burn_in and clock.conditioning:
                clock.fit_at = clock.row
    return 0


@kernel
def _bridge(sensor: Record, value: float, skipped: int) -> None:
    """Fill a short gap with predictions. After a longer one, trust neither the past nor, soon, the level."""
    if sensor.age == 0:
        sensor.blind = ORDER
    elif skipped <= _LONGEST_FILL:
        for _ in range(skipped):
            remember(sensor, predict(sensor, sensor.head))
    else:
        sensor.blind = ORDER
        could_have_drifted = (value - sensor.level) ** 2 < (sensor.variance + sensor.grain**2) * (36 + skipped)
        if skipped > ORDER and could_have_drifted:
            sensor.age = 0


@kernel
def _compare(sensor: Record, value: float, skipped: int, work: Array) -> None:
    """Set `clean` and `innovation`, then learn from the reading."""
    floor = 0.25 * sensor.grain**2 + 1e-6 * sensor.variance + (1e-14 * value) ** 2 + 1e-200
    if sensor.blind:
        expected, scale = sensor.past[(sensor.head - 1) % PAST], math.sqrt(sensor.variance + sensor.noise + floor)
    else:
        expected, scale = predict(sensor, sensor.head), math.sqrt((sensor.noise + floor) * (1 + skipped))
    if sensor.learned < ORDER:
        scale = max(scale, 2 * sensor.move)
    surprise = (value - expected) / scale

    # An outlier is replaced by its prediction until enough of them in a row show that it is no spike.
    outlier = abs(surprise) > _OUTLIER and sensor.learned > 0
    sensor.strikes = min(sensor.strikes + 1, CONFIRM + 2.0) if outlier else max(sensor.strikes - 0.5, 0.0)
    withheld = outlier and sensor.strikes < CONFIRM
    if withheld and sensor.age == 0:
        return
    sensor.clean = expected if withheld else value
    remember(sensor, sensor.clean)
    sensor.learned += 1
    sensor.age += 1

    if sensor.blind:
        sensor.blind -= 1
    else:
        clip = _WIDE_CLIP if sensor.strikes >= CONFIRM else _CLIP
        sensor.innovation = min(max(surprise, -clip), clip)
        sensor.slack = floor / (sensor.noise + floor)
        # While a new regime settles, its noise may be any multiple of the old.
        counted = surprise if sensor.age < HOLD_OFF and not withheld else sensor.innovation
        count = min(max(sensor.age - ORDER + 2, 2), _MEMORY)
        sensor.noise += (counted**2 * (sensor.noise + floor) - sensor.noise) / count

    deviation = sensor.clean - sensor.level
    if sensor.age <= ORDER or sensor.age > 2 * HOLD_OFF or sensor.gain < 0.2:
        sensor.level += deviation / (
            sensor.age if sensor.age <= ORDER or (sensor.gain < 0.2 and sensor.age < _MEMORY) else _MEMORY
        )
    else:
        # The mean of a few rows wobbles with every cycle; the mean of the prediction errors does not.
        sensor.level += (sensor.clean - expected) / (sensor.gain * (sensor.age - ORDER))
    if sensor.age > 1 and (sensor.age > ORDER or sensor.learned <= ORDER):
        count = min(sensor.learned, _MEMORY, max(sensor.age - ORDER + 8, 8))
        sensor.variance += (deviation**2 - sensor.variance) / count
    if sensor.learned == ORDER:
        sensor.noise = sensor.variance

    delay = ORDER if sensor.blocks >= 2 else 0
    if sensor.learned % BLOCK == ORDER and sensor.age >= ORDER + BLOCK + delay:
        learn(sensor, delay, work)


@kernel
def listening(clock: Record) -> bool:
    return clock.row > clock.listen_at


@kernel
def settled(clock: Record) -> bool:
    return clock.row > clock.restarted_at + SETTLE


@kernel
def decide(clock: Record, ratios: Array, i: int) -> bool:
    """Judge row `i` by the clock's score and limit. True where the kernel must hand over for an alarm or a fit."""
    ratio = clock.score / clock.limit if listening(clock) else np.nan
    if len(ratios):
        ratios[i] = ratio
    clock.alarm = ratio > 1 or clock.verdict != 0
    return clock.alarm or clock.row == clock.fit_at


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
