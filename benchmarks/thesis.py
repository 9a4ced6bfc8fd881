"""The papers' own algorithms against their published figures: python -m benchmarks.thesis [PART]... [--runs N].

Delays repeat the simulations of the thesis on mixture and projection procedures: 100 sensors, a window of 200, a
change after 260 rows, and the thresholds of its Table 5.1. Prints Markdown tables.
"""

import argparse
import math
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import detectors
from benchmarks.accuracy.data import NOISES
from detectors.chain import Detector
from detectors.engine.compiled import Array
from tests.detectors.methods.method_twins import moving_mssa

SENSORS, BURN_IN = 100, 260
Draw = Callable[[int], Array]


class Estimate(NamedTuple):
    mean: float
    error: float

    def __str__(self) -> str:
        return f"{self.mean:.1f} ± {self.error:.2f}" if self.mean < 100 else f"{self.mean:.0f} ± {self.error:.0f}"


# Table 5.1, by (p₀, level only) and by M.
MIXTURE_THRESHOLD = {(0.1, False): 47.38, (1, False): 140.55, (0.1, True): 16.15, (1, True): 47.77}
PCA_THRESHOLD = {2: 24.45, 5: 55.2, 10: 128.5, 20: 353}
THRESHOLDS = [
    *(("mixture-glr", {"affected_share": p, "level_only": level}, b) for (p, level), b in MIXTURE_THRESHOLD.items()),
    *(("random-glr", {"components": m, "level_only": True}, b) for m, b in ((2, 7.83), (10, 16.28), (50, 45.88))),
]
# Delays with their standard errors. Table A.1 is by (p₀, level only, affected sensors), the others by M.
STEPS, FACTORS, SHRINKS = (0.7, 1.0, 1.3), (0.5, 0.75, 1.5, 2.0), (0.0, 0.25, 0.5, 0.75)
TABLE_A1 = {
    (0.1, False, 5): [(22.4, 0.42), (12.2, 0.2), (8.1, 0.11)],
    (1, False, 5): [(30, 0.65), (15.8, 0.27), (10, 0.17)],
    (0.1, False, 10): [(14.2, 0.23), (7.7, 0.1), (5.4, 0.06)],
    (1, False, 10): [(16.2, 0.3), (8.9, 0.13), (5.9, 0.08)],
    (0.1, True, 5): [(12.8, 0.23), (7.2, 0.13), (4.6, 0.07)],
    (1, True, 5): [(14.7, 0.31), (8.2, 0.15), (5.1, 0.09)],
    (0.1, True, 10): [(7.9, 0.15), (4.5, 0.07), (3, 0.05)],
    (1, True, 10): [(7.6, 0.16), (4.4, 0.07), (2.9, 0.05)],
}
TABLE_A4 = {
    2: [(2, 0.08), (3.7, 0.17), (2.2, 0.09), (2, 0.06)],
    5: [(2, 0.07), (4.8, 0.23), (2.3, 0.08), (1.6, 0.04)],
    10: [(2.8, 0.1), (10.5, 2.4), (3.3, 0.12), (1.9, 0.05)],
    20: [(5.5, 0.17), (48.9, 8.38), (8.8, 1.17), (4.3, 0.72)],
}
TABLE_A6 = {
    2: [(1.8, 0.06), (2, 0.07), (2.5, 0.27), (4.5, 0.43)],
    5: [(1.8, 0.05), (2, 0.06), (2.6, 0.09), (5, 0.24)],
    10: [(2.4, 0.07), (2.8, 0.11), (4, 0.16), (8.1, 0.33)],
    20: [(4.6, 0.13), (5.5, 0.19), (8.3, 0.31), (16.8, 0.62)],
}


def _estimate(delays: Iterable[int]) -> Estimate:
    values = np.fromiter(delays, float)
    return Estimate(values.mean(), values.std(ddof=1) / math.sqrt(len(values)))


def _trained(method: str, rows: Array, **settings: Any) -> Detector:
    detector = detectors.create(method, conditioning=False, burn_in=len(rows), **settings)
    detector.update(rows)
    return detector


def _delay(detector: Detector, draw: Draw) -> int:
    """Rows up to and including the first alarm."""
    while not (changes := detector.update(draw(20))):
        continue
    return changes[0].alarm_index + 1 - detector.settings.burn_in


def mixture_delay(share: float, level_only: bool, affected: int, step: float, runs: int) -> Estimate:
    """The first `affected` sensors rise by `step`."""
    rng = np.random.default_rng([affected, round(10 * step)])
    settings = {"affected_share": share, "level_only": level_only, "threshold": MIXTURE_THRESHOLD[share, level_only]}

    def draw(rows: int) -> Array:
        return rng.normal(step * (np.arange(SENSORS) < affected), 1, (rows, SENSORS))

    trained = (_trained("mixture-glr", rng.normal(size=(BURN_IN, SENSORS)), **settings) for _ in range(runs))
    return _estimate(_delay(detector, draw) for detector in trained)


def _root(covariance: Array) -> Array:
    """A factor whose columns have this covariance. A negative eigenvalue counts by its size, as in the thesis."""
    variances, axes = np.linalg.eigh(covariance)
    return (axes * np.sqrt(np.abs(variances))).T


