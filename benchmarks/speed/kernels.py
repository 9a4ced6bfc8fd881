"""The detectors alone, on one core."""

import time
from collections.abc import Callable

import numpy as np

import detectors
from benchmarks.speed.common import header, line, noise, times

ROWS = 200_000


def rate(work: Callable[[np.ndarray], object], rows: np.ndarray) -> float:
    """Rows a second: the best of three, after a short run that loads the code."""
    work(rows[:700])
    taken = []
    for _ in range(3):
        began = time.perf_counter()
        work(rows)
        taken.append(time.perf_counter() - began)
    return len(rows) / min(taken)


def ours(name: str, **settings: object) -> Callable[[np.ndarray], object]:
    return lambda rows: detectors.create(name, **settings).update(rows)


def focus(rows: np.ndarray) -> None:
    """changepoint-online's MDFocus, with its two-dimensional pruning."""
    from changepoint_online import MDFocus, MDGaussian, get_2d_pruning_dimentions

    detector = MDFocus(MDGaussian(), pruning_params=(2, 1), pruning_dimensions=get_2d_pruning_dimentions(rows.shape[1]))
    for row in (rows - 50) / 2:
        detector.update(row)
        detector.statistic()


def adwin(rows: np.ndarray) -> None:
    from river.drift import ADWIN

    adwins = [ADWIN() for _ in range(rows.shape[1])]
    for row in rows.tolist():
        for one, value in zip(adwins, row, strict=True):
            one.update(value)


def beside_peers() -> None:
    rows = noise(ROWS)
    slow, quick = rate(focus, rows), rate(adwin, rows)
    header("Detector", "Rows/s", "Beside MDFocus", "Beside ADWIN on each sensor")
    for name, speed in {"MDFocus": slow, "ADWIN": quick}.items():
        line(name, speed, times(speed, slow), times(speed, quick))
    for name in detectors.NAMES:
        speed = rate(ours(name), rows)
        line(f"`{name}`", speed, times(speed, slow), times(speed, quick))


def growth() -> None:
    widths = (8, 80, 500)
    header("Detector", *(f"{width} sensors: rows/s, state" for width in widths))
    for name in detectors.NAMES:
        cells = []
        for width in widths:
            rows = noise(max(1500, 100_000 // width), width)
            detector = detectors.create(name)
            detector.update(rows[:10])
            size = sum(array.nbytes for array in detector.state().values())
            cells.append(f"{rate(ours(name), rows):,.0f}, {size / 1e3:,.0f} KB")
        line(f"`{name}`", *cells)
