"""The line that is flat and then climbs, against least squares at every length."""

import numpy as np
import pytest

from detectors.core import wear
from detectors.core.baseline import PERIODS


def plain_fit(means):
    n, fits = len(means), []
    for length in range(3, n):  # a climb over all n is the same line as one over n − 1
        design = np.column_stack([np.ones(n), np.maximum(np.arange(n) + 1 - (n - length), 0) / length])
        weights, (squares,), *_ = np.linalg.lstsq(design, means)
        fits.append((squares, length, weights[1], means - design @ weights, np.linalg.inv(design.T @ design)[1, 1]))
    squares, length, climb, misses, variance = min(fits, key=lambda fit: fit[0])
    scatter, persistence = np.sqrt(squares / (n - 3)), np.clip(misses[1:] @ misses[:-1] / squares + 3 / n, 0, 0.9)
    return length, climb, scatter * np.sqrt(variance * (1 + persistence) / (1 - persistence)), scatter


@pytest.mark.parametrize("periods", [14, 23, PERIODS])
@pytest.mark.parametrize(("length", "climb"), [(3, 5), (4, 9), (8, 12), (10, -20)])
def test_the_fit_is_that_of_least_squares(periods, length, climb):
    means = 40 + np.random.default_rng(periods + length).normal(size=periods)
    means[-length:] += climb * np.arange(1, length + 1) / length
    assert wear.fit_climb(means) == pytest.approx(plain_fit(means), rel=1e-8)


def test_a_clean_climb_gets_its_length_and_size():
    assert wear.fit_climb(np.r_[np.full(20, 2.0), 2 - np.arange(1, 9) / 4])[:2] == pytest.approx((8, -2))


def test_merged_periods_are_the_means_of_twice_as_many_rows():
    rows = np.random.default_rng(0).normal(size=(PERIODS, 8, 3))
    means = np.zeros((3, PERIODS), np.float32)
    for count, period in enumerate(rows, 1):
        wear.close_features(means, period.sum(axis=0), 8, count == PERIODS)
    assert means[:, PERIODS // 2 :] == pytest.approx(rows.reshape(-1, 16, 3).mean(axis=1).T, abs=1e-6)


def test_looking_back_gives_each_periods_residual():
    means, residuals = np.random.default_rng(0).normal(size=(4, PERIODS)).astype(np.float32), np.empty(PERIODS)
    weights = np.array([0.5, 0, 0, -2], np.float32)
    wear.look_back(means, 1, weights, residuals)
    assert residuals == pytest.approx(means[1] - weights @ means, abs=1e-5)
