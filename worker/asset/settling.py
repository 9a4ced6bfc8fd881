"""After a start: which sensors are still on their way, as an exhaust temperature is long after the speed is steady."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

LONGEST = 120  # margins; a sensor that keeps moving for longer is drifting, or a counter
_LARGEST = 1e100  # keeps every square finite
_STORED = ("first", "last", "readings", "count", "total", "steps", "step_squares", "previous", "moving")


@dataclass(slots=True)
class _Approach:
    """One sensor's readings since the start, compared block by block."""

    first: float
    last: float
    readings: int = 0
    count: int = 0  # in the open block, as are the sums
    total: float = 0.0
    steps: float = 0.0
    step_squares: float = 0.0
    previous: float | None = None  # the mean of the block before
    moving: bool = False

    def take(self, value: float, margin: int) -> None:
        step, self.last = value - self.last, value
        self.readings, self.count, self.total = self.readings + 1, self.count + 1, self.total + value - self.first
        self.steps, self.step_squares = self.steps + step, self.step_squares + step * step
        # Blocks grow, since a sensor that has taken long approaches its level slowly.
        if self.count >= min(max(self.readings // 4, margin // 2), 2 * margin):
            mean = self.total / self.count
            noise = math.sqrt(max(self.step_squares / self.count - (self.steps / self.count) ** 2, 0.0) / 2)
            self.moving = self.previous is not None and math.copysign(1, mean) * (mean - self.previous) > noise / 2
            self.previous, self.count, self.total, self.steps, self.step_squares = mean, 0, 0.0, 0.0, 0.0


class Settling:
    """The sensors that have not come to rest since the asset last started."""

    def __init__(self, margin: int) -> None:
        self._margin = margin
        self._sensors: dict[str, _Approach] = {}

    def clear(self) -> None:
        self._sensors = {}

    def follow(self, row: Mapping[str, float]) -> None:
        """Take a row of the start-up itself."""
        for name, reading in row.items():
            value = min(max(reading, -_LARGEST), _LARGEST)
            self._sensors.setdefault(name, _Approach(value, value)).take(value, self._margin)

    def at_rest(self, row: dict[str, float]) -> dict[str, float]:
        """Take a later row, and return it with infinity for the sensors that still move. One that has stopped stays in.

        To the detector that is a report of no use, where NaN would count towards the sensor's silence.
        """
        if not self._sensors:
            return row
        self.follow({name: value for name, value in row.items() if name in self._sensors})
        longest = LONGEST * self._margin
        self._sensors = {name: one for name, one in self._sensors.items() if one.moving and one.readings < longest}
        return {name: math.inf if name in self._sensors else value for name, value in row.items()}

    def state(self) -> dict[str, dict[str, Any]]:
        return {name: {field: getattr(one, field) for field in _STORED} for name, one in self._sensors.items()}

    def restore(self, state: Mapping[str, dict[str, Any]]) -> None:
        self._sensors = {name: _Approach(**fields) for name, fields in state.items()}
