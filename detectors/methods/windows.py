"""For methods that model a window of values: the recent rows, and their errors on one scale for all sensors."""

import math

import numpy as np

from detectors.conditioning.dither import dither
from detectors.conditioning.history import newest_value
from detectors.conditioning.movement import is_held
from detectors.conditioning.prediction import predict
from detectors.engine.compiled import Array, Record, allocating_kernel, kernel, record

USUAL = record(error=np.float64, count=np.float64, square=np.float64, square_count=np.float64)
_MEMORY = 512
_YOUNG = 24  # rows in which a new usual error is taken as it comes
_STEADY = 0.4  # standard deviation of the ratio on white noise, at most
_MOST = 100.0
_SETTLED = 36  # readings of a new regime that give a first measure of its noise
_DITHER = 0.03  # variance that every innovation gets, so that no relation is tighter than its filters


@kernel
def note_row(schedule: Record, sensors: Array, inputs: Array) -> None:
    """Put the current row into the ring `inputs`. A missing reading is predicted, or without conditioning held."""
    slot = (schedule.row - 1) % len(inputs)
    for j in range(len(sensors)):
        sensor = sensors[j]
        value = newest_value(sensor, schedule)
        if schedule.conditioning and sensor.regime.learned and not sensor.movement.frozen:
            value = predict(sensor, 0) if math.isnan(sensor.current.clipped) else sensor.current.clipped
        elif math.isnan(value):
            value = inputs[slot - 1, j]
        elif sensor.sampling.readings == 1:
            for t in range(len(inputs)):
                inputs[t, j] = value
        inputs[slot, j] = value


@kernel
def dithered(schedule: Record, sensor: Record, j: int) -> float:
    """Sensor j's innovation, with enough noise added that a quantised or held sensor looks like any other."""
    repeats = 3.0 if is_held(sensor.movement) else sensor.movement.resolution / sensor.movement.step
    return (
        sensor.current.innovation + math.sqrt(sensor.current.floor_share + repeats + _DITHER) * dither(schedule, j)
    ) / math.sqrt(1 + repeats)


def last_rows(inputs: Array, row: int, count: int) -> Array:
    """The `count` rows of a ring that end with row number `row`, oldest first."""
    return inputs[np.arange(row - count, row) % len(inputs)]


@kernel
def is_steady(sensor: Record, schedule: Record, length: int) -> bool:
    """Whether the sensor's last `length` readings are of one regime and without a long gap."""
    return (
        sensor.regime.unbroken > length
        and not sensor.movement.frozen
        and schedule.row - sensor.sampling.seen_at <= 5.5 * sensor.sampling.spacing
    )


@kernel
def excess(sensor: Record, usual: Record, error: float, rows: int, negligible: float, counts: float) -> float:
    """A mean square error as a multiple of this sensor's usual one, less 1.

    `rows` have passed since the last error. Errors below the share `negligible` of the sensor's variance do not count,
    nor do those below so many `counts` of its resolution.
    """
    floor = (
        (counts * sensor.movement.resolution) ** 2
        + negligible * sensor.level.variance
        + (1e-13 * sensor.level.mean) ** 2
        + 1e-200
    )
    usual.count = min(usual.count + rows, _MEMORY)
    if usual.count <= _YOUNG:
        usual.error += (error - usual.error) * rows / usual.count
    # Until it has a long history, the usual error is given the benefit of the doubt.
    ratio = (error + floor) / (usual.error * (1 + 20 / max(usual.count, _YOUNG) - 16 / _MEMORY) + floor)
    if usual.count > _YOUNG:
        usual.error += (min(error, 4 * usual.error + floor) - usual.error) * rows / usual.count
    # A sensor whose errors swing widely counts for less, or it would set the threshold for all the others.
    over, swing = min(ratio, _MOST) - 1, max(usual.square, _STEADY**2)
    usual.square_count = min(usual.square_count + rows, 2 * _MEMORY)
    usual.square += (
        ((min(over**2, 16 * swing) if sensor.regime.ready else over**2) - usual.square) * rows / usual.square_count
    )
    return over * _STEADY / math.sqrt(swing if sensor.regime.ready else max(usual.square, swing))


@kernel
def is_predicted(sensor: Record) -> bool:
    """Whether the sensor's autoregression, level and noise are known well enough for its innovations to be standard."""
    return sensor.predictor.blocks >= 2 and sensor.regime.age > _SETTLED


@allocating_kernel
def eigen(gram: Array) -> tuple[Array, Array]:
    """Eigenvalues of X·Xᵀ, smallest first and none negative, and its eigenvectors as rows."""
    squares, vectors = np.linalg.eigh(gram)
    for a in range(len(squares)):
        squares[a] = max(squares[a], 0.0)
    return squares, vectors.T
