"""The features of "normal" as the core's baseline: their means, their covariance and their periods."""

import numpy as np

from detectors.core import baseline
from detectors.core.baseline import FEATURES, FIRST_LAG, PERIODS, READING, SQUARE
from detectors.core.stage import Core
from detectors.engine.compiled import Array
from detectors.migration.earlier import Earlier

# After the flag of a stop, each sensor had its reading, its square and three lags. Only a driver had the last lag.
_OLD_FEATURES, _OLD_FIRST_LAG = 5, 2
_OLD_LAGS = (4.0, 48.0, 320.0)  # rows at the first spacing
_OLD_CURRENT, _OLD_MEAN = 0, 1  # among the vectors
_OLD_MEMORY, _OLD_PERIODS = 2**18, 32
_REMEMBERS = 0.05  # share of a lag's value that must outlast the last rows to be told from its value after them


def carry_features(core: Core, old: Earlier, values: Array) -> None:
    """As they stood before the last rows, whose learned `values` are (rows, sensors). The others begin as late ones."""
    members, life = core.arrays["members"], core.asset["life"]
    shape = len(members), 1 + _OLD_FEATURES * members.shape[1]
    members[:] = old.array("normal.members", *members.shape)
    squares, periods = old.array("normal.squares", *shape, shape[1]), _periods(core, old, shape)
    old_vectors = old.array("normal.vectors", len(members), 6, shape[1])
    lags = _place_lags(core)
    shares = -np.expm1(-core.asset["clock"]["step"] / core.asset["lags"])  # of a new reading in each lag
    life["weight"], life["refit"] = min(old.normal_rows, _OLD_MEMORY), 1
    for group, columns in enumerate(members):
        sums, vectors = core.arrays["sums"][group], core.arrays["vectors"][group]
        covariance = np.tril(squares[group]) + np.tril(squares[group], -1).T
        places = {0: 0}  # each old feature's, by its new one
        for place, j in enumerate(columns.tolist()):
            if j < 0 or not core.sensors["habits"]["count"][j]:
                continue
            at, was_at = 1 + FEATURES * place, 1 + _OLD_FEATURES * place
            places |= {at + READING: was_at, at + SQUARE: was_at + 1}
            for k, lag in enumerate(lags if core.sensors["driver"][j] else lags[:-1]):
                a, was = at + FIRST_LAG + lag, was_at + _OLD_FIRST_LAG + k
                places[a] = was
                vectors[baseline.PREVIOUS, a] = _before(
                    old_vectors[group, _OLD_CURRENT, was], values[:, j], shares[lag]
                )
                # A lag moves by its share of the distance to the reading.
                apart = max(covariance[was, was] - 2 * covariance[was, was_at] + covariance[was_at, was_at], 0.0)
                vectors[baseline.ROUGHNESS, a] = apart * shares[lag] ** 2 / 2
                if not k:  # Of noise and of a random walk alike, that is about half the square of a step.
                    vectors[baseline.ROUGHNESS, at + READING] = apart
                    vectors[baseline.ROUGHNESS, at + SQUARE] = 4 * apart * old_vectors[group, _OLD_MEAN, was_at + 1]
        new, former = list(places), list(places.values())
        sums[np.ix_(new, new)] = np.tril(covariance[np.ix_(former, former)]) * life["weight"]
        vectors[baseline.MEAN, new] = vectors[baseline.MOVING_MEAN, new] = old_vectors[group, _OLD_MEAN, former]
        vectors[baseline.WEIGHT, new] = life["weight"]
        core.arrays["periods"][group, new] = periods[group, former]


def _place_lags(core: Core) -> list[int]:
    """Each old time constant takes the place of the nearest one that is free, in rising order."""
    lags, places = core.asset["lags"], [-1]
    for k, rows in enumerate(_OLD_LAGS):
        seconds = rows * core.asset["clock"]["first_spacing"]
        free = range(places[-1] + 1, len(lags) - len(_OLD_LAGS) + k + 1)
        places.append(free[np.abs(np.log(lags[free] / seconds)).argmin()])
        lags[places[-1]] = seconds
    return places[1:]


def _before(lag: float, values: Array, share: float) -> float:
    """What a lag was before it took these values. A quick one has forgotten, and begins at the first of them."""
    left = (1 - share) ** len(values)
    if left < _REMEMBERS:
        return float(values[0])
    return float((lag - share * values[::-1] @ (1 - share) ** np.arange(len(values))) / left)


def _periods(core: Core, old: Earlier, shape: tuple[int, int]) -> Array:
    """The features' means in each, newest last. Where there were more than the core keeps, neighbours merge."""
    means, life = old.array("normal.periods", *shape, _OLD_PERIODS), core.asset["life"]
    count, rows = old.number("normal.asset.periods"), old.number("normal.asset.period_rows")
    if count >= PERIODS:
        means = np.concatenate([np.zeros_like(means), (means[..., ::2] + means[..., 1::2]) / 2], axis=-1)
        count, rows = count // 2, 2 * rows
    life["periods"], life["period_rows"] = count, rows
    return means[..., -PERIODS:]
