"""Each sensor's next reading from its own past: an autoregression learned block by block with Burg's recursion."""

import numpy as np

from detectors.compiled import Array, Record, kernel
from detectors.records import BLOCK, ORDER, PAST

WORKSPACE = (3, PAST)
_MEMORY = 32  # blocks


@kernel
def remember(sensor: Record, value: float) -> None:
    sensor.past[sensor.head % PAST] = value
    sensor.head += 1


@kernel
def predict(sensor: Record, position: int) -> float:
    """The reading at `position` from the ORDER before it: level + Σ aᵢ·(x₋ᵢ − level)."""
    total = 0.0
    for i in range(ORDER):
        total += sensor.weights[i] * (sensor.past[(position - 1 - i) & (PAST - 1)] - sensor.level)
    return sensor.level + total


@kernel
def learn(sensor: Record, delay: int, work: Array) -> None:
    """Add the BLOCK readings that end `delay` readings ago, so that a change is tested before it is learned."""
    end, length = sensor.head - delay, ORDER + BLOCK
    forward, backward, previous = work[0], work[1], work[2]
    for t in range(length):
        forward[t] = backward[t] = sensor.past[(end - length + t) & (PAST - 1)] - sensor.level
    before = _error(sensor, end)

    sensor.blocks += 1
    count = min(sensor.blocks, _MEMORY)
    weight = 1.0
    for m in range(ORDER):
        product = energy = 0.0
        for t in range(ORDER, length):
            product += 2 * forward[t] * backward[t - 1]
            energy += forward[t] ** 2 + backward[t - 1] ** 2
        if m == 0 and count > 2 and energy > 3 * sensor.energies[0] > 0:
            weight = 3 * sensor.energies[0] / energy  # One wild block must not outvote all the others.
        sensor.products[m] += (weight * product - sensor.products[m]) / count
        sensor.energies[m] += (weight * energy - sensor.energies[m]) / count
        reflection = sensor.products[m] / (sensor.energies[m] + 1e-7 * sensor.energies[0] + 1e-300)
        for t in range(length - 1, m, -1):
            f, b = forward[t], backward[t - 1]
            forward[t], backward[t] = f - reflection * b, b - reflection * f

        # Levinson's step, leaving out a reflection that chance explains.
        significance = reflection**2 * count * BLOCK
        reflection *= significance**2 / (significance**2 + 16)
        for i in range(m):
            previous[i] = sensor.weights[i]
        for i in range(m):
            sensor.weights[i] = previous[i] - reflection * previous[m - 1 - i]
        sensor.weights[m] = reflection

    sensor.gain = 1.0
    for i in range(ORDER):
        sensor.gain -= sensor.weights[i]
    after = _error(sensor, end)
    if after < 0.5 * before:
        # A better prediction is no change in the sensor.
        sensor.noise = min(sensor.noise, max(sensor.noise * after / before, after / BLOCK))


@kernel
def _error(sensor: Record, end: int) -> float:
    total = np.float64(0)
    for position in range(end - BLOCK, end):
        total += (sensor.past[position & (PAST - 1)] - predict(sensor, position)) ** 2
    return total
