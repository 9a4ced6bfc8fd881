"""A simulated marine diesel engine at sea, sampled once a second, with faults at known times."""

import itertools
from collections.abc import Iterator
from math import pi, sin
from typing import NamedTuple

import numpy as np

KEY = "main-engine"
VOYAGE = 3000  # samples, after which the same faults come again


class Fault(NamedTuple):
    begins: int
    story: str
    sensor: str


FAULTS = (
    Fault(700, "oil filter clogs", "oil_pressure"),
    Fault(1200, "bearing starts to rattle", "vibration"),
    Fault(1700, "injector 2 leaks", "exhaust_2"),
    Fault(2200, "coolant probe freezes", "coolant"),
)
REPAIRED = 2700  # all at once, which is one more change


def engine(seed: int = 0) -> Iterator[dict[str, float]]:
    """Readings without end. Swell and gusts move the load, which most sensors follow."""
    rng = np.random.default_rng(seed)
    gust = warmth = 0.0
    coolant = 82.0
    for index in itertools.count():
        clogged, rattling, leaking, frozen = (fault.begins <= index % VOYAGE < REPAIRED for fault in FAULTS)
        noise = iter(rng.normal(size=10).tolist())
        gust = 0.9 * gust + 0.35 * next(noise)
        warmth = 0.8 * warmth + 0.1 * next(noise)
        load = sin(2 * pi * index / 11) + gust
        coolant = coolant if frozen else round(82 + warmth + 0.05 * next(noise), 2)
        yield {
            "rpm": round(720 - 3 * load + 0.8 * next(noise), 1),
            "fuel_flow": round(410 + 6 * load + 1.5 * next(noise), 1),
            "boost": round(2.4 + 0.03 * load + 0.01 * next(noise), 3),
            "exhaust_1": round(365 + 4 * load + next(noise), 1),
            "exhaust_2": round(368 + 4 * load + next(noise) + 9 * leaking, 1),
            "oil_pressure": round(4.2 + 0.03 * next(noise) - 0.25 * clogged, 2),
            "coolant": coolant,
            "vibration": round(3.1 + (0.5 if rattling else 0.1) * next(noise), 2),
        }
