"""What the detector says of an incident, in the asset's own times and indices."""

from collections.abc import Callable
from typing import TypedDict

from detectors.event import Event
from schemas.incident import IncidentSensor, Reason, Step, Trace, TracedSensor
from schemas.times import format_time

_DIGITS = 3  # of a severity, which is no more exact


class News(TypedDict):
    """An event without its ids. It is JSON data, since `hold` may have to store it."""

    number: int  # of the incident, by the detector's count
    event: Step
    reason: Reason | None
    time: str | None
    index: int
    kind: str
    severity: float
    change_time: str | None
    change_index: int
    onset: str
    sensors: list[IncidentSensor]
    trace: Trace


def news_of(event: Event, at: Callable[[int, int], tuple[int | None, int]]) -> News:
    """`at` gives the time and index of one of the detector's rows, as they are known at another."""
    places = [at(row, event.row) for row in (event.row, event.change_row, *event.trace_rows)]
    times, indices = [time_text(time) for time, _ in places], [index for _, index in places]
    traced = [TracedSensor(name=one.name, measured=one.measured, expected=one.expected) for one in event.trace]
    return News(
        number=event.incident,
        event=event.step,
        reason=event.reason,
        time=times[0],
        index=indices[0],
        kind=event.kind,
        severity=float(f"{event.severity:.{_DIGITS}g}"),
        change_time=times[1],
        change_index=indices[1],
        onset=event.onset,
        sensors=[IncidentSensor(name=one.name, after=one.after, expected=one.expected) for one in event.sensors],
        trace=Trace(times=times[2:], indices=indices[2:], sensors=traced),
    )


def time_text(time: int | None) -> str | None:
    return None if time is None else format_time(time)
