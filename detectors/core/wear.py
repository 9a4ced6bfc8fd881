"""Slow wear: a line that is flat and then climbs, fitted to a sensor's residual in the periods of its whole life.

The fit is judged by the scatter about itself, so unlike a limit learned from the past, it cannot learn the wear away.
"""

import math

from detectors.core.baseline import GROUP, PERIODS, first_feature
from detectors.core.clock import experience
from detectors.core.limits import wander_limit
from detectors.core.regression import fit_sensor, look_back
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
def _wear_ratio(means: Array, least: float, is_mature: bool, tuning: Record) -> tuple[float, int]:
    """The climb over its limit, and its periods. What has climbed from a young asset's first rows on is warming up."""
    n = len(means)
    if n < PERIODS // 2:
        return 0.0, 0
    length, climb, error, scatter = fit_climb(means)
    if 4 * length > 3 * n and not is_mature:
        return 0.0, 0
    return abs(climb) / max(tuning.wear_errors * error, tuning.wear_scatter * scatter, least, 1e-300), length


@kernel
def look_for_wear(
    asset: Record, sensors: Array, members: Array, sums: Array, vectors: Array, periods: Array, room: Array,
    tuning: Record,
) -> None:  # fmt: skip
    """Sensors that wear together explain each other, so each is also judged given the work alone."""
    life, together = asset.life, 0
    evidence = max(asset.evidence - math.log(life.period_rows * PERIODS), 1.0)
    for group in range(len(members)):
        for place, j in enumerate(members[group, :GROUP]):
            if j < 0 or sensors[j].driver or _known_periods(asset, sensors[j], sensors[j].fit) < PERIODS // 3:
                continue
            sensor, tests, at = sensors[j], sensors[j].statistics, first_feature(place)
            own = members[group], place, sums[group], vectors[group], periods[group]
            fit_sensor(asset.spare_fit, True, asset, sensors, *own, room, tuning)
            tests.wear = 0.0
            _judge_fit(asset, sensor, asset.spare_fit, at, periods[group], room[0], tuning)
            given_work = tests.wear
            _judge_fit(asset, sensor, sensor.fit, at, periods[group], room[0], tuning)
            is_explained = sensor.fit.swing > sensor.fit.error
            tests.is_shared = tests.wear == given_work and is_explained and not asset.has_drivers
            together += tests.wear > tuning.wear_together

            earlier = room[
                0, : _known_periods(asset, sensor, sensor.fit) * 3 // 4
            ]  # The last periods may hold the start of a drift.
            for i in range(len(earlier)):
                earlier[i] -= sensor.fit.intercept
            tests.wander = 0.0 if sensor.timetable.used else tuning.wander * wander_limit(earlier, evidence)
    # One sensor of a young asset may follow the weather. Several that climb together need less evidence, not more.
    for sensor in sensors:
        tests = sensor.statistics
        if together >= tuning.wear_several:
            tests.wear /= tuning.wear_together
        else:
            tests.wear *= (not tests.is_shared) / (1 + tuning.wear_young / experience(asset.clock, life.weight, tuning))


@kernel
def _judge_fit(
    asset: Record, sensor: Record, fit: Record, at: int, periods: Array, room: Array, tuning: Record
) -> None:
    """Keep the climb of this fit's residual if it is the strongest so far. That residual is left in `room`."""
    life, tolerance, tests = asset.life, sensor.tolerance, sensor.statistics
    means = room[: _known_periods(asset, sensor, fit)]
    look_back(fit, at, periods, means)
    is_grown = life.weight > tuning.wear_young
    least = max(tuning.wear_least * tolerance.least, tolerance.noise, tuning.swing_floor * sensor.fit.swing * is_grown)
    ratio, length = _wear_ratio(means, least + tolerance.lost, life.weight > 4 * tuning.wear_young, tuning)
    is_reported = asset.clock.rows - length * life.period_rows < sensor.fault.opened_row * sensor.fault.gradual
    if ratio > tests.wear and not is_reported:
        tests.wear, tests.wear_rows = ratio, length * life.period_rows


@kernel
def _known_periods(asset: Record, sensor: Record, fit: Record) -> int:
    """The newest that have the fit's features, and come after the last fault that was accepted."""
    since = (asset.clock.rows - sensor.fault.accepted_row) // asset.life.period_rows
    return max(min(fit.periods, since), 0)
