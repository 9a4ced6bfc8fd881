"""The sums, the regression that is drawn from them, and the periods, against their literal twins."""

import numpy as np
import pytest

import detectors
from detectors.core import baseline
from detectors.core.baseline import MEAN, PERIODS, first_feature
from detectors.core.regression import explained_by, look_back
from tests.detectors.core.rig import fan, table


@pytest.fixture(scope="module")
def core():
    detector = detectors.create()
    detector.update(table(fan(2560)))  # a period ends here, so every fit is of the present sums
    return detector._core


def covariance(core):
    """With the rounding that a fit adds to the variance of a reading and of its square."""
    sums = core.arrays["sums"][0, :, :-1]
    whole = (np.tril(sums) + np.tril(sums, -1).T) / core.asset["life"]["weight"]
    for place, habits in enumerate(core.sensors["habits"]):
        at, rounding = first_feature(place), habits["least_step"] ** 2 / 12
        whole[at, at] += rounding
        whole[at + 1, at + 1] += rounding * (habits["high"] - habits["low"]) ** 2
    return whole


def fresh_fits(core):
    fits = [(j, fit) for j, fit in enumerate(core.sensors["fit"]) if not fit["kept"] and fit["count"] > 1]
    assert len(fits) >= 4
    return fits


def test_the_weights_are_those_of_least_squares_on_the_chosen_features(core):
    whole = covariance(core)
    for j, fit in fresh_fits(core):
        chosen, at = fit["chosen"][: fit["count"]], first_feature(j)
        weights = np.linalg.solve(whole[np.ix_(chosen, chosen)], whole[chosen, at])
        assert fit["weights"][: fit["count"]] == pytest.approx(weights, rel=1e-5)
        assert fit["error"] ** 2 == pytest.approx(whole[at, at] - weights @ whole[chosen, at], rel=1e-3)


def test_leverage_is_the_mahalanobis_distance_for_each_predictor(core):
    whole, vectors = covariance(core), core.arrays["vectors"][0]
    features = vectors[MEAN] + np.sqrt(whole.diagonal()) * np.random.default_rng(0).normal(size=len(whole))
    for _, fit in fresh_fits(core):
        chosen = fit["chosen"][: fit["count"]]
        away = (features - vectors[MEAN])[chosen]
        literal = fit["weights"][: len(chosen)] @ away, away @ np.linalg.solve(whole[np.ix_(chosen, chosen)], away)
        assert explained_by(fit, features, np.empty(len(whole))) == pytest.approx(
            (literal[0], literal[1] / len(chosen)), rel=1e-3
        )


def test_looking_back_gives_each_periods_residual(core):
    periods, found = core.arrays["periods"][0], np.empty(8)
    for j, fit in fresh_fits(core):
        count = fit["count"]
        look_back(fit, first_feature(j), periods, found)
        explained = fit["weights"][:count] @ (periods[fit["chosen"][:count], -8:] - fit["means"][:count, None])
        assert found == pytest.approx(periods[first_feature(j), -8:] - explained, abs=1e-6)


def test_merged_periods_are_the_means_of_twice_as_many_rows():
    each, means = np.random.default_rng(0).normal(size=PERIODS), np.zeros(PERIODS, np.float32)
    for count, newest in enumerate(each, 1):
        baseline.append_period(means, newest, count == PERIODS)
    assert means[PERIODS // 2 :] == pytest.approx(each.reshape(-1, 2).mean(axis=1), abs=1e-6)


def test_sensors_that_have_nothing_to_do_with_each_other_explain_nothing():
    detector = detectors.create()
    detector.update(np.random.default_rng(0).normal(size=(3000, 8)))
    assert not detector.state()["core.sensors.fit.count"].any()
