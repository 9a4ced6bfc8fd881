"""A small working machine, and a way to run a detector on named sensors."""

import numpy as np
from scipy.signal import lfilter

import detectors

NOISE = {"load": 0.2, "flow": 0.3, "pressure": 0.02, "current": 0.2, "casing": 0.15, "oil": 0.15}
FAULTS = {"flow": -6.0, "pressure": 0.4, "current": 4.0, "casing": 3.5}  # each under half of its standard deviation
SETTLED = 2000  # rows, by which the fan has done all its kinds of work


def lagged(values, rows):
    return lfilter([1 / rows], [1, 1 / rows - 1], values - values[0]) + values[0]


def orders(rng, rows, choices=(0.3, 0.5, 0.65, 0.8, 1.0), usual=120):
    """Each of the choices in turn, in a new order each round, for about `usual` rows."""
    levels = np.concatenate([rng.permutation(choices) for _ in range(rows // usual)])
    return np.repeat(levels, rng.integers(usual // 2, 3 * usual // 2, len(levels)))[:rows]


def fan(rows, seed=0, load=None):
    """A fan whose load moves about every 120 rows, with two temperatures that lag."""
    rng = np.random.default_rng(seed)
    load = lagged(orders(rng, rows), 2) if load is None else load
    true = {"load": 100 * load, "flow": 70 * load, "pressure": 1 + 4 * load**2, "current": 10 * load + 35 * load**2}
    true |= {"casing": 25 + 40 * lagged(load, 5), "oil": 35 + 30 * lagged(load, 40)}
    return {name: values + NOISE[name] * rng.normal(size=rows) for name, values in true.items()}


def table(sensors):
    return np.column_stack(list(sensors.values()))


def follow(sensors, times=None, **settings):
    detector = detectors.create(**settings)
    detector.sensors = list(sensors)
    return detector.follow(table(sensors), times)


def alarms(sensors, times=None, since=SETTLED, **settings):
    return [change for change in follow(sensors, times, **settings).changes if change.alarm_index >= since]


def leaders(changes):
    return [change.sensors[0].name for change in changes]


def assert_only_step(changes, name, at, within=40):
    assert leaders(changes) == [name], changes
    assert at <= changes[0].alarm_index <= at + within
    assert abs(changes[0].change_index - at) <= within / 4
