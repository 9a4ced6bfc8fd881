"""`watch_when`: which rows the detector sees, and which alarms were only a planned stop."""

from collections import deque
from collections.abc import Mapping
from itertools import pairwise
from statistics import fmean, median
from typing import Any

from schemas.alarm import Alarm
from worker.settings.watching import Condition, WatchSettings

LONGEST_RAMP = 20  # margins; a sensor that keeps moving for longer is drifting, not starting or stopping


class Watch:
    """One asset's watch condition.

    An engine does not jump between running and stopped. After a start, rows are passed over until the
    condition's sensor is steady. An alarm raised while that sensor heads for its limit is held: it is
    dropped if the asset stops, and released once the sensor is steady again.
    """

    def __init__(self, settings: WatchSettings, condition: Condition) -> None:
        self.condition = condition
        self._margin = settings.watch_margin
        self._slack: deque[float] = deque(maxlen=2 * self._margin)  # recent distances from the limit
        self._phase = "unheard"  # then "off", "starting" or "on"
        self._waited = 0  # rows since the start, or since the oldest held alarm
        self._held: list[Alarm] = []

    @property
    def heard(self) -> bool:
        return self._phase != "unheard"

    @property
    def on(self) -> bool:
        return self._phase == "on"

    @property
    def holding(self) -> int:
        return len(self._held)

    def step(self, row: Mapping[str, float]) -> None:
        """Take the next row. A missing reading leaves the condition as it was."""
        sensor, compare, limit, inward = self.condition
        self._waited += 1
        value = row.get(sensor)
        if value is None:
            return
        if not compare(value, limit):
            self._phase, self._held = "off", []
            self._slack.clear()
            return
        self._slack.append(inward * (value - limit))
        if self._phase == "unheard":
            self._phase = "on"
        elif self._phase == "off":
            self._phase, self._waited = "starting", 0
        elif self._phase == "starting" and self._settled(direction=1):
            self._phase = "on"

    def screen(self, alarms: list[Alarm]) -> list[Alarm]:
        """Of the current row's alarms and those held so far, the ones that may leave now."""
        if alarms and not self._held:
            if not self._slowing():
                return alarms
            self._waited = 0
        self._held += alarms
        return self.release() if self._held and self._settled(direction=-1) else []

    def release(self) -> list[Alarm]:
        held, self._held = self._held, []
        return held

    def _noise(self) -> float:
        """The spread of the sensor from row to row, unmoved by a steady ramp."""
        steps = [after - before for before, after in pairwise(self._slack)] or [0.0]
        usual = median(steps)
        return median(abs(step - usual) for step in steps)

    def _slowing(self) -> bool:
        slack = list(self._slack)
        before = median(slack[: max(1, len(slack) // 2)])
        return before - min(slack[-2:]) > 2 * self._noise() or before - fmean(slack[-8:]) > self._noise()

    def _settled(self, direction: int) -> bool:
        """Whether a whole margin has passed in which the sensor did not go on moving in that direction."""
        if self._waited < self._margin or len(self._slack) < self._margin:
            return False
        recent, half = list(self._slack)[-self._margin :], self._margin // 2
        moved = direction * (fmean(recent[-half:]) - fmean(recent[:half]))
        return moved <= self._noise() / half**0.5 or self._waited >= LONGEST_RAMP * self._margin

    def state(self) -> dict[str, Any]:
        return {"phase": self._phase, "waited": self._waited, "slack": list(self._slack), "held": self._held}

    def restore(self, state: Mapping[str, Any]) -> None:
        self._phase, self._waited, self._held = state["phase"], state["waited"], list(state["held"])
        self._slack.extend(state["slack"])
