"""From a raw row to what the methods assume.

For each sensor, `condition` leaves `clean`, the reading without spikes or wrap-around, and `innovation`, what its own
past did not predict, in units of its noise.
"""

import math

import numpy as np

from detectors.conditioning.history import HISTORY, keep_row
from detectors.conditioning.innovation import clear_current, compare
from detectors.conditioning.movement import follow_movement
from detectors.conditioning.prediction import ORDER, distrust_past, predict, remember
from detectors.conditioning.regime import check_ready, end_regime, note_gap
from detectors.conditioning.sampling import count_reading
from detectors.engine.compiled import Array, Record, kernel
from detectors.engine.schedule import next_row

_LARGEST = 1e100  # keeps every square finite
_LONGEST_FILL = 4


@kernel
def condition(row: Array, schedule: Record, sensors: Array, work: Array) -> None:
    """Take the next row."""
    slot = schedule.row % HISTORY
    next_row(schedule)
    evidence = schedule.log_interval + math.log(len(sensors))
    for j in range(len(sensors)):
        sensor, value = sensors[j], np.nan
        clear_current(sensor.current)
        if math.isfinite(row[j]):
            value = _unwrapped(sensor, min(max(row[j], -_LARGEST), _LARGEST))
            skipped = count_reading(sensor.sampling, schedule.row)
            if follow_movement(sensor, value, schedule, evidence) and sensor.movement.moves:
                _bridge(sensor, value, skipped)
                compare(sensor, value, skipped, schedule, work)
                check_ready(sensor.regime, schedule)
        keep_row(sensor.history, slot, value, sensor.current.innovation)


@kernel
def _unwrapped(sensor: Record, value: float) -> float:
    """An angle, moved by whole periods to lie next to the last."""
    if sensor.period > 0 and sensor.sampling.readings > 0:
        near = sensor.predictor.past[0] if sensor.regime.learned else sensor.movement.last
        return value + sensor.period * np.rint((near - value) / sensor.period)
    return value


@kernel
def _bridge(sensor: Record, value: float, skipped: int) -> None:
    """Fill a short gap with predictions. After a longer one, trust neither the past nor, soon, the level."""
    if sensor.regime.age and skipped <= _LONGEST_FILL:
        for _ in range(skipped):
            remember(sensor.predictor, predict(sensor, 0))
        return
    distrust_past(sensor.predictor)
    note_gap(sensor.regime)
    variance = sensor.level.variance + sensor.movement.resolution**2
    could_have_drifted = (value - sensor.level.mean) ** 2 < variance * (36 + skipped)
    if skipped > ORDER and could_have_drifted:
        end_regime(sensor.regime)
