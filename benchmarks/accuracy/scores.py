"""How the accuracy benchmark scores a method: any function from a table of rows to the rows that raised an alarm."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import detectors
from benchmarks.accuracy import data
from detectors.engine.compiled import Array
from detectors.scoring.metrics import Score, nab_points, score

Method = Callable[[Array], list[int]]
TEP_WITHIN = 100  # rows in which a fault must be found: five hours


def ours(name: str | list[str], **settings: Any) -> Method:
    return lambda rows: [change.alarm_index for change in detectors.create(name, **settings).update(rows)]


@dataclass(frozen=True)
class Skab:
    score: Score
    nab: float
    healthy_alarms: int


def skab(method: Method, runs: list[data.SkabRun]) -> Skab:
    total, points, healthy = Score(), 0.0, 0
    for run in runs:
        alarms = [run.seconds[row] for row in method(run.rows) if row >= data.SKAB_UNSCORED]
        if run.changes is None:
            healthy += len(alarms)
        else:
            total += score(run.changes, alarms, within=60)
            points += nab_points(run.changes, alarms, within=60)
    return Skab(total, 50 * (points / total.changes + 1), healthy)


@dataclass(frozen=True)
class Tep:
    score: Score
    early_runs: int
    healthy_alarms: int


def tep(method: Method, runs: dict[int, Array]) -> Tep:
    """Delays count the first faulty row as 1."""
    alarms = {fault: [row for row in method(rows) if row >= data.TEP_TRAINING] for fault, rows in runs.items()}
    healthy = alarms.pop(0)
    late = [[row + 1 for row in rows if row >= data.TEP_FAULT] for rows in alarms.values()]
    total = sum((score([data.TEP_FAULT], rows[:1], within=TEP_WITHIN) for rows in late), Score())
    return Tep(total, sum(any(row < data.TEP_FAULT for row in rows) for rows in alarms.values()), len(healthy))


def rhythm(method: Method, repeats: int, seed: int = 0) -> Score:
    """Only a series' first alarm counts, as in the CPDMD paper."""
    series = data.rhythm_cases(np.random.default_rng(seed), repeats)
    return sum((score([data.RHYTHM_CHANGE], method(rows)[:1], within=30) for rows in series), Score())


def fault(method: Method, name: str, repeats: int, sensors: int = 8, seed: int = 0) -> Score:
    rng = np.random.default_rng(seed)
    runs = ((data.FAULTS | data.SHARED_FAULTS)[name](rng, (data.FAULT_AT + 400, sensors)) for _ in range(repeats))
    return sum((score([data.FAULT_AT], method(rows), within=60) for rows in runs), Score())


def false_alarms(method: Method, noise: str, rows: int, sensors: int = 8, seed: int = 0) -> int:
    return len(method(data.NOISES[noise](np.random.default_rng(seed), (rows, sensors))))
