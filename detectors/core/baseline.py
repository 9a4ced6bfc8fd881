"""The baseline of a group of sensors: sums over its life of the features from which each is predicted.

Feature 0 says whether the machine stands still. Then each sensor has its reading, the square of that, and its lags.
The sums are of products of deviations from a moving mean. They hold how the sensors move together and not where they
stand, so a slow trend explains little, and the sums of two histories or two machines can be added.
"""

import numpy as np

from detectors.engine.compiled import Array, Record, kernel

# Sensors explain each other within groups of neighbouring columns, which keeps time and state linear in their number.
GROUP = 48
GUESTS = 8  # places in each group of a wider asset for drivers from the other groups
# First-order lags in seconds, from a turbocharger's to a gearbox's. Their blends follow the lags between.
LAGS = (6.0, 48.0, 384.0, 3072.0)
READING, SQUARE, FIRST_LAG = range(3)
FEATURES = FIRST_LAG + len(LAGS)
# There are two sets of sums. The second covers only the rows since the last feature was added, while one is late.
LIFE, LATE = range(2)
# Rows of a group's vectors, each with one entry per feature. WEIGHT is that of the rows in which it had a value.
CURRENT, PREVIOUS, MOVING_MEAN, ROUGHNESS, WEIGHT, PERIOD_TOTAL, MEAN, LATE_MEAN = range(8)
VECTORS = 8
PERIODS = 24  # that cover the asset's life. When they are full, neighbours merge into half as many.
FIRST_PERIOD = 8  # rows


@kernel
def first_feature(place: int) -> int:
    return 1 + FEATURES * place


@kernel
def product(sums: Array, which: int, a: int, b: int) -> float:
    """One array holds both sets: LIFE on and below its diagonal, and LATE above it."""
    low, high = min(a, b), max(a, b)
    return sums[high, low] if which == LIFE else sums[low, high + 1]


@kernel
def add_row(sums: Array, vectors: Array, life: Record, weight: float, deviations: Array, tuning: Record) -> None:
    """Add the CURRENT features, which stand for `weight` rows. `life` has counted them already."""
    values, moving, mean = vectors[CURRENT], vectors[MOVING_MEAN], vectors[MEAN]
    follows = min(weight / (2 * life.period_rows), 0.5)
    for a in range(len(values)):
        if not vectors[WEIGHT, a]:
            deviations[a] = 0.0
            continue
        vectors[WEIGHT, a] += weight
        share = weight / vectors[WEIGHT, a]
        mean[a] += (values[a] - mean[a]) * share
        moving[a] += (values[a] - moving[a]) * max(follows, share)
        vectors[ROUGHNESS, a] += ((values[a] - vectors[PREVIOUS, a]) ** 2 / 2 - vectors[ROUGHNESS, a]) * share
        deviations[a] = values[a] - moving[a] + tuning.trend_share * (moving[a] - mean[a])
        line, scaled = sums[a], weight * deviations[a]
        if scaled:
            for b in range(a + 1):
                line[b] += scaled * deviations[b]
    if life.has_late:  # A late feature's moving mean is younger than the others', so these are about the plain mean.
        share = weight / life.late_weight
        for a in range(len(values)):
            deviations[a] = values[a] - vectors[LATE_MEAN, a]
            vectors[LATE_MEAN, a] += deviations[a] * share
        for a in range(len(values)):
            line, later, scaled = sums[a, a + 1 :], deviations[a:], weight * (1 - share) * deviations[a]
            for b in range(len(line)):
                line[b] += scaled * later[b]


@kernel
def begin_feature(vectors: Array, a: int) -> None:
    """Its CURRENT value is its first."""
    vectors[PREVIOUS, a] = vectors[MOVING_MEAN, a] = vectors[MEAN, a] = vectors[CURRENT, a]
    vectors[WEIGHT, a] = 1e-9


@kernel
def clear_late(sums: Array) -> None:
    for a in range(len(sums)):
        for b in range(a, len(sums)):
            sums[a, b + 1] = 0.0


@kernel
def adopt_late(sums: Array, vectors: Array, weight: float) -> None:
    """The LATE sums have seen as much as is needed, and take the place of the others."""
    for a in range(len(sums)):
        for b in range(a + 1):
            sums[a, b] = sums[b, a + 1]
        vectors[MEAN, a], vectors[WEIGHT, a] = vectors[LATE_MEAN, a], weight * (vectors[WEIGHT, a] > 0)
    clear_late(sums)


@kernel
def fade(sums: Array, vectors: Array, share: float) -> None:
    """Keep this share of the weight of all rows so far."""
    for a in range(len(sums)):
        vectors[WEIGHT, a] *= share
        for b in range(len(sums) + 1):
            sums[a, b] *= share


@kernel
def append_period(means: Array, newest: float, merges: bool) -> None:
    """`means` has the newest last."""
    for i in range(PERIODS - 1):
        means[i] = means[i + 1]
    means[-1] = newest
    for i in range(1, (1 + PERIODS // 2) * merges):
        means[-i] = (means[1 - 2 * i] + means[-2 * i]) / 2


def forget_place(sums: Array, vectors: Array, place: int) -> None:
    """Another sensor is in this place, or the same one means something else."""
    own = slice(1 + FEATURES * place, 1 + FEATURES * (place + 1))
    is_own = np.zeros(len(sums), bool)
    is_own[own] = True
    sums[:, :-1][np.tril(is_own[:, None] | is_own)] = 0
    vectors[:, own] = 0


def places(width: int) -> tuple[int, int]:
    """The number of groups, and of places in each."""
    return (1, width) if width <= GROUP else (-(-width // GROUP), GROUP + GUESTS)


def members(drivers: Array) -> Array:
    """As (groups, places), the column in each place, or −1."""
    groups, size = places(len(drivers))
    table, driving = np.full((groups, size), -1), np.flatnonzero(drivers)
    for group, row in enumerate(table):
        own = np.arange(group * GROUP, min((group + 1) * GROUP, len(drivers)))
        guests = driving[driving // GROUP != group][:GUESTS]
        row[: len(own)], row[GROUP : GROUP + len(guests)] = own, guests
    return table
