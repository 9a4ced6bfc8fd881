"""The benchmarks' input, and their tables."""

from collections.abc import Iterator

import numpy as np

from tests.support.telemetry import SECOND, START

Sample = tuple[str, int, dict[str, float]]


def noise(rows: int, sensors: int = 8, seed: int = 0) -> np.ndarray:
    return (50 + 2 * np.random.default_rng(seed).normal(size=(rows, sensors))).round(4)


def fleet(assets: int, rows: int, sensors: int = 8, start: int = START) -> Iterator[Sample]:
    """One row a second from each asset, in time order."""
    names = [f"sensor{j}" for j in range(sensors)]
    for row in range(rows):
        for asset, values in enumerate(noise(assets, sensors, seed=row).tolist()):
            yield f"asset-{asset}", start + row * SECOND, dict(zip(names, values, strict=True))


def header(*titles: str) -> None:
    line(*titles)
    line(*["---"] * len(titles))


def line(*cells: object) -> None:
    print("| " + " | ".join(f"{c:,.0f}" if isinstance(c, float | int) else str(c) for c in cells) + " |", flush=True)


def times(ours: float, theirs: float) -> str:
    return f"{ours / theirs:.2f}×" if ours < theirs else f"{ours / theirs:.1f}×"
