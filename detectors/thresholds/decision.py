"""The last step for every row: whether its score is an alarm.

An alarm after which the sensor is as it was before counts as false. Each one adds a margin to the limit, which wears
off at the pace of the budget, so noise that outwits the calibration still ends up near the budget.
"""

import math
from typing import ClassVar

import numpy as np

from detectors.engine.compiled import Array, Record, kernel, record
from detectors.engine.schedule import HOLD_OFF, REVIEW
from detectors.engine.stage import Arrays, Stage, dropping

DECISION = record(
    alarm=np.int64,
    sensor=np.int64,  # that the last alarm was about
    margin=np.float64,  # share by which false alarms have raised the limit
    under_review=np.int64,  # whether it is still open if the last alarm was about something lasting
    reviewed_at=np.int64,
)
_MARGIN = 0.07  # of the threshold, per false alarm
_MOST_MARGIN = 1.0
_SPENT = 0.7  # share of the budget at which the margin stays level


@kernel
def decide(schedule: Record, sensors: Array, decision: Record, statistic: Record, ratios: Array, i: int) -> bool:
    """Judge row `i` by the method's score and limit. True where the kernel must return for an alarm or a fit."""
    age, sensor = schedule.row - schedule.restarted_at, sensors[decision.sensor]
    if decision.under_review and age >= HOLD_OFF - 1 and (sensor.regime.age >= REVIEW or age > 8 * HOLD_OFF):
        decision.under_review, decision.reviewed_at = 0, schedule.row
        decision.margin = min(decision.margin + _MARGIN * sensor.previous.returned, _MOST_MARGIN)
    if schedule.threshold or not schedule.conditioning:
        decision.margin = 0.0
    elif decision.margin:
        decision.margin = max(decision.margin - _SPENT * _MARGIN * math.exp(-schedule.log_interval), 0.0)

    listening = schedule.row > schedule.listen_at
    ratio = statistic.score / (statistic.limit * (1 + decision.margin)) if listening else np.nan
    if len(ratios):
        ratios[i] = ratio
    decision.alarm = ratio > 1
    return decision.alarm or schedule.row == schedule.fit_at


class Decision(Stage):
    name = "decision"
    always_stored = True
    version = 2
    migrations: ClassVar = {1: dropping("last.finding")}

    def layout(self, width: int) -> Arrays:
        return {"last": np.zeros(1, DECISION)}

    def adopt(self, arrays: Arrays, width: int) -> None:
        super().adopt(arrays, width)
        self.record = arrays["last"][0]

    def threshold(self, limit: float) -> float:
        """The method's limit with the margin on it."""
        return float(limit * (1 + self.record["margin"]))

    def review(self, j: int) -> None:
        """An alarm was about sensor j: see later whether that sensor has returned."""
        self.record["sensor"], self.record["under_review"] = j, 1

    def review_without_blame(self, j: int, row: int) -> None:
        """Another method's alarm was about sensor j. The calibration hears if it returned, and the margin stays."""
        self.record["sensor"], self.record["under_review"], self.record["reviewed_at"] = j, 0, row + HOLD_OFF - 1

    def resume(self) -> None:
        self.record["under_review"] = 0
