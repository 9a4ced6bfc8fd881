"""What a detector reports."""

from dataclasses import dataclass
from typing import Literal, get_args

Kind = Literal["level", "spread", "correlation", "dynamics", "frozen"]
KINDS: tuple[Kind, ...] = get_args(Kind)
Test = Literal["method", "level", "step", "wear", "frozen"]


@dataclass(frozen=True)
class SensorChange:
    """One sensor's part in a change: its share of the evidence, and its mean and standard deviation on each side."""

    name: str
    share: float
    before: float
    after: float
    spread_before: float
    spread_after: float
    expected: float | None = None  # what it should have read over the rows that `after` covers


@dataclass(frozen=True)
class Change:
    """A change that began at row `change_index` and was noticed at row `alarm_index`, both counted from 0."""

    change_index: int
    alarm_index: int
    score: float
    threshold: float
    kind: Kind
    sensors: tuple[SensorChange, ...]
    onset: Literal["sudden", "gradual"] = "sudden"
    detector: str | None = None  # the method that raised it; None for a change found with hindsight
    test: Test | None = None  # that spoke: the method's own, or one that every method has beside it
