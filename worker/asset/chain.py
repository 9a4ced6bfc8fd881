"""One asset as a chain of stages: its samples in, its alarms and incident events out."""

from collections.abc import Mapping, Sequence
from typing import Protocol

import structlog

from notation.durations import seconds
from schemas.alarm import Alarm
from schemas.incident import IncidentEvent
from schemas.record import Values
from worker.asset.assemble import Assemble
from worker.asset.assembly.event_time import DAY, MINUTE
from worker.asset.detect import Detect
from worker.asset.earlier_incidents import for_the_detector
from worker.asset.gate import Gate
from worker.asset.group import Group
from worker.asset.hold import Hold
from worker.asset.record import Record
from worker.asset.stage import ENDLESS, Block, Context, Stage, StoredStage
from worker.asset.stretch import Stretch
from worker.asset.word import Word
from worker.errors import TooNew

log = structlog.get_logger(__name__)

Stages = Sequence[type[Stage]]

STAGES: Stages = (
    Assemble,  # samples to numbered rows, on event time
    Gate,  # with `watch_when`: leaves out the rows of a stop
    Detect,  # rows to changes, and to news of the incidents
    Word,  # changes to alarms
    Hold,  # with `watch_when`: keeps back an alarm that may be the beginning of a stop
    Group,  # that news to events
    Record,  # for a report: passes on all of it
)

LONGEST_BLOCK = 256  # rows; enough to spread the cost of a call into the detector, and few to keep in memory
SLOW_STREAM = 20  # a gap of fewer usual spacings than this never restarts an asset, so weekly rows work too
# Without `restart_after`. No time zone or drifting clock explains so much: a history is being sent again, or the times
# are another device's, and what was learned would lie in the rows' future.
FAR_BACK = 7 * DAY


class Seat(Protocol):
    """Where an asset's latest rows wait, which only its detector has seen."""

    def newest(self) -> tuple[int, int]:
        """How many wait, and the time of the asset's last row."""

    def leave(self) -> Stretch | None:
        """Give up the seat, and the rows."""


