"""Real faults that other people labelled: the cases of a `cases.json`, and how a monitor is scored on them."""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

import detectors
from benchmarks.accuracy.data import read_table
from benchmarks.accuracy.duties import Duty
from benchmarks.accuracy.working import Monitor

_BURN_IN = detectors.Settings().burn_in


class Case(NamedTuple):
    family: str
    duty: Duty  # whose scored rows are the healthy ones
    windows: list[range]  # the rows of each fault


class Tally(NamedTuple):
    healthy_alarms: int
    found: int
    faults: int
    by_chance: float  # faults that alarms at random, as frequent as the family's healthy ones, would find

    def cells(self) -> list[object]:
        chance = [f"{self.by_chance:.1f}", f"{self.found - self.by_chance:.1f}"]
        return [self.healthy_alarms, f"{self.found} of {self.faults}", *chance]


def cases(folder: Path) -> list[Case]:
    """Each `name.csv` with its `family`, and the first and last rows of its `faults` and of what is `unscored`."""
    found = []
    for name, about in json.loads((folder / "cases.json").read_text()).items():
        sensors, rows, seconds = read_table(folder / f"{name}.csv")
        healthy = np.arange(len(rows)) >= _BURN_IN
        for first, last in about["faults"] + about["unscored"]:
            healthy[first : last + 1] = False
        duty = Duty(name, sensors, about["drivers"], rows, seconds, healthy, _BURN_IN, [])
        found.append(Case(about["family"], duty, [range(max(a, _BURN_IN), b + 1) for a, b in about["faults"]]))
    return found


def _tally(family: list[Case], start: Callable[[Duty], Monitor]) -> Tally:
    """Any alarm in its window finds a fault. Many windows last weeks, so that means little without the chance."""
    false = found = 0
    for _, duty, windows in family:
        alarms = [row for row, _ in start(duty).alarms(duty.rows, duty.seconds)]
        false += int(duty.scored[alarms].sum())
        found += sum(any(row in window for row in alarms) for window in windows)
    per_row = false / sum(int(case.duty.scored.sum()) for case in family)
    chances = [-math.expm1(-per_row * len(window)) for case in family for window in case.windows]
    return Tally(false, found, len(chances), sum(chances))


def by_family(all_cases: list[Case], start: Callable[[Duty], Monitor]) -> dict[str, Tally]:
    families = defaultdict(list)
    for case in all_cases:
        families[case.family].append(case)
    return {name: _tally(family, start) for name, family in families.items()}


def total(tallies: Iterable[Tally]) -> Tally:
    return Tally(*map(sum, zip(*tallies, strict=True)))
