"""Slow wear: a line that is flat and then climbs, fitted to a sensor's residual in the periods of its whole life.

The fit is judged by the scatter about itself, so unlike a limit learned from the past, it cannot learn the wear away.
"""

import math

from detectors.core.baseline import PERIODS
from detectors.engine.compiled import Array, Record, kernel

_LEAST_CLIMB = 3  # periods: a shorter one is for the tests of level


@kernel
def fit_climb(means: Array) -> tuple[int, float, float, float]:
    """The best line that climbs over the last periods: their number, the climb, its standard error and the scatter."""
    n, mean = len(means), 0.0
    for value in means:
        mean += value / n
    best, length, slope, spread = -1.0, 0, 0.0, 1.0
    for tried in range(_LEAST_CLIMB, n + 1):
        product = 0.0
        for i in range(1, tried + 1):
            product += i * (means[n - tried + i - 1] - mean)
        squares = tried * (tried + 1) * (2 * tried + 1) / 6 - (tried * (tried + 1) / 2) ** 2 / n
        if product**2 / squares > best:
            best, length, slope, spread = product**2 / squares, tried, product / squares, squares
    flat = mean - slope * length * (length + 1) / (2 * n)
    squares = products = previous = 0.0
    for i in range(n):
        miss = means[i] - flat - slope * max(i + 1 - n + length, 0)
        squares, products, previous = squares + miss * miss, products + miss * previous, miss
    # Neighbouring periods err alike, and the three fitted numbers hide about 3/n of that.
    persistence = min(max(products / (squares + 1e-300) + 3 / n, 0.0), 1 - 1 / n)
    scatter = math.sqrt(squares / (n - 3))
    return length, slope * length, length * scatter * math.sqrt((1 + persistence) / (1 - persistence) / spread), scatter


@kernel
def wear_ratio(means: Array, least: float, is_mature: bool, tuning: Record) -> tuple[float, int, float]:
    """The climb over its limit, its periods and its size. What has climbed from a young asset's first rows on is warming up."""
    n = len(means)
    if n < PERIODS // 2:
        return 0.0, 0, 0.0
    length, climb, error, scatter = fit_climb(means)
    if 4 * length > 3 * n and not is_mature:
        return 0.0, 0, 0.0
    return abs(climb) / max(tuning.wear_errors * error, tuning.wear_scatter * scatter, least, 1e-300), length, climb
