"""Seeded bounds on rates and delays: the papers' own figures, the budget, simulated faults and public data."""

import numpy as np
import pytest

import detectors
from benchmarks.accuracy import data, scores
from benchmarks.accuracy.scores import ours
from tests.detectors.signals import run_length

# These cost most for each row. methods/test_aakr_glr.py has a short test of that method's budget.
SLOW = ("aakr-glr", "mssa-mw", "rank")
every_detector = pytest.mark.parametrize(
    "name", [pytest.param(name, marks=pytest.mark.trial) if name in SLOW else name for name in detectors.NAMES]
)
default_and_trials = pytest.mark.parametrize(
    "name", [name if name == "auto" else pytest.param(name, marks=pytest.mark.trial) for name in detectors.NAMES]
)


def alone(name, **settings):
    """The model of the work is the same for all methods, so only the default is tried with it."""
    return ours(name, load_changes="learn" if name == "auto" else "report", **settings)


def test_the_thesis_threshold_gives_its_run_length_of_500():
    assert 400 <= run_length("random-glr", 4, 150, components=2, threshold=24.45) <= 630


@pytest.mark.trial
def test_minor_components_of_many_sensors_keep_that_run_length():
    assert 350 <= run_length("pca-glr", 100, 60, components=2, threshold=24.45) <= 750


def test_the_papers_glr_takes_its_threshold_from_the_budget():
    assert 300 <= run_length("random-glr", 4, 60, components=3, false_alarm_interval=500) <= 900


@pytest.mark.trial
def test_cpdmd_reproduces_its_papers_f1():
    assert scores.rhythm(ours("cpdmd", conditioning=False, burn_in=100, threshold=4.5), repeats=10).f1 >= 0.83


def test_auto_matches_it_on_the_same_cases():
    assert scores.rhythm(ours("auto", burn_in=100), repeats=10).f1 >= 0.85


@default_and_trials
@pytest.mark.parametrize("noise", data.NOISES)
def test_the_budget_holds(name, noise):
    rows = 40_000 if noise == "white" else 16_000
    spent = scores.false_alarms(alone(name, false_alarm_interval=2000), noise, rows) / (rows / 2000)
    assert (0.2 if noise == "white" else 0) <= spent <= 2


@every_detector
@pytest.mark.parametrize("sensors", [1, pytest.param(70, marks=pytest.mark.trial)])
def test_the_budget_holds_for_one_sensor_and_for_many(name, sensors):
    assert 1 <= scores.false_alarms(alone(name, false_alarm_interval=1000), "white", 12_000, sensors) <= 24


@pytest.mark.trial
def test_the_default_budget_holds_in_a_young_fleet():
    alarms = sum(scores.false_alarms(ours("auto"), "white", 1300, sensors=2, seed=seed) for seed in range(1000))
    assert alarms <= 2 * 1000 * 1000 / 86_400


def test_most_young_assets_with_held_sensors_have_no_false_alarm():
    assert sum(scores.false_alarms(ours("auto"), "held", 2460, seed=seed) for seed in range(40)) <= 14


def test_a_sensor_whose_noise_makes_steps_learns_how_large_they_get():
    rows = data.filtered(np.random.default_rng(0).standard_t(4, size=(100_000, 8)), 0.99)
    rows[99_900:, 3] += 300  # Its own noise has made a step of 126 by then.
    *false, last = detectors.create().update(rows)
    assert sum(change.alarm_index > 3000 for change in false) <= 3
    assert (last.change_index, last.sensors[0].name) == (99_900, "3")


def test_cpdmd_finds_most_large_steps_in_one_of_eight_sensors():
    assert scores.fault(ours("cpdmd"), "step of 4σ", repeats=20).found >= 12


def test_cpdmd_takes_no_gap_for_a_change():
    assert sum(scores.false_alarms(ours("cpdmd"), "gaps", 2460, seed=seed) for seed in range(12)) <= 1


