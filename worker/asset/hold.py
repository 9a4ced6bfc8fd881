"""`watch_when`, second half: the stage that keeps back an alarm which may be only the beginning of a stop."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from statistics import median
from typing import Any, ClassVar

import structlog

from detectors import Change, SensorChange
from schemas.alarm import Alarm
from schemas.incident import SILENT
from worker.asset.news import News
from worker.asset.stage import Block, Context, Stage, State

log = structlog.get_logger(__name__)


class Hold(Stage):
    """A held alarm is dropped if the asset stops, and released when watching resumes or the rows end.

    What it did to the incidents waits with it. The gate lets the detector see no row meanwhile.
    Like the gate, it is given one row at a time.
    """

    name = "hold"
    version = 2
    migrations: ClassVar = {1: lambda state: state | {"changes": [], "news": []}}

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._held: list[Alarm] = []
        self._changes: list[Change] = []  # behind them, which the detector may have to take back
        self._news: list[News] = []

    @classmethod
    def is_wanted(cls, context: Context) -> bool:
        return context.settings.watching.condition is not None

    def take(self, block: Block) -> Block:
        if not (block.alarms or self._held):
            return block
        alarms, news = self._released(block)
        if block.alarms and (usual := _slack_before_slowing(block.slack)) is not None:
            self._hold(block)
            block.slack_before_hold = usual
        block.alarms, block.news = [*alarms, *block.alarms], [*news, *block.news]
        return block

    def _hold(self, block: Block) -> None:
        """A silence or a recovery that falls on the alarm's row has nothing to do with it."""
        touched = {one["number"] for _, one in block.news if one["kind"] != SILENT and one["event"] != "closed"}
        self._held += [alarm for _, alarm in block.alarms]
        self._changes += [detection.change for detection in block.detections]
        self._news += [one for _, one in block.news if one["number"] in touched]
        block.alarms, block.news = [], [(origin, one) for origin, one in block.news if one["number"] not in touched]

    def _released(self, block: Block) -> tuple[list[tuple[int, Alarm]], list[tuple[int, News]]]:
        if not (block.stopped or block.resumed or block.ended_by is not None):
            return [], []
        alarms, changes, news = self._held, self._changes, self._news
        self._held, self._changes, self._news = [], [], []
        if block.stopped:
            for alarm in alarms:
                self.context.counts["alarm_dropped_at_stop"] += 1
                log.info("alarm dropped: it was the beginning of a stop", stream=self.context.stream, alarm=alarm)
            block.dropped, alarms, news = changes, [], [one for one in news if one["event"] == "closed"]
        origin = block.rows[0][2] if block.ended_by is None else block.ended_by
        return [(origin, alarm) for alarm in alarms], [(origin, one) for one in news]

    def state(self) -> State:
        return {"held": self._held, "changes": list(map(asdict, self._changes)), "news": self._news}

    def restore(self, state: State) -> None:
        self._held, self._news = list(state["held"]), list(state["news"])
        self._changes = list(map(_change_from, state["changes"]))


def _change_from(fields: dict[str, Any]) -> Change:
    return replace(Change(**fields), sensors=tuple(SensorChange(**sensor) for sensor in fields["sensors"]))


def _slack_before_slowing(slack: Sequence[float]) -> float | None:
    """The sensor's usual distance from its limit, if it is now clearly nearer than that."""
    earlier = list(slack)[: max(1, len(slack) // 2)]
    usual = median(earlier)
    return None if slack[-1] >= usual - median(abs(one - usual) for one in earlier) else usual
