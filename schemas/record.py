"""The sample that every format is read into, and the plain record that carries one."""

from collections.abc import Iterable

import orjson

from schemas.times import format_time

Values = dict[str, float]
"""Sensor name to reading. NaN says that the sensor is bad now; a sensor left out was not reported."""

Sample = tuple[str, int | None, Values]
"""The asset's key, the time in microseconds since 1970 (None for untimed data), and the readings."""


def encode(time: int | None, values: Values) -> bytes:
    """The plain record, which decodes to the same time and values. NaN and no time are written as null."""
    return orjson.dumps({"time": None if time is None else format_time(time), "values": values})


def gather(samples: Iterable[Sample]) -> list[Sample]:
    """Join the samples of one asset and time, and put them oldest first. A repeated sensor starts a new sample."""
    gathered: list[Sample] = []
    latest: dict[tuple[str, int | None], Values] = {}
    for key, time, values in samples:
        row = latest.get((key, time))
        if row is not None and row.keys().isdisjoint(values):
            row.update(values)
        elif row is None or not values.items() <= row.items() or time is None:
            latest[key, time] = row = dict(values)
            gathered.append((key, time, row))
    return sorted(gathered, key=lambda sample: sample[1] or 0)