@pytest.mark.trial
def test_the_default_budget_holds_over_a_week():
    assert 1 <= scores.false_alarms(ours("auto"), "white", 7 * 86_400) <= 12


@pytest.mark.parametrize(
    ("fault", "delay", "kind"),
    [
        ("step of 1.5σ", 30, "level"),
        ("step of 4σ", 6, "level"),
        ("step in a random walk", 6, "level"),
        ("step of 5σ in AR(0.9)", 6, "level"),
        ("step under cycles", 6, "level"),
        ("noise × 3", 20, "spread"),
        ("noise ÷ 5", 45, "spread"),
        ("broken relation", 14, "correlation"),
        ("faster cycle", 15, "dynamics"),
        ("frozen", 15, "frozen"),
    ],
)
def test_auto_finds_names_and_classifies_a_fault(fault, delay, kind):
    rng = np.random.default_rng(0)
    runs = [detectors.create().update(data.FAULTS[fault](rng, (1200, 8))) for _ in range(20)]
    hits = [change for changes in runs for change in changes if 0 <= change.alarm_index - data.FAULT_AT <= 60]
    assert len(hits) >= 17
    assert sum(map(len, runs)) - len(hits) <= 2
    assert np.median([change.alarm_index - data.FAULT_AT for change in hits]) <= delay
    assert np.median([abs(change.change_index - data.FAULT_AT) for change in hits]) <= 3
    assert sum(change.sensors[0].name == "0" for change in hits) >= 17
    assert sum(change.kind == kind for change in hits) >= 14


@every_detector
def test_every_detector_locates_a_step_under_cycles(name):
    result = scores.fault(ours(name), "step under cycles", repeats=20)
    assert result.found >= 14
    assert result.alarms - result.found <= 4


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        ("mixture-glr", "noise ÷ 5"),
        ("pca-glr", "new relation"),
        ("random-glr", "steps of 0.7σ"),
        ("mssa", "noise × 1.5"),
        ("cpdmd", "new cycle"),
        ("mssa", "faster cycle"),
        ("ssa", "step in a random walk"),
        ("ssa", "faster cycle"),
        *[(chart, "step of 1.5σ") for chart in ("cusum", "ewma", "student", "rank")],
    ],
)
def test_a_detector_finds_what_it_is_recommended_for(name, fault):
    """With the core's half of this budget taken off, the method has one false alarm in 86,400 rows."""
    assert scores.fault(ours(name, false_alarm_interval=43_200), fault, repeats=30).found >= 24


@pytest.mark.trial
def test_auto_finds_one_sensor_among_500():
    rows = data.FAULTS["step of 4σ"](np.random.default_rng(0), (900, 500))
    (change,) = detectors.create().update(rows)
    assert (change.change_index, change.sensors[0].name) == (data.FAULT_AT, "0")


def public(name):
    return data.public_folder(name) or pytest.skip(f"no public data: SHIFTWATCH_DATA has no folder {name}")


def test_skab():
    result = scores.skab(ours("auto"), data.skab_runs(public("skab")))
    assert result.score.f1 >= 0.58
    assert result.nab >= 42
    assert result.healthy_alarms <= 10


def test_tennessee_eastman():
    result = scores.tep(ours("auto"), data.tep_runs(public("tep")))
    assert result.score.recall >= 0.8
    assert result.score.median_delay <= 12
    assert result.early_runs <= 1
    assert result.healthy_alarms == 0


def test_a_boats_alarms_do_not_depend_on_where_its_angles_wrap():
    rows = np.genfromtxt(public("boat") / "sailing.csv", delimiter=",", skip_header=1)[:, 1:]
    turned = rows.copy()
    turned[:, 2:4] = (rows[:, 2:4] + 180) % 360
    method = ours("auto", angles={"[23]": 360})
    assert method(rows)
    assert method(rows) == method(turned)
