"""The same lives at every sample rate, and random walks: what is tried, and the figures of each rate."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

import detectors
from benchmarks.accuracy.data import NOISES
from benchmarks.accuracy.duties import Duty, Fault
from benchmarks.accuracy.lives import DAY, DAYS, HOUR, START, Life, lives
from benchmarks.accuracy.working import Monitor, Outcome, try_on
from detectors.engine.compiled import Array

_YOUTH = 2 * DAY  # whose alarms are counted apart
_DRIFT = 2 * DAY  # in which a drift reaches its size, and must be found
_FIRST_FAULT = 0.55  # share of a life, which is after the burn-in of hourly rows too
_STEP_ROWS = 12  # that a step gets at least, since no method confirms one in an hourly row or two
_WALKERS = 8  # sensors, as the machines have


class Trial(NamedTuple):
    every: float  # seconds between rows
    days: int
    seeds: int


class Plan(NamedTuple):
    machines: Sequence[Trial]
    walks: Sequence[Trial]

    def no_faster_than(self, every: float) -> "Plan":
        return Plan(*([trial for trial in trials if trial.every >= every] for trials in self))


_SLOW = [Trial(every, DAYS, 3) for every in (60, 600, HOUR)]
# Five days at 10 Hz are more rows than four weeks at 1 Hz. A walk lasts one default budget.
FULL = Plan([Trial(0.1, 5, 1), Trial(1, DAYS, 2), Trial(10, DAYS, 3), *_SLOW], [Trial(1, 30, 1), Trial(60, 60, 10)])
# For a peer that takes about 2,000 rows a second.
SHORT = Plan([Trial(10, 5, 1), *_SLOW], [Trial(60, DAYS, 1)])


def step_rows(every: float) -> int:
    """In which a step must be found: an hour's."""
    return max(round(HOUR / every), _STEP_ROWS)


def _duty(name: str, sensors: list[str], drivers: list[str], rows: Array, seconds: Array, faults: list[Fault]) -> Duty:
    watched = np.arange(len(rows)) >= detectors.Settings().burn_in
    return Duty(name, sensors, drivers, rows, seconds, watched, int(seconds.searchsorted(START + _YOUTH)), faults)


def duty_of(life: Life, every: float, days: int) -> Duty:
    """With a step and a drift in each of its faulty sensors, which begin on the same hour at every rate."""
    names, faults = list(life.sensors), []
    hours = np.linspace(_FIRST_FAULT * days * DAY, days * DAY - _DRIFT, len(life.faults)) // HOUR
    for hour, (name, size) in zip(hours, life.faults.items(), strict=True):
        column, at = names.index(name), round(hour * HOUR / every)
        faults += [Fault(column, at, size, step_rows(every), False)]
        faults += [Fault(column, at, size, round(_DRIFT / every), True)]
    return _duty(life.name, names, life.drivers, *life.sampled(every, days), faults)


def walks(trial: Trial) -> Iterator[Duty]:
    seconds = START + np.arange(0, trial.days * DAY, trial.every)
    for seed in range(trial.seeds):
        rows = NOISES["random walk"](np.random.default_rng(seed), (len(seconds), _WALKERS))
        yield _duty("random walk", [str(column) for column in range(_WALKERS)], [], rows, seconds, [])


def _spoken(seconds: float) -> str:
    unit, name = (HOUR, "h") if seconds >= HOUR else (60, "min") if seconds >= 60 else (1, "s")
    return f"{seconds / unit:.3g} {name}"


HEADER = ["A row every", "Lives", "First two days", "Later", "Per machine-week", "Our budget"]
HEADER += ["Steps found", "Delay", "Drifts found", "Delay"]


def _cells(title: str, trial: Trial, outcomes: list[Outcome]) -> list[object]:
    total = sum(outcomes, Outcome())
    budget = 7 * DAY / (detectors.Settings().interval_samples(trial.every) * trial.every)
    cells: list[object] = [title, f"{len(outcomes)} of {trial.days} days", total.early_alarms, total.later_alarms]
    cells += [f"{total.later_alarms / total.later_weeks:.2f}", f"{budget:.2g}"]
    for faults in (total.steps, total.drifts):
        delays = [delay * trial.every for delay in faults if delay is not None]
        cells += [f"{len(delays)} of {len(faults)}" if faults else "–"]
        cells += [_spoken(float(np.median(delays))) if delays else "–"]
    return cells


def lines(start: Callable[[Duty], Monitor], plan: Plan) -> Iterator[list[object]]:
    outcomes: dict[Trial, list[Outcome]] = defaultdict(list)
    for seed, life in lives(max((trial.seeds for trial in plan.machines), default=0)):
        for trial in plan.machines:
            if seed < trial.seeds:
                outcomes[trial].append(try_on(duty_of(life, trial.every, trial.days), start))
    for trial in plan.machines:
        yield _cells(_spoken(trial.every), trial, outcomes[trial])
    for trial in plan.walks:
        yield _cells(f"{_spoken(trial.every)}, random walks", trial, [try_on(duty, start) for duty in walks(trial)])