def _rescaled(correlation: Array, factor: float) -> Array:
    spreads = np.where(np.arange(SENSORS) < SENSORS // 10, factor, 1)
    return correlation * np.outer(spreads, spreads)


def _loosened(correlation: Array, shrink: float) -> Array:
    changed = correlation.copy()
    changed[: SENSORS // 10, : SENSORS // 10] *= shrink
    np.fill_diagonal(changed, 1)
    return changed


def pca_delays(
    components: int, changes: list[Callable[[Array], Array]], runs: int, long: bool = False
) -> list[Estimate]:
    """For each change of covariance. Every run has a correlation matrix of its own, drawn uniformly from all.

    The thesis uses its 260 rows both to choose the components and to start the statistic. `long` has 260 for each.
    """
    rng, delays = np.random.default_rng(components), []
    settings = {
        "components": components,
        "threshold": PCA_THRESHOLD[components],
        "reference": BURN_IN if long else None,
    }

    def draw(root: Array, rows: int) -> Array:
        return rng.normal(size=(rows, SENSORS)) @ root

    for _ in range(runs):
        correlation = np.corrcoef(rng.normal(size=(SENSORS, SENSORS + 2)))
        rows = draw(_root(correlation), 2 * BURN_IN if long else BURN_IN)
        detector = _trained("pca-glr", rows, **settings)
        state = detector.state()
        for change in changes:
            detector.restore(state)
            delays.append(_delay(detector, partial(draw, _root(change(correlation)))))
    return [_estimate(delays[i :: len(changes)]) for i in range(len(changes))]


def _cells(ours: Iterable[Estimate], published: list[tuple[float, float]]) -> Iterator[str]:
    """Ours and the thesis's. A mark shows a difference of over three standard errors, beyond the thesis's rounding."""
    for found, (mean, error) in zip(ours, published, strict=True):
        differs = abs(found.mean - mean) > 3 * math.hypot(found.error, error) + 0.05
        yield f"{found} ({mean} ± {error}){(' ▲' if found.mean > mean else ' ▼') * bool(differs)}"


def _line(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def _head(title: str, *cells: str) -> None:
    print(f"\n{title}\n")
    _line(*cells)
    _line(*["---"] * len(cells))


def mixture(runs: int) -> None:
    _head("Table A.1", "Form", "p₀", "p", *(f"μ = {step}" for step in STEPS))
    for (share, level_only, affected), published in TABLE_A1.items():
        ours = (mixture_delay(share, level_only, affected, step, runs) for step in STEPS)
        _line("3.7" if level_only else "3.24", share, affected / SENSORS, *_cells(ours, published))


def pca(runs: int) -> None:
    changes = [partial(_rescaled, factor=f) for f in FACTORS] + [partial(_loosened, shrink=s) for s in SHRINKS]
    ours = {(long, m): pca_delays(m, changes, runs, long) for long in (False, True) for m in PCA_THRESHOLD}
    for title, columns, published, first in (
        ("Table A.4", [f"σ = {factor}" for factor in FACTORS], TABLE_A4, 0),
        ("Table A.6", [f"s = {shrink}" for shrink in SHRINKS], TABLE_A6, len(FACTORS)),
    ):
        _head(f"{title}, p = 0.1", "Rows", "M", *columns)
        for (long, m), delays in ours.items():
            _line("260 + 260" if long else "200 + 60", m, *_cells(delays[first : first + len(columns)], published[m]))


def run_lengths(runs: int) -> None:
    runs = max(runs // 5, 2)
    _head(f"Rows until a false alarm, {runs} runs (the thesis: 500)", "Procedure", "Run length")
    for share, level_only in MIXTURE_THRESHOLD:
        _line(f"{'3.7' if level_only else '3.24'}, p₀ = {share}", mixture_delay(share, level_only, 0, 0, runs))
    for components in PCA_THRESHOLD:
        _line(f"PCA, M = {components}, 200 + 60", *pca_delays(components, [np.copy], runs))
        _line(f"PCA, M = {components}, 260 + 260", *pca_delays(components, [np.copy], runs, long=True))


def speed(_: int) -> None:
    burn_in = 420  # a base of 400 rows and a lag of 20
    _head("mssa-mw on 8 sensors, rows per second", "Noise", "Literal refit", "mssa-mw", "Ratio", "Largest difference")
    for noise in ("white", "cycle", "coupled", "random walk"):
        rows = NOISES[noise](np.random.default_rng(0), (burn_in + 1000, 8))
        _trained("mssa-mw", rows[:burn_in]).update(rows[burn_in])  # compiles
        detector = _trained("mssa-mw", rows[:burn_in])
        began = time.process_time()
        ratios = detector.trace(rows[burn_in:])[1]
        # After an alarm the detector learns anew, so only the rows up to the first can be compared.
        watched = int(np.isfinite(ratios).sum())
        between = time.process_time()
        literal = moving_mssa(rows, burn_in)
        fast, slow = watched / (between - began), len(literal) / (time.process_time() - between)
        until = int(np.argmax(np.append(literal, 2) > 1)) + 1
        difference = np.abs(ratios - literal)[:until].max()
        _line(noise, f"{slow:,.0f}", f"{fast:,.0f}", f"{fast / slow:.0f}", f"{difference:.0e}")


PARTS = {"mixture": mixture, "pca": pca, "run-lengths": run_lengths, "speed": speed}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)} (all)")
    parser.add_argument("--runs", type=int, default=300, help="simulations per delay (300)")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - PARTS.keys():
        parser.error(f"unknown part {', '.join(sorted(unknown))}: choose from {', '.join(PARTS)}")
    if arguments.runs < 2:
        parser.error("--runs must be at least 2")
    for part in arguments.parts or PARTS:
        PARTS[part](arguments.runs)
