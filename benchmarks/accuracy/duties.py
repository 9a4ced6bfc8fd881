"""Healthy runs of working machines, simulated or recorded, each with the faults to plant in it one at a time."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.accuracy.data import read_table
from benchmarks.accuracy.machines import DAY, MACHINES
from detectors.engine.compiled import Array

_DAY_SECONDS = 86_400
_STEP_ROWS = 100  # in which a step must be found: long enough for a test over 32 readings
_FIRST_FAULT = 0.45  # share of a run, which is well after the part that any method learns from


class Fault(NamedTuple):
    column: int
    at: int
    size: float
    rows: int  # in which it must be found. A drift reaches its size in as many.
    gradual: bool

    def planted(self, rows: Array) -> Array:
        """A copy of the fault's rows, with it. A sensor that reads 0 belongs to a stopped machine, and stays so."""
        faulty = rows[self.at : self.at + self.rows].copy()
        grown = np.arange(1, len(faulty) + 1) / self.rows if self.gradual else 1
        faulty[:, self.column] += self.size * grown * (faulty[:, self.column] != 0)
        return faulty


@dataclass(frozen=True)
class Duty:
    name: str
    sensors: list[str]
    drivers: list[str]
    rows: Array
    seconds: Array
    scored: Array  # whether each row counts as healthy
    first_part: int  # rows whose alarms are counted apart, and to which a PCA monitor is fitted
    faults: list[Fault]  # in order of their rows

    @cached_property
    def sample_seconds(self) -> float:
        return float(np.median(np.diff(self.seconds)))


def _faults(rows: Array, sizes: list[tuple[int, float]], drift_rows: int) -> list[Fault]:
    """A step and a drift for each column and size, spread over the later rows. Each starts while its sensor reads."""
    faults = []
    starts = np.linspace(_FIRST_FAULT * len(rows), len(rows) - drift_rows, len(sizes), endpoint=False).astype(int)
    for start, (column, size) in zip(starts, sizes, strict=True):
        at = int(start + np.flatnonzero(np.nan_to_num(rows[start:, column]))[0])
        faults += [Fault(column, at, size, _STEP_ROWS, False), Fault(column, at, size, drift_rows, True)]
    return sorted(faults, key=lambda fault: fault.at)


def simulated(seeds: int = 2, days: int = 8) -> list[Duty]:
    """A drift takes a day."""
    duties, count = [], days * DAY
    for simulate in MACHINES:
        for seed in range(seeds):
            machine = simulate(np.random.default_rng(seed), count)
            names, rows = list(machine.sensors), np.column_stack(list(machine.sensors.values()))
            faults = _faults(rows, [(names.index(name), size) for name, size in machine.faults.items()], DAY)
            seconds = np.arange(count) * (_DAY_SECONDS / DAY)
            duties.append(Duty(simulate.__name__, names, machine.drivers, rows, seconds, seconds >= 0, DAY, faults))
    return duties


def recorded(folder: Path) -> list[Duty]:
    """Each `name.csv` for which `machines.json` gives `drivers`, sensors to `plant` faults in, and a drift's `span`.

    Faults are one standard deviation of their sensor, up and down in turn.
    """
    index = json.loads((folder / "machines.json").read_text())
    return [_recorded(folder / f"{name}.csv", about) for name, about in index.items() if "plant" in about]


def _recorded(path: Path, about: dict[str, Any]) -> Duty:
    names, rows, seconds = read_table(path)
    scored = np.ones(len(rows), bool)
    for start, stop in about.get("unscored", []):
        scored[start:stop] = False
    columns = [names.index(name) for name in about["plant"]]
    sizes = [(column, (-1) ** turn * float(np.nanstd(rows[:, column]))) for turn, column in enumerate(columns)]
    faults = _faults(rows, sizes, about["span"])
    return Duty(path.stem, names, about["drivers"], rows, seconds, scored, len(rows) // 3, faults)
