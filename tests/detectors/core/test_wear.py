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
