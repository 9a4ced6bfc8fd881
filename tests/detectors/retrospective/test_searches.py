"""Each fast search beside its literal twin."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.linalg import eigh
from scipy.spatial.distance import cdist

from detectors.retrospective import energy
from detectors.retrospective.gaussian import SHORTEST, GaussianCost
from detectors.retrospective.greedy import divide, merge
from detectors.retrospective.partition import optimal_partition
from detectors.retrospective.subspace import least_stationary


def drawn(seed, rows):
    """Values with regimes and holes, then floors, weights and jumps."""
    rng = np.random.default_rng(seed)
    sensors = rng.integers(1, 4)
    regime = (rng.random(rows) < 4 / rows).cumsum()
    values = rng.normal(rng.normal(0, 2, (rows + 1, sensors))[regime], rng.uniform(0.3, 2, (rows + 1, sensors))[regime])
    values[rng.random(values.shape) < 0.15] = np.nan
    return values, rng.uniform(0.001, 0.1, sensors), rng.uniform(0.3, 1, sensors), rng.random(sensors) < 0.5


def literal_cost(values, floors, weights, jumps):
    total = 0.0
    for column, floor, weight, jump in zip(values.T, floors, weights, jumps, strict=True):
        readings = column[np.isfinite(column)]
        fitted = readings[int(jump) :]
        squares = fitted.var() * len(fitted) if len(fitted) else 0.0
        total += weight * len(readings) * np.log(squares / max(len(readings), 1) + floor)
    return total


def all_partitions(start, rows):
    yield [start, rows]
    for row in range(start + SHORTEST, rows - SHORTEST + 1):
        yield from ([start, *rest] for rest in all_partitions(row, rows))


@pytest.mark.parametrize("seed", range(30))
def test_pelt_equals_exhaustive_search(seed):
    rows, penalty = 10 + seed % 23, [0.5, 3, 12][seed % 3]
    values, *rest = drawn(seed, rows)
    costs = {(s, e): literal_cost(values[s:e], *rest) for e in range(rows + 1) for s in range(e)}

    def total(edges):
        return sum(costs[pair] + penalty for pair in pairwise(edges))

    partitions = list(all_partitions(0, rows))
    found = [0, *optimal_partition(GaussianCost(values, *rest), penalty), rows]
    assert found in partitions
    assert total(found) == pytest.approx(min(map(total, partitions)), abs=1e-8)


@pytest.mark.parametrize("penalty", [2, 10, 40, 400])
def test_skipping_blocks_loses_nothing_against_the_unpruned_recursion(penalty):
    cost = GaussianCost(*drawn(penalty, 600))
    least = [0.0]
    for end in range(1, 601):
        least.append(min((least[s] + cost(s, end) + penalty for s in range(end - SHORTEST + 1)), default=np.inf))
    edges = [0, *optimal_partition(cost, penalty), 600]
    assert sum(cost(*pair) + penalty for pair in pairwise(edges)) == pytest.approx(least[-1], abs=1e-7)


def test_the_best_split_maximises_the_likelihood_ratio():
    values, *rest = drawn(1, 60)
    whole = literal_cost(values, *rest)
    ratios = [(whole - literal_cost(values[:k], *rest) - literal_cost(values[k:], *rest), k) for k in range(5, 56)]
    assert GaussianCost(values, *rest).best_split(0, 60) == pytest.approx(max(ratios))


def test_the_energy_split_maximises_the_scaled_energy_distance():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(40, 2))
    points[12:25] += 2
    order = np.roll(np.arange(40), 3)

    def scaled(x, z):
        distance = 2 * cdist(x, z).mean() - cdist(x, x).mean() - cdist(z, z).mean()
        return len(x) * len(z) / (len(x) + len(z)) * distance

    literal = max((scaled(points[order[:m]], points[order[m:e]]), m) for e in range(41) for m in range(5, e - 4))
    assert energy.best_split(cdist(points, points), order) == pytest.approx(literal)


def test_the_projection_solves_the_generalised_eigenproblem():
    rng = np.random.default_rng(0)
    sources = rng.normal(size=(400, 4))
    sources[200:, 0] += 3
    sources[100:, 1] *= 2
    values = sources @ rng.normal(size=(4, 4))
    moments = [(epoch.mean(axis=0), np.cov(epoch.T)) for epoch in np.split(values, 20)]
    mean, covariance = (np.mean(part, axis=0) for part in zip(*moments, strict=True))
    terms = [np.outer(m, m) + 2 * c @ np.linalg.inv(covariance) @ c for m, c in moments]
    literal = eigh(np.mean(terms, axis=0) - np.outer(mean, mean) - 2 * covariance, covariance)[1][:, :-3:-1]
    assert np.abs(least_stationary(values, 2)) == pytest.approx(np.abs(literal), rel=1e-6)


def test_merging_drops_the_weakest_changes_first():
    values = np.repeat([0.0, 1, 10, 15], 10)

    def cost(start, end):
        return values[start:end].var() * (end - start)

    assert merge(cost, 40, [5, 10, 20, 30], 0.1) == [10, 20, 30]
    assert merge(cost, 40, [5, 10, 20, 30], 6) == [20, 30]
    assert merge(cost, 40, [5, 10, 20, 30], 0.1, most=1) == [20]


def test_dividing_takes_the_strongest_split_first():
    splits = {(0, 40): (9, 20), (0, 20): (1, 10), (20, 40): (5, 30)}
    assert divide(lambda *span: splits.get(span), 40) == [10, 20, 30]
    assert divide(lambda *span: splits.get(span), 40, most=2) == [20, 30]
