"""The mixture procedure and the level-only GLR, against their literal twins and the thesis's figures."""

import numpy as np
import pytest

import detectors
from benchmarks import thesis
from benchmarks.accuracy.scores import false_alarms, fault, ours
from detectors.methods import mixture
from tests.detectors.methods import method_twins as twins
from tests.detectors.methods import twins as glr_twins
from tests.detectors.signals import run_length, scores, signal

LEVEL_ONLY = ["mixture-glr", "pca-glr", "random-glr"]


@pytest.mark.parametrize("share", [0.1, 1])
@pytest.mark.parametrize(("level_only", "twin"), [(False, twins.mixture), (True, twins.level_mixture)])
def test_the_mixture_is_the_literal_statistic(level_only, twin, share):
    rows = signal(72, 4)
    expected = [twin(rows[: t + 1], 15, share) for t in range(60, 72)]
    found = scores("mixture-glr", rows + 101_325, burn_in=60, window=15, affected_share=share, level_only=level_only)
    assert found == pytest.approx(expected, 1e-3)


def test_one_sensor_with_a_share_of_one_is_the_hawkins_zamba_chart():
    rows = np.random.default_rng(0).normal(size=(100, 1))
    rows[70:] *= 4
    expected = [twins.hawkins_zamba(rows[: t + 1, 0]) * 1.01 / 2 for t in range(80, 100)]
    assert scores("mixture-glr", rows, burn_in=80, affected_share=1) == pytest.approx(expected, 2e-3)


@pytest.mark.parametrize(("after", "scale"), [(2, 1.9635), (10, 1.1027)])
def test_the_integrated_correction_is_the_simulated_one(after, scale):
    table = mixture.bartlett_corrections(0.1)
    expected = twins.simulated_correction(0.1, after, np.random.default_rng(0))
    assert np.interp(scale, np.linspace(1, 4, len(table)), table) == pytest.approx(expected, 0.04)


@pytest.mark.parametrize(("name", "settings", "threshold"), thesis.THRESHOLDS)
def test_a_budget_of_500_gives_the_thresholds_of_the_thesis(name, settings, threshold):
    rows = np.random.default_rng(0).normal(size=(270, 100))
    rows[260:] += 9
    (change,) = detectors.create(name, conditioning=False, burn_in=260, false_alarm_interval=500, **settings).update(
        rows
    )
    assert change.threshold == pytest.approx(threshold, 0.02)


def test_the_mixture_has_the_delay_of_the_thesis():
    delay = thesis.mixture_delay(share=0.1, level_only=False, affected=10, step=1.0, runs=25)
    assert delay.mean == pytest.approx(7.7, abs=3 * delay.error)


def test_pca_glr_starts_its_statistic_on_the_reference():
    rows = signal(210, 6)
    minor = np.linalg.eigh(np.corrcoef(rows[:110].T))[1][:, :2]
    projected = rows[110:] / rows[:110].std(axis=0) @ minor
    expected = [glr_twins.glr(projected[: t + 1], 30) for t in range(90, 100)]
    assert scores("pca-glr", rows, burn_in=200, components=2, window=30, reference=90) == pytest.approx(expected, 1e-5)


@pytest.mark.parametrize("components", [1, 3])
def test_level_only_random_glr_is_the_literal_statistic(components):
    rows = signal(110, 4)
    projected = rows @ np.random.default_rng(0).normal(size=(components, 4)).T
    expected = [twins.level_glr(projected[: t + 1], 40) for t in range(80, 110)]
    found = scores("random-glr", rows + 101_325, burn_in=80, components=components, window=40, level_only=True)
    assert found == pytest.approx(expected, 1e-5)


@pytest.mark.parametrize("name", LEVEL_ONLY)
def test_level_only_keeps_the_budget(name):
    assert 300 <= run_length(name, 6, 30, level_only=True, false_alarm_interval=500) <= 1000
    method = ours(name, level_only=True, false_alarm_interval=2000)
    assert 4 <= false_alarms(method, "white", 40_000) <= 40


@pytest.mark.parametrize("name", LEVEL_ONLY)
def test_level_only_finds_a_small_step_sooner(name):
    plain, level = (
        fault(ours(name, level_only=level_only), "steps of 0.7σ", 20, sensors=4) for level_only in (False, True)
    )
    assert level.found >= max(plain.found, 18)
    assert level.median_delay < plain.median_delay
