"""What the core says of an incident. Rows are counted as the detector has seen them, from 0."""

from typing import Literal, NamedTuple

SILENT = "silent"  # the one kind that no alarm has
Step = Literal["opened", "escalated", "closed"]
Reason = Literal["recovered", "accepted"]


class Reading(NamedTuple):
    name: str
    after: float | None
    expected: float | None


class Traced(NamedTuple):
    name: str
    measured: list[float | None]
    expected: list[float | None]


class Event(NamedTuple):
    incident: int  # its number among the asset's
    step: Step
    reason: Reason | None
    row: int
    kind: str
    onset: str
    opened_row: int
    change_row: int
    severity: float
    sensors: list[Reading]
    trace_rows: list[int]
    trace: list[Traced]
