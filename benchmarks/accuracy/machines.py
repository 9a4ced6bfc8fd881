"""Simulated machines whose load changes all day. A row is 10 s.

Each gives its sensors, its drivers, and for three sensors a fault that is small beside the swings of the load.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.signal import lfilter

Signal = NDArray[np.float64]
DAY = 8640


class Machine(NamedTuple):
    sensors: dict[str, Signal]
    drivers: list[str]
    faults: dict[str, float]


def warmed(heat: Signal, rows: float) -> Signal:
    """A first-order lag."""
    keep = np.exp(-1 / rows)
    return np.asarray(lfilter([1 - keep], [1, -keep], heat, zi=[keep * heat[0]])[0])


def gusts(rng: Generator, rows: int, memory: float) -> Signal:
    """Autoregressive noise of unit variance."""
    shocks = rng.normal(size=rows) * np.sqrt(2 * memory)
    shocks[0] = rng.normal()
    return warmed(shocks, memory)


def orders(rng: Generator, rows: int, choices: list[float], usual_rows: int) -> Signal:
    """One of the choices at a time, each for a random while."""
    lengths = usual_rows // 5 + rng.geometric(1 / usual_rows, 1 + rows // (usual_rows // 5))
    return np.repeat(rng.choice(choices, len(lengths)), lengths)[:rows].astype(float)


def _outdoors(rng: Generator, rows: int) -> Signal:
    return 12 - 5 * np.cos(2 * np.pi * (np.arange(rows) / DAY + rng.random())) + 1.5 * gusts(rng, rows, DAY / 2)


def _read(rng: Generator, **sensors: tuple[Signal, float]) -> dict[str, Signal]:
    return {name: true + noise * rng.normal(size=len(true)) for name, (true, noise) in sensors.items()}


def pump(rng: Generator, rows: int) -> Machine:
    """A variable-speed pump against a throttling valve, by the affinity laws. It stops now and then."""
    speed = warmed(orders(rng, rows, [0, 0.6, 0.7, 0.8, 0.9, 1], 400), 1.5).round(4)
    valve, air = warmed(orders(rng, rows, [0.5, 0.7, 0.85, 1], 700), 4), _outdoors(rng, rows)
    flow = speed * valve / np.sqrt(0.7 + 0.3 * valve**2)
    power, running = speed**2 * (0.4 * speed + 0.6 * flow), speed > 0
    sensors = _read(
        rng, speed=(2950 * speed, 2), valve=(100 * valve, 0.2), air=(air, 0.1), flow=(180 * flow, 0.9),
        head=(62 * speed**2 - 17 * flow**2, 0.25), power=(37 * power, 0.2),
        winding=(air + 60 * warmed(power, 110), 0.2), bearing=(air + 28 * warmed(speed**1.5, 35), 0.15),
    )  # fmt: skip
    for name in ("speed", "flow", "head", "power"):
        sensors[name] *= running
    return Machine(sensors, ["speed", "valve", "air"], {"head": -2.5, "power": 1.6, "bearing": 3})


def turbine(rng: Generator, rows: int) -> Machine:
    """A wind turbine, whose power levels off at the rated wind as its blades turn away."""
    wind = np.hypot(7 + 3 * gusts(rng, rows, 1500), 3 * gusts(rng, rows, 1500)) * (1 + 0.08 * gusts(rng, rows, 6))
    share, air = np.clip((warmed(wind, 1) ** 3 - 27) / 1700, 0, 1), _outdoors(rng, rows)
    rotor = np.clip(1.35 * warmed(wind, 2), 5, 15)
    sensors = _read(
        rng, wind=(wind, 0.3), air=(air, 0.1), power=(2000 * share, 8), rotor=(rotor, 0.05),
        pitch=(6 * np.sqrt(np.maximum(wind - 12, 0)), 0.15), gear_oil=(35 + 0.4 * air + 24 * warmed(share, 150), 0.15),
        stator_u=(air + 20 + 70 * warmed(share**2, 70), 0.3), stator_v=(air + 22 + 68 * warmed(share**2, 80), 0.3),
        bearing=(air + 15 + 1.6 * warmed(rotor, 50), 0.2),
    )  # fmt: skip
    return Machine(sensors, ["wind", "air", "power"], {"gear_oil": 4, "stator_v": 5, "bearing": 3})


def press(rng: Generator, rows: int) -> Machine:
    """A hydraulic press that makes three products in strokes, and idles between orders."""
    product, air = orders(rng, rows, [0, 0.5, 0.75, 1], 600), _outdoors(rng, rows)
    force = product * (np.cumsum(1 + 0.1 * rng.normal(size=rows)) % 9 < 4)
    oil = 30 + 0.5 * air + 45 * warmed(force, 200)
    sensors = _read(
        rng, force=(800 * force, 3), air=(air, 0.1), pressure=(12 + 230 * force, 1.2),
        current=(18 + 75 * force**1.2 + 0.15 * (60 - oil), 0.7), oil=(oil, 0.1),
        leak=(0.4 + 3 * force * np.exp((oil - 50) / 40), 0.04), motor=(air + 15 + 50 * warmed(force, 45), 0.25),
    )  # fmt: skip
    sensors["oil"] = sensors["oil"].round(1)
    return Machine(sensors, ["force", "air"], {"current": 5, "leak": 0.35, "motor": 3})


def chiller(rng: Generator, rows: int) -> Machine:
    """Two compressors, which are staged in as an office warms up."""
    air = _outdoors(rng, rows) + 12
    office = ((np.arange(rows) % DAY / (DAY / 24) - 7) % 24 < 11).astype(float)
    demand = np.clip(0.15 + 0.4 * warmed(office, 90) + 0.02 * (air - 22) + 0.05 * gusts(rng, rows, 120), 0.05, 1)
    stages = 1.0 + (warmed(demand, 30) > 0.5)
    condensing = air + 4 + 14 * warmed(demand, 10) / np.sqrt(stages)
    sensors = _read(
        rng, demand=(900 * demand, 4), air=(air, 0.1), stages=(stages, 0), back=(7 + 6 * warmed(demand, 6), 0.05),
        discharge=(7.7 * np.exp((condensing - 30) / 35), 0.04), suction=(3.6 - 0.9 * demand / stages, 0.015),
        power=(12 * stages + 5 * demand * (condensing - 3), 1.2), oil=(20 + 0.8 * warmed(condensing, 100), 0.15),
    )  # fmt: skip
    return Machine(sensors, ["demand", "air", "stages"], {"discharge": 0.4, "suction": -0.12, "power": 9})


MACHINES: tuple[Callable[[Generator, int], Machine], ...] = (pump, turbine, press, chiller)
