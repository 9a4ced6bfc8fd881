"""Which row this is, and at which rows the detector listens and fits. Every kernel reads it."""

import math
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from detectors.engine.compiled import Record, kernel, record
from detectors.engine.stage import Arrays, Stage, dropping
from detectors.settings import Settings

BLOCK = 32  # rows between two steps of learning
SETTLE = 24  # rows after an alarm in which predictions still reach back to the old regime
HOLD_OFF = 58  # rows after an alarm in which no other can come
REVIEW = HOLD_OFF - 2  # readings after an alarm at which a sensor is compared with what it was before

SCHEDULE = record(
    row=np.int64,  # rows seen, including the current one
    restarted_at=np.int64,
    listen_at=np.int64,
    fit_at=np.int64,
    regime_at=np.int64,  # first row that an explanation may look at
    # The settings that kernels need.
    burn_in=np.int64,
    conditioning=np.int64,
    seed=np.int64,
    threshold=np.float64,  # 0 where the budget decides
    log_interval=np.float64,  # of the false-alarm interval in rows
)


@kernel
def next_row(schedule: Record) -> None:
    schedule.row += 1


@kernel
def fit_now(schedule: Record) -> None:
    """Have the method's model fitted when the current row is done."""
    schedule.fit_at = schedule.row


class Schedule(Stage):
    name = "schedule"
    always_stored = True
    version = 2
    migrations: ClassVar = {1: dropping("rows.follow_up")}
    from_settings = frozenset({"rows.burn_in", "rows.conditioning", "rows.seed", "rows.threshold", "rows.log_interval"})

    def __init__(self, settings: Settings, shares: int = 1) -> None:
        """Its method may spend one of `shares` equal parts of the false-alarm budget."""
        super().__init__(settings)
        self._shares = shares

    def layout(self, width: int) -> Arrays:
        rows, burn_in = np.zeros(1, SCHEDULE), self.settings.burn_in
        rows["listen_at"], rows["fit_at"] = burn_in, burn_in // 2 if self.settings.conditioning else burn_in
        return {"rows": rows}

    def adopt(self, arrays: Arrays, width: int) -> None:
        super().adopt(arrays, width)
        self.record = arrays["rows"][0]

    def configure(self, names: Sequence[str]) -> None:
        for name in ("burn_in", "conditioning", "seed"):
            self.record[name] = getattr(self.settings, name)
        self.record["threshold"] = self.settings.threshold or 0

    def set_spacing(self, sample_seconds: float) -> None:
        self.record["log_interval"] = math.log(self._shares * self.settings.interval_samples(sample_seconds))

    @property
    def row(self) -> int:
        return int(self.record["row"])

    @property
    def fit_is_due(self) -> bool:
        return bool(self.record["row"] == self.record["fit_at"])

    def fit_at(self, row: int) -> None:
        self.record["fit_at"] = row

    def restart(self, regime_at: int) -> None:
        """A new regime began at row `regime_at`: be silent for a while, and fit again a burn-in from now."""
        schedule, settings, row = self.record, self.settings, self.row
        schedule["restarted_at"], schedule["regime_at"] = row, regime_at
        schedule["listen_at"] = max(row + (HOLD_OFF if settings.conditioning else settings.burn_in), settings.burn_in)
        if row >= settings.burn_in or not settings.conditioning:
            schedule["fit_at"] = row + settings.burn_in
