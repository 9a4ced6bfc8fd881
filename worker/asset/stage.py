"""What the stages of an asset have in common: the block that they hand on, and versioned state."""

import sys
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from detectors import Change
from schemas.alarm import Alarm
from schemas.incident import IncidentEvent
from worker.asset.news import News
from worker.asset.stretch import QueuedRow
from worker.errors import TooNew
from worker.settings.asset import AssetSettings

State = dict[str, Any]  # each value is JSON data or a NumPy array
ENDLESS = sys.maxsize  # rows of patience


class StoredStage(NamedTuple):
    version: int
    state: State


class Recorder(Protocol):
    """Receives all that a report shows."""

    def drivers(self, patterns: Sequence[str]) -> None:
        """The sensors whose own faults raise no alarm. Called before any row."""

    def row(self, time: int | None, values: Mapping[str, float], watched: bool) -> None:
        """Called for every row."""

    def scores(self, ratios: NDArray[np.float64]) -> None:
        """Score over threshold for the next watched rows, before they come."""

    def expected(self, names: Sequence[str], table: NDArray[np.float64], periods: Sequence[float]) -> None:
        """What these sensors should have read in the rows of the scores, if there is a model of the work.

        `table` is (rows, sensors). A period is that of an angle, or 0.
        """

    def alarm(self, alarm: Alarm) -> None:
        """Called before the alarm's row, or soon after it if the alarm was held."""

    def incident(self, event: IncidentEvent) -> None:
        """Called after the event's row."""

    def restart(self) -> None:
        """The key starts afresh: the next row has index 0."""


class Context(NamedTuple):
    """What a stage is told of its asset."""

    stream: str
    key: str
    settings: AssetSettings
    counts: Counter[str]  # of irregular events, shared by the stream's assets
    recorder: Recorder | None = None
    incidents: bool = False  # whether their events are collected

    @property
    def tells_incidents(self) -> bool:
        """A report shows them too."""
        return self.incidents or self.recorder is not None


class Detection(NamedTuple):
    """A detector's change, placed among the asset's own rows and times."""

    change: Change
    change_time: int | None
    change_index: int
    alarm_time: int | None
    alarm_index: int
    origin: int


class Block:
    """Consecutive rows of one asset, and what the stages so far have found in them.

    An origin is the number of the record that completed a row or set off an alarm, such as its Kafka offset.
    The defaults are class attributes, since a block often holds one row and must be cheap to make.
    """

    # From `assemble`
    first_index: int = 0
    rows: Sequence[QueuedRow] = ()
    ended_by: int | None = None  # an origin, if no block follows: the file ends, or the asset starts afresh
    # From `gate`
    watched: Sequence[QueuedRow] = ()  # `rows` as the detector is to see them: all of them, or none
    stopped: bool = False
    resumed: bool = False
    slack: Sequence[float] = ()  # the `watch_when` sensor's recent distances from its limit
    # From `detect`
    detections: Sequence[Detection] = ()
    skipped: int = 0  # of the first rows in `watched`: they came before the asset's first reading
    ratios: Sequence[NDArray[np.float64]] = ()  # score over threshold, in pieces; only for a recorder
    expected: Sequence[tuple[Sequence[str], NDArray[np.float64]]] = ()  # likewise, each piece after its column names
    news: Sequence[tuple[int, News]] = ()  # of the incidents, each after its origin
    # From `word`
    alarms: Sequence[tuple[int, Alarm]] = ()  # each after its origin
    # From `hold`
    slack_before_hold: float | None = None  # set if an alarm of this block was held
    dropped: Sequence[Change] = ()  # held until now, and the beginning of a stop
    # From `group`
    events: Sequence[tuple[int, IncidentEvent]] = ()  # each after its origin


class Stage(ABC):
    """One step of an asset's chain. It knows no other stage. docs/development.md says how to add one.

    What it finds must not depend on how the rows are cut into blocks, nor on a `state` and `restore` between them.
    """

    __slots__ = ("context",)  # with thousands of assets, the stages of every row are quicker to reach with slots

    name: ClassVar[str]  # in stored state, so it never changes
    version: ClassVar[int]
    migrations: ClassVar[Mapping[int, Callable[[State], State]]] = {}  # by version, each to the next

    def __init_subclass__(cls) -> None:
        if sorted(cls.migrations) != list(range(1, cls.version)):
            raise TypeError(f'stage "{cls.name}" needs a migration from each version before {cls.version}')

    def __init__(self, context: Context) -> None:
        self.context = context

    @classmethod
    def is_wanted(cls, context: Context) -> bool:
        """False leaves the stage out of this asset's chain."""
        return True

    @abstractmethod
    def take(self, block: Block) -> Block:
        """Hand the block on, with what this stage adds to it. It may have no rows."""

    def patience(self) -> int:
        """How many rows may gather before this stage must see them, if each is complete and raises no alarm.

        It lets a large fleet's rows wait at a lookout. Whatever the stage would find must be on the last of them.
        """
        return 0

    def state(self) -> State:
        """All that the stage remembers, of bounded size."""
        return {}

    def restore(self, state: State) -> None:  # noqa: B027 - a stage may remember nothing
        """Go on from a `state` of this version. Called at most once, on a new stage."""

    def succeed(self, earlier: State) -> None:  # noqa: B027 - most stages start empty
        """In place of `restore`, when the asset starts afresh: see to what the stage's earlier `state` left undone."""

    @classmethod
    def migrated(cls, stored: StoredStage) -> State:
        """State of any version as this version's. Raises TooNew."""
        if stored.version > cls.version:
            raise TooNew(f'version {stored.version} of stage "{cls.name}"; this one reads up to {cls.version}')
        state = stored.state
        for version in range(stored.version, cls.version):
            state = cls.migrations[version](state)
        return state
