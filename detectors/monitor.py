"""One method at work: its stages, and all that happens between two calls of its kernel."""

from dataclasses import replace

import numpy as np

from detectors.conditioning.stage import Conditioning
from detectors.engine.compiled import Array
from detectors.engine.schedule import Schedule
from detectors.engine.stage import Stage
from detectors.explanation.alarm import Reported, describe
from detectors.methods.base import Method
from detectors.settings import Settings, for_sensors
from detectors.thresholds.decision import Decision


class Monitor:
    """rows ─ conditioning ─ method ─ decision ─ explanation ─ changes, on one of `shares` equal parts of the budget."""

    def __init__(self, method: type[Method], settings: Settings, shares: int) -> None:
        self.name, self._settings = method.name, settings
        self.schedule = Schedule(settings, shares)
        self._conditioning = Conditioning(settings)
        self._decision = Decision(settings)
        self.method = method(settings, self.schedule, self._conditioning, self._decision)
        self.stages: list[Stage] = [self.schedule, self._conditioning, self._decision, self.method]

    def watch(self, table: Array, start: int, stop: int, ratios: Array) -> tuple[int, Reported | None]:
        """Take the rows from `start` up to `stop`, or up to a change. Returns the next row, and that change."""
        table = table[:stop]
        while (start := self.method.watch(table, start, ratios) + 1) <= stop:
            if raised := self.finish_row():
                return start, raised
        return stop, None

    def finish_row(self) -> Reported | None:
        """What the method's kernel has left to do on the current row."""
        raised = self._alarm() if self._decision.record["alarm"] else None
        if self.schedule.fit_is_due:
            self.method.fit()
        return raised

    def _alarm(self) -> Reported | None:
        """Explain the current row's alarm, and have the stages move on. None if a paper's is below `min_change`."""
        schedule, conditioning, decision, method = self.schedule, self._conditioning, self._decision, self.method
        score, threshold = float(method.statistic["score"]), decision.threshold(method.statistic["limit"])
        names = conditioning.names  # Under conditioning the core sees to `min_change`.
        least = np.array(for_sensors({} if self._settings.conditioning else self._settings.min_change, names))
        raised = describe(schedule.record, conditioning.sensors, score, threshold, names, method.suspects(), least)
        if not raised:
            self.restart(schedule.row)
            return None
        raised = raised._replace(change=replace(raised.change, detector=self.name))
        self._accept(raised)
        decision.review(raised.sensor)
        return raised

    def join(self, raised: Reported) -> None:
        """Another monitor has reported this change on the current row, so this one must not report it again."""
        self._accept(raised)
        self._decision.review_without_blame(raised.sensor, self.schedule.row)

    def _accept(self, raised: Reported) -> None:
        if raised.change.kind == "frozen":
            self._conditioning.accept_freeze(raised.sensor)
        self.restart(raised.change.change_index)

    def restart(self, regime_at: int) -> None:
        self.schedule.restart(regime_at)
        self._conditioning.restart()
        self.method.restart()

    def relearn(self, chosen: Array) -> None:
        """These sensors now mean something else."""
        self._conditioning.relearn(chosen)
        self.method.relearn()

    def mark(self) -> list[Array]:
        """What `rewind` needs to come back to this row."""
        return [part.copy() for part in self._bytes()]

    def rewind(self, mark: list[Array]) -> None:
        for part, earlier in zip(self._bytes(), mark, strict=True):
            part[:] = earlier
        self.method.adopt(self.method.arrays, self.method.width)  # Its tables may be those of a later fit.

    def _bytes(self) -> list[Array]:
        return [array.reshape(-1).view(np.uint8) for stage in self.stages for array in stage.arrays.values()]
