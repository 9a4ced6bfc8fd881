"""The streams of the accuracy benchmark, which the tests share: simulated ones, and public data where it is present."""

import csv
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from detectors.engine.compiled import Array

Random = np.random.Generator
Shape = tuple[int, int]
SKAB_UNSCORED = 400
TEP_TRAINING, TEP_FAULT = 500, 660
FAULT_AT = 800
RHYTHM_CHANGE = 299


def filtered(shocks: Array, *weights: float) -> Array:
    """An autoregression with these weights, started in its steady state."""
    warm = np.vstack([shocks[::-1][:600], shocks])
    return lfilter([1], [1, *(-weight for weight in weights)], warm, axis=0)[-len(shocks) :]


def _turns(rng: Random, shape: Shape, period: float) -> Array:
    return np.arange(shape[0])[:, None] / period + rng.random(shape[1])


def _held(rng: Random, shape: Shape, rows: int) -> Array:
    return np.repeat(rng.normal(size=(shape[0] // rows + 1, shape[1])), rows, axis=0)[: shape[0]]


def _gappy(rng: Random, shape: Shape) -> Array:
    rows = filtered(rng.normal(size=shape), 0.7)
    rows[rng.random(shape) < 0.05] = np.nan
    rows[_held(rng, (shape[0], 1), 25)[:, 0] > 1.8] = np.nan
    return rows


def _coupled(rng: Random, shape: Shape) -> Array:
    drivers = filtered(rng.normal(size=(shape[0], 2)), 0.9)
    return 101_325 + drivers @ rng.normal(size=(2, shape[1])) + 0.2 * rng.normal(size=shape)


NOISES: dict[str, Callable[[Random, Shape], Array]] = {
    "white": lambda rng, shape: rng.normal(size=shape),
    "AR(0.95)": lambda rng, shape: filtered(rng.normal(size=shape), 0.95),
    "random walk": lambda rng, shape: rng.normal(size=shape).cumsum(axis=0),
    "Student t(3)": lambda rng, shape: rng.standard_t(3, size=shape),
    "AR(0.9) of t(3)": lambda rng, shape: filtered(rng.standard_t(3, size=shape), 0.9),
    "log-normal": lambda rng, shape: rng.lognormal(size=shape),
    "spikes": lambda rng, shape: rng.normal(size=shape) * np.where(rng.random(shape) < 0.01, 20, 1),
    "quantised": lambda rng, shape: np.rint(0.4 * filtered(rng.normal(size=shape), 0.8)),
    "held": lambda rng, shape: _held(rng, shape, 5),
    "cycle": lambda rng, shape: rng.normal(size=shape) + 4 * np.sin(2 * np.pi * _turns(rng, shape, 45)),
    "square wave": lambda rng, shape: rng.normal(size=shape) + 6 * (_turns(rng, shape, 80) % 1 < 0.5),
    "drift": lambda rng, shape: rng.normal(size=shape) + _turns(rng, shape, 150),
    "gaps": _gappy,
    "coupled": _coupled,
}


def _step(rng: Random, rows: Array, size: float) -> Array:
    rows[FAULT_AT:, 0] += size * rng.choice([-1, 1])
    return rows


def _cycling(rng: Random, shape: Shape) -> Array:
    phases = 2 * np.pi * np.arange(shape[0])[:, None] / np.array([24, 37])
    return np.sin(phases) @ rng.normal(size=(2, shape[1])) + 0.25 * rng.normal(size=shape)


def _noisier(rng: Random, shape: Shape, factor: float) -> Array:
    rows = rng.normal(size=shape)
    rows[FAULT_AT:, 0] *= factor
    return rows


def _uncoupled(rng: Random, shape: Shape) -> Array:
    rows = rng.normal(size=(shape[0], 1)) + 0.2 * rng.normal(size=shape)
    rows[FAULT_AT:, 0] = rng.normal(size=shape[0] - FAULT_AT)
    return rows


def _faster(rng: Random, shape: Shape) -> Array:
    rows = 0.15 * rng.normal(size=shape)
    rows[:, 0] += np.sin(2 * np.pi * np.cumsum(np.where(np.arange(shape[0]) < FAULT_AT, 1 / 24, 1 / 15)))
    return rows


def _frozen(rng: Random, shape: Shape) -> Array:
    rows = filtered(rng.normal(size=shape), 0.9)
    rows[FAULT_AT:, 0] = rows[FAULT_AT, 0]
    return rows


# In each, the first sensor changes at FAULT_AT.
FAULTS: dict[str, Callable[[Random, Shape], Array]] = {
    "step of 1.5σ": lambda rng, shape: _step(rng, rng.normal(size=shape), 1.5),
    "step of 4σ": lambda rng, shape: _step(rng, rng.normal(size=shape), 4),
    "step in a random walk": lambda rng, shape: _step(rng, rng.normal(size=shape).cumsum(axis=0), 16),
    "step of 5σ in AR(0.9)": lambda rng, shape: _step(rng, filtered(rng.normal(size=shape), 0.9), 5 / np.sqrt(0.19)),
    "step under cycles": lambda rng, shape: _step(rng, _cycling(rng, shape), 3),
    "noise × 3": lambda rng, shape: _noisier(rng, shape, 3),
    "noise ÷ 5": lambda rng, shape: _noisier(rng, shape, 0.2),
    "broken relation": _uncoupled,
    "faster cycle": _faster,
    "frozen": _frozen,
}


def _after(shape: Shape) -> Array:
    return np.arange(shape[0])[:, None] >= FAULT_AT


def _related(rng: Random, shape: Shape) -> Array:
    rows, shared = rng.normal(size=shape), rng.normal(size=(shape[0], 1))
    return np.where(_after(shape), 0.9 * shared + np.sqrt(1 - 0.9**2) * rows, rows)


def _cycle(rng: Random, shape: Shape, period: float, noise: float, before: float, after: float) -> Array:
    wave = np.sin(2 * np.pi * _turns(rng, shape, period))
    return noise * rng.normal(size=shape) + np.where(_after(shape), after, before) * wave


# In each, all sensors change a little at FAULT_AT.
SHARED_FAULTS: dict[str, Callable[[Random, Shape], Array]] = {
    "steps of 0.7σ": lambda rng, shape: rng.normal(size=shape) + 0.7 * _after(shape),
    "noise × 1.5": lambda rng, shape: rng.normal(size=shape) * np.where(_after(shape), 1.5, 1),
    "new relation": _related,
    "new cycle": lambda rng, shape: _cycle(rng, shape, 25, 1, 0, 1),
    "cycle × 1.5": lambda rng, shape: _cycle(rng, shape, 19, 0.5, 1, 1.5),
}


def rhythm_cases(rng: Random, repeats: int) -> Iterator[Array]:
    """The CPDMD paper's 21 synthetic cases (its appendix D.2.1): 600 rows of one sensor, changing at RHYTHM_CHANGE."""
    time = np.arange(1.0, 601)
    flat = np.zeros(600)

    def tones(*cycles: float) -> Array:
        return np.sin(2 * np.pi * np.outer(time / 150, cycles)).sum(axis=1)

    # Signal before, signal after, noise before, noise after.
    cases = [
        *[(tones(6), tones(cycles), 0.1, 0.1) for cycles in (5, 7, 8)],
        *[(tones(4), tones(4) + shift, 0.1, 0.1) for shift in (-0.5, 0.5, 1)],
        *[(tones(6.5), gain * tones(6.5), 0.1, 0.1) for gain in (0.5, 2, 3)],
        *[(tones(10) + time / 30, tones(10) + 10 + rise * (time - 300) / 30, 0.1, 0.1) for rise in (-1, 0, 2)],
        *[(flat, flat + shift, 1.0, 1.0) for shift in (-2, 3, 4)],
        *[(flat, flat, 0.1, spread) for spread in (0.2, 0.3, 0.4)],
        *[(tones(9, 6), tones(*pair), 0.1, 0.1) for pair in ((3, 5), (9, 3), (9, 4))],
    ]
    for before, after, spread_before, spread_after in cases * repeats:
        shocks = rng.normal(size=600)
        old, new = before + spread_before * shocks, after + spread_after * shocks
        yield np.concatenate([old[:RHYTHM_CHANGE], new[RHYTHM_CHANGE:]])[:, None]


def public_folder(name: str) -> Path | None:
    """The folder `name` under SHIFTWATCH_DATA, if there is one."""
    root = os.environ.get("SHIFTWATCH_DATA")
    return Path(root, name) if root and Path(root, name).is_dir() else None


def read_table(path: Path) -> tuple[list[str], Array, Array]:
    """The sensors, rows and seconds of a CSV file whose first column is the time in UTC."""
    with path.open(newline="") as file:
        (_, *names), *records = csv.reader(file)
    seconds = np.array([record[0].removesuffix("Z") for record in records], "datetime64[us]").astype(float) / 1e6
    return names, np.array([[cell or "nan" for cell in record[1:]] for record in records], float), seconds


@dataclass(frozen=True)
class SkabRun:
    rows: Array
    seconds: Array
    changes: list[float] | None  # in seconds; None for the healthy run


def skab_runs(folder: Path) -> list[SkabRun]:
    runs = []
    for path in sorted(folder.glob("*/*.csv")):
        with path.open(newline="") as file:
            records = list(csv.DictReader(file, delimiter=";"))
        sensors = [name for name in records[0] if name not in ("datetime", "anomaly", "changepoint")]
        seconds = np.array([record["datetime"] for record in records], "datetime64[s]").astype(float)
        changes = None
        if "changepoint" in records[0]:
            marked = np.flatnonzero([float(record["changepoint"]) for record in records])
            changes = seconds[marked[marked >= SKAB_UNSCORED]].tolist()
        runs.append(
            SkabRun(np.array([[record[name] for name in sensors] for record in records], float), seconds, changes)
        )
    return runs


def tep_runs(folder: Path) -> dict[int, Array]:
    """Each test run after the healthy training rows, by fault number. Number 0 is healthy."""
    training = np.loadtxt(folder / "d00.dat").T
    return {int(path.name[1:3]): np.vstack([training, np.loadtxt(path)]) for path in sorted(folder.glob("d*_te.dat"))}
