"""Simulated machines that run in seconds, so that one life can be sampled at any rate.

Each has a load that changes over minutes to hours, parts that follow it with lags of up to an hour, weather, and
wander that no sensor explains. Three of its sensors have a fault that is small beside the swings of the load.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from benchmarks.accuracy.machines import Signal, gusts, orders, warmed

MINUTE, HOUR, DAY = 60, 3600, 86_400
START = float(np.datetime64("2025-09-01", "s").astype(int))  # a Monday's midnight


@dataclass(frozen=True)
class Life:
    name: str
    sensors: dict[str, tuple[Signal, float]]  # each one's true value at every second, and the noise of a reading
    drivers: list[str]
    faults: dict[str, float]
    seed: int  # of the noise

    def sampled(self, every: float, days: float) -> tuple[Signal, Signal]:
        """The first days' rows, one in `every` seconds, and their seconds since 1970."""
        rng, ages = np.random.default_rng(self.seed), np.arange(round(days * DAY / every)) * float(every)
        rows = rng.normal(size=(len(ages), len(self.sensors)))
        for column, (true, noise) in zip(rows.T, self.sensors.values(), strict=True):
            if days * DAY > len(true):
                raise ValueError(f"{days} days are more than this {self.name} has lived")
            column *= noise
            column += np.interp(ages, np.arange(len(true)), true) if every % 1 else true[ages.astype(int)]
        return rows, START + ages


def _wander(rng: Generator, seconds: int, memory: float) -> Signal:
    """Of unit variance, and smooth from one minute to the next."""
    return warmed(gusts(rng, seconds, memory), 5 * MINUTE)


def _weather(rng: Generator, seconds: int, mean: float) -> Signal:
    """Coldest before dawn. Fronts pass in days, and clouds shrink the daily swing."""
    daily = -np.cos(2 * np.pi * (np.arange(seconds) - 4 * HOUR) / DAY)
    return mean + (4 + _wander(rng, seconds, DAY)) * daily + 3.5 * _wander(rng, seconds, 2 * DAY)


def compressor(rng: Generator, seconds: int) -> Life:
    """An oil-flooded screw compressor, whose speed follows a factory's demand for air."""
    shift, tools = orders(rng, seconds, [0.3, 0.5, 0.7], 3 * HOUR), orders(rng, seconds, [0, 0.1, 0.25], 15 * MINUTE)
    speed, intake = warmed(shift + tools, 25) + 0.004 * gusts(rng, seconds, 10), _weather(rng, seconds, 16)
    flow = speed * 289 / (273 + intake)
    pressure = 7.6 - 0.7 * warmed(flow**2, 40)
    power = 0.08 + 0.92 * flow * (pressure / 7) ** 0.6
    oil = 52 + 0.45 * warmed(intake, 20 * MINUTE) + 26 * warmed(power, 12 * MINUTE)
    bearing = 22 + 0.7 * warmed(intake, HOUR) + 24 * warmed(speed**1.4, 25 * MINUTE)
    sensors = {
        "speed": (3600 * speed, 4),
        "intake": (intake, 0.08),
        "pressure": (pressure, 0.012),
        "power": (110 * power + 0.15 * _wander(rng, seconds, 4 * HOUR), 0.45),
        "outlet": (oil + 14 * warmed(power, MINUTE) + 0.3 * _wander(rng, seconds, 3 * HOUR), 0.25),
        "oil": (oil + 0.2 * _wander(rng, seconds, 8 * HOUR), 0.1),
        "winding": (warmed(intake, 30 * MINUTE) + 20 + 65 * warmed(power**2, HOUR), 0.2),
        "bearing": (bearing + 0.25 * _wander(rng, seconds, 12 * HOUR), 0.12),
    }
    faults = {"power": 6, "outlet": 6, "bearing": 5}
    return Life("compressor", sensors, ["speed", "intake"], faults, int(rng.integers(2**32)))


def boiler(rng: Generator, seconds: int) -> Life:
    """A gas-fired steam boiler, which heats a building and feeds batches of a process."""
    outdoors, batches = _weather(rng, seconds, 8), orders(rng, seconds, [0, 0.15, 0.3, 0.5], 80 * MINUTE)
    heating = np.clip(0.3 - 0.012 * (warmed(outdoors, HOUR) - 8), 0.12, 0.5)
    steam = (heating + warmed(batches, 2 * MINUTE)) * (1 + 0.012 * gusts(rng, seconds, 30))
    firing = warmed(steam, 45)
    flue = 135 + 95 * warmed(firing**0.8, 5 * MINUTE) + 0.5 * outdoors
    sensors = {
        "steam": (12 * steam, 0.04),
        "outdoors": (outdoors, 0.1),
        "gas": ((25 + 880 * firing + 50 * firing**2) * (1 + 0.003 * _wander(rng, seconds, DAY)), 3),
        "drum": (10 - 4 * (steam - firing) - 0.3 * firing, 0.015),
        "oxygen": (2.4 + 4.5 * np.exp(-3 * warmed(firing, 20)) + 0.03 * _wander(rng, seconds, 2 * HOUR), 0.06),
        "flue": (flue + 0.6 * _wander(rng, seconds, 6 * HOUR), 0.5),
        "feedwater": (98 + 30 * warmed(firing, 15 * MINUTE) + 0.2 * _wander(rng, seconds, 5 * HOUR), 0.15),
        "casing": (24 + 0.6 * warmed(outdoors, HOUR) + 20 * warmed(firing, HOUR), 0.1),
    }
    faults = {"flue": 12, "oxygen": -0.7, "feedwater": -4}
    return Life("boiler", sensors, ["steam", "outdoors"], faults, int(rng.integers(2**32)))


MACHINES: tuple[Callable[[Generator, int], Life], ...] = (compressor, boiler)
DAYS = 28  # of a life: the default budget, in whole weeks


def lives(seeds: int) -> Iterator[tuple[int, Life]]:
    """Each machine with each seed. One at a time, since a life takes 150 MB."""
    for seed in range(seeds):
        for simulate in MACHINES:
            yield seed, simulate(np.random.default_rng(seed), DAYS * DAY)
