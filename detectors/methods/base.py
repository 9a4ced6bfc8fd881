"""What every method is: the stage that scores each conditioned row."""

from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from detectors.conditioning.stage import Conditioning
from detectors.engine.compiled import Array, record
from detectors.engine.schedule import Schedule
from detectors.engine.stage import Arrays, Stage
from detectors.settings import Settings
from detectors.thresholds.decision import Decision

STATISTIC = record(score=np.float64, limit=np.float64)
# A sensor is a suspect from 30% of its limit on, and fully so from 80%.
_SUSPICION_SLOPE, _SUSPICION_OFFSET = 2, 0.6


class Method(Stage):
    """A method supplies its `name`, the arrays that it keeps (`_layout`) and a kernel (`_watch`).

    Conditioning, scoring and deciding share that kernel's loop, since an alarm on one row changes how the next is
    conditioned. It takes (rows, start, ratios, schedules, sensors, work, decisions, statistics, *the method's arrays,
    *its scratch). For each row it calls `condition`, sets the statistic's score and limit, and returns the row's
    index if `decide` says so. At the end it returns len(rows).
    """

    always_stored = True
    _watch: ClassVar[Callable[..., int]]

    def __init__(self, settings: Settings, schedule: Schedule, conditioning: Conditioning, decision: Decision) -> None:
        super().__init__(settings)
        self._schedule, self._conditioning, self._decision = schedule, conditioning, decision

    def layout(self, width: int) -> Arrays:
        return {"statistic": np.array([(0, 1)], STATISTIC), **self._layout(width)}

    def adopt(self, arrays: Arrays, width: int) -> None:
        """The other three stages have adopted theirs by now."""
        super().adopt(arrays, width)
        self.statistic, self._sensors = arrays["statistic"][0], self._conditioning.sensors
        others = self._schedule.arrays["rows"], self._sensors, self._conditioning.work, self._decision.arrays["last"]
        self.arguments = (*others, *arrays.values(), *self._scratch())

    def watch(self, rows: Array, start: int, ratios: Array) -> int:
        """Take the rows from `start` on. Returns the index of the first with an alarm or a fit due, or len(rows)."""
        return self._watch(rows, start, ratios, *self.arguments)

    def restart(self) -> None:
        """Begin a new regime, after an alarm or a pause."""
        self.statistic["score"] = 0
        self._forget()

    def fit(self) -> None:
        """Fit the method's model. Called when a burn-in ends and when a late sensor has become ready."""

    def relearn(self) -> None:
        """Some sensors now mean something else, such as a meter's rate. They have `age` 0; the others stay watched."""

    def suspects(self) -> Array:
        """What the method knows about who raised the alarm: a weight from 0 to 1 per sensor."""
        return np.ones(self.width)

    @abstractmethod
    def _layout(self, width: int) -> Arrays:
        """The method's own arrays for `width` sensors, all zero, in the order in which its kernel takes them."""

    def _scratch(self) -> tuple[Array, ...]:
        """Further arguments of the kernel that are not state: tables and room to work in."""
        return ()

    def _forget(self) -> None:
        """Drop the method's reference."""


def suspicion(sizes: Array, limit: float) -> Array:
    """`suspects` for a method that scores each sensor."""
    return np.clip(_SUSPICION_SLOPE * sizes / limit - _SUSPICION_OFFSET, 0, 1)