class Chain:
    """`push` gathers rows into a block, and `collect` sends it down the stages. No alarm depends on when it does."""

    def __init__(self, context: Context, stages: Stages = STAGES) -> None:
        self.context, self.key, self.settings = context, context.key, context.settings
        self._kinds = stages
        restart_after = self.settings.watching.restart_after
        self._restart_micros = int(seconds(restart_after) * 1e6) if restart_after else ENDLESS
        self._back_micros = self._restart_micros if restart_after else FAR_BACK
        self._alarms: list[tuple[int, Alarm]] = []
        self._events: list[tuple[int, IncidentEvent]] = []
        self.assemble = Assemble(context)
        self.memory = self.assemble.memory
        self.seat: Seat | None = None
        self._start_later_stages()

    def _start_later_stages(self) -> None:
        later = [kind(self.context) for kind in self._kinds[1:] if kind.is_wanted(self.context)]
        self._later, self.stages = later, [self.assemble, *later]
        self.detect = next(stage for stage in later if isinstance(stage, Detect))
        self.gate = next((stage for stage in later if isinstance(stage, Gate)), None)
        self._group = next((stage for stage in later if isinstance(stage, Group)), None)
        # An alarm that is held closes the gate to the very next row.
        self._block_rows = 1 if self.gate else LONGEST_BLOCK

    def push(self, time: int | None, values: Values, origin: int = -1) -> None:
        """Take a sample from the record `origin`. Raises Unreadable, and changes nothing, past the sensor limit."""
        if self.seat:
            self.catch_up()
        for row_time, row in self.assemble.push(time, values):
            self._queue(row_time, row, origin)

    def knows(self, names: Sequence[str]) -> bool:
        return self.assemble.sensors.issuperset(names)

    def push_stretch(self, stretch: Stretch) -> None:
        """As `push` for each sample. Those that are rows as they are go down the stages together."""
        self.catch_up()
        start = 0
        while start < len(stretch):
            if rows := 0 if self.gate else self.assemble.rows_in(stretch, start, self._restart_micros):
                if self.assemble.queued:
                    self._run()
                self._hand_down(self.assemble.block_of(stretch.part(start, start + rows)))
            else:
                self.push(*stretch[start])
            start += rows or 1

    def patience(self, names: tuple[str, ...]) -> int:
        """How many ordinary samples of these sensors may wait at a seat, each at most `usual_step` after the last."""
        return min([stage.patience() for stage in self.stages]) if self.assemble.is_ready_for(names) else 0

    @property
    def usual_step(self) -> int:
        """In microseconds."""
        return min(MINUTE, self._restart_micros)

    def catch_up(self) -> None:
        """Leave the seat, if any, and show the stages the rows that waited there."""
        seat, self.seat = self.seat, None
        if seat and (waited := seat.leave()):
            self._hand_down(self.assemble.block_of(waited))

    def collect(self) -> list[tuple[int, Alarm]]:
        """The alarms since the last call, each after the origin of the record that set it off."""
        if self.assemble.queued:
            self._run()
        if not self._alarms:
            return []
        alarms, self._alarms = self._alarms, []
        return alarms

    def take_events(self) -> list[tuple[int, IncidentEvent]]:
        """The incident events up to the last `collect` or `finish`, each after its origin, if the context asks."""
        events, self._events = self._events, []
        return events

    def finish(self) -> list[tuple[int, Alarm]]:
        """As `collect`, at the end of a file: rows and alarms that wait for later readings come out too."""
        self.catch_up()
        for time, row in self.assemble.flush():
            self._queue(time, row, -1)
        self._run(ended_by=-1)
        return self.collect()

    def _queue(self, time: int | None, row: Values, origin: int) -> None:
        last_time = self.assemble.last_time
        if time is not None and last_time is not None:
            longest = self._restart_micros if time > last_time else self._back_micros
            if abs(time - last_time) > longest:
                self._after_gap(abs(time - last_time) / 1e6, origin)
        if self.assemble.queue(time, row, origin) >= self._block_rows:
            self._run()

    def _run(self, ended_by: int | None = None) -> None:
        block = Block()
        block.ended_by = ended_by
        self._hand_down(self.assemble.take(block))

    def _hand_down(self, block: Block) -> None:
        for stage in self._later:
            block = stage.take(block)
        if self.gate:  # what `hold` decides is all that ever goes back up the chain
            if block.slack_before_hold is not None:
                self.gate.close_while_slowing(block.slack_before_hold)
            for change in block.dropped:
                self.detect.detector.withdraw(change)
        if block.alarms:
            self._alarms += block.alarms
        if block.events and self.context.incidents:
            self._events += block.events

    def _after_gap(self, gap_seconds: float, origin: int) -> None:
        self._run()  # the rows so far can change the spacing
        if self.rows > 1 and gap_seconds > self.usual_gap_seconds:
            self._run(ended_by=origin)
            earlier = self.last_state()
            self.assemble.count_afresh()
            self._start_later_stages()
            self.succeed(earlier)
            context = self.context
            if context.recorder:
                context.recorder.restart()
            context.counts["restarted_after_gap"] += 1
            log.info("asset starts afresh after a gap", stream=context.stream, key=self.key, gap_seconds=gap_seconds)

    @property
    def usual_gap_seconds(self) -> float:
        """Up to this, a gap is only the wait for a slow stream's next row."""
        return SLOW_STREAM * self.detect.spacing

    @property
    def rows(self) -> int:
        seat = self.seat  # another thread may ask
        return self.assemble.rows + (seat.newest()[0] if seat else 0)

    @property
    def last_time(self) -> int | None:
        seat = self.seat
        return seat.newest()[1] if seat else self.assemble.last_time

    @property
    def phase(self) -> str:
        if self.gate and not self.gate.on:
            return "paused"
        return "watching" if self.detect.detector.warm_up >= 1 else "warming_up"

    def state(self) -> dict[str, StoredStage]:
        """By name, for each stage that remembers anything. Call it after `collect`."""
        self.catch_up()
        return {stage.name: StoredStage(stage.version, state) for stage in self.stages if (state := stage.state())}

    def last_state(self) -> dict[str, StoredStage]:
        """As `state`, for the chain that starts afresh in this one's place. It closes the open incidents."""
        if self._group:
            self._group.close(self.detect.closings())
        return self.state()

    def restore(self, stored: Mapping[str, StoredStage]) -> None:
        """A stage that `stored` lacks stays empty. Raises TooNew, and ValueError or KeyError for unfit state."""
        current = migrated(stored, self._kinds)
        for stage in self.stages:
            if stage.name in current:
                stage.restore(current[stage.name].state)
        if self._group and self._group.has_untold:
            self._group.announce(self.detect.closings())

    def succeed(self, stored: Mapping[str, StoredStage]) -> None:
        """Start afresh in the place of a chain with this `last_state`."""
        for stage in self.stages:
            if stage.name in stored:
                stage.succeed(stored[stage.name].state)


def migrated(stored: Mapping[str, StoredStage], stages: Stages = STAGES) -> dict[str, StoredStage]:
    """Each stage's state in its present version. Raises TooNew for a stage or a version of a later release."""
    kinds = {kind.name: kind for kind in stages}
    if unknown := sorted(stored.keys() - kinds.keys()):
        raise TooNew(f'stage "{unknown[0]}", which this one does not have')
    current = {name: StoredStage(kinds[name].version, kinds[name].migrated(one)) for name, one in stored.items()}
    if Group.name in stored and stored[Group.name].version == 1:  # the one migration that crosses from stage to stage
        detect = current[Detect.name].state
        current[Detect.name] = StoredStage(Detect.version, detect | for_the_detector(stored[Group.name].state, detect))
    return current
