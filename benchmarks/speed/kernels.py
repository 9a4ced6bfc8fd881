"""The detectors alone, on one core."""

import time
from collections.abc import Callable

import numpy as np

import detectors
from benchmarks.speed.common import header, line, noise, times
from detectors.methods.dmd import reconstruction_errors
from tests.detectors.methods.twins import dmd_errors

ROWS = 200_000


def rate(work: Callable[[np.ndarray], object], rows: np.ndarray, repeats: int = 3) -> float:
    """Rows a second: the best of `repeats`, after a short run that loads the code."""
    work(rows[:700])
    taken = []
    for _ in range(repeats):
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
    slow, quick = rate(focus, rows, repeats=1), rate(adwin, rows)
    header("Detector", "Rows/s", "Beside MDFocus", "Beside ADWIN on each sensor", "With `report`, beside MDFocus")
    for name, speed in {"MDFocus": slow, "ADWIN": quick}.items():
        line(name, speed, times(speed, slow), times(speed, quick), "")
    for name in detectors.NAMES:
        speed, alone = rate(ours(name), rows), rate(ours(name, load_changes="report"), rows)
        line(f"`{name}`", speed, times(speed, slow), times(speed, quick), times(alone, slow))


def beside_twin() -> None:
    """The literal algorithm judges every row, so the default's stride is shown apart."""
    rows = (noise(ROWS) - 50) / 2
    detector = detectors.create("cpdmd")
    detector.update(rows[:400])
    window, order, rank = (int(detector.state()[f"cpdmd.model.{name}"][0]) for name in ("window", "order", "rank"))

    def each_row(errors: Callable[[np.ndarray], object]) -> Callable[[np.ndarray], object]:
        return lambda rows: [errors(rows[max(end - window, 0) :][:window].T.copy()) for end in range(len(rows))]

    twin = rate(each_row(lambda part: dmd_errors(part, order, rank)), rows[:2000])
    kernel = rate(each_row(lambda part: reconstruction_errors(part, order, np.array([rank]))), rows[:10_000])
    header(f"Window {window}, order {order}, rank {rank}", "Rows/s", "Beside the twin")
    for title, speed in {
        "NumPy twin": twin,
        "The kernel on every row": kernel,
        "`cpdmd`": rate(ours("cpdmd", load_changes="report"), rows),
    }.items():
        line(title, speed, times(speed, twin))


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
