"""Noise that is the same in every run."""

import math

import numpy as np

from detectors.engine.compiled import Record, kernel


@kernel
def noise_at(row: int, j: int, seed: int) -> float:
    """Noise of mean 0 and variance 1 that depends only on the row, the sensor and the seed (SplitMix64)."""
    z = np.uint64(row * 1_000_003 + j) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(seed)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    total = 0.0
    for part in range(4):
        total += float((z >> np.uint64(16 * part)) & np.uint64(0xFFFF)) / 65535 - 0.5
    return total * math.sqrt(3)


@kernel
def dither(schedule: Record, j: int) -> float:
    """A method's own, for sensor j on the current row."""
    return noise_at(schedule.row, j, schedule.seed)
