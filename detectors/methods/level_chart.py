"""A method's second chart, on the sensors' levels, with a calibration of its own.

Conditioning hides a small step from the first chart: an autoregression turns it into one spike, and in a window of
single readings the noise outweighs it. A fixed `threshold` belongs to the first chart, so it switches this one off.
"""

import math

import numpy as np

from detectors.conditioning.movement import is_held, is_live
from detectors.engine.compiled import Array, Record, kernel, record
from detectors.engine.schedule import HOLD_OFF
from detectors.engine.stage import Arrays
from detectors.thresholds.calibration import CALIBRATION, calibrate, discard

LEVEL_CHART = record(score=np.float64, limit=np.float64, calibration=CALIBRATION)
LEVEL_STRIDE = 4  # rows between judgements: half the shortest mean, so that no step falls between two
FEWEST_EARLIER = 12  # readings of the earlier level, whose own error then adds less than that of the newest eight
_LEARNS_BELOW = 0.5  # of the limit. A score above this may be a change, which must not become the usual size.
_NOISIER = 3.0  # times the roughness, which a few dozen readings know to within a factor of two
# Means overlap, so their usual size is known late. Its error averages out over the sensors. Empirical, on white noise.
_YOUNG_MARGIN, _YOUNG_BLOCKS = 0.5, 12
_COUNTS = 0.003  # variance of a mean of eight or more rounded readings, in counts²: about 1/12 over their number


@kernel
def watches_levels(schedule: Record) -> bool:
    return schedule.conditioning and not schedule.threshold


@kernel
def is_calm(chart: Record, schedule: Record) -> bool:
    return chart.score <= _LEARNS_BELOW * chart.limit or schedule.row <= schedule.burn_in


@kernel
def is_newly_noisy(sensor: Record) -> bool:
    """Whether a young regime is much noisier than the one before, so that its usual sizes must be learned anew."""
    return sensor.regime.unbroken <= HOLD_OFF and sensor.level.roughness > _NOISIER * sensor.previous.roughness > 0


@kernel
def has_level(sensor: Record) -> bool:
    """A flat or held sensor is left to the first chart: a mean of its readings is one reading, and each move a step."""
    movement = sensor.movement
    varies = is_live(movement) and not (movement.frozen or is_held(movement))
    return varies and math.isfinite(sensor.current.clean)


@kernel
def rounding(sensor: Record) -> float:
    """The variance that the sensor's resolution, and that of a float, leave in a mean of its readings."""
    return _COUNTS * sensor.movement.resolution**2 + (1e-13 * sensor.level.mean) ** 2 + 1e-200


@kernel
def join(
    chart: Record,
    schedule: Record,
    sensors: Array,
    decision: Record,
    statistic: Record,
    nominal: float,
    heaviness: float,
) -> None:
    """Let the statistic be the chart that is nearer its limit, on the scale of the first."""
    chart.limit = calibrate(schedule, sensors, decision, chart.calibration, chart.score, nominal, heaviness)
    chart.limit *= 1 + _YOUNG_MARGIN / (1 + chart.calibration.blocks / _YOUNG_BLOCKS) / math.sqrt(len(sensors))
    statistic.score = max(statistic.score, chart.score / chart.limit * statistic.limit)


def clear_chart(charts: Array) -> None:
    charts["score"] = 0
    discard(charts["calibration"])


def new_chart() -> Arrays:
    """What version 2 of a method stores of a chart that has seen nothing."""
    learned = "limit blocks open_count square peak_mean peak_square open_square open_peak waiting_peak"
    names = ["score", "limit", *(f"calibration.{name}" for name in learned.split())]
    return {f"level_chart.{name}": np.zeros(1) for name in names}
