"""An asset's incidents, as the stretches of its axis that a report marks."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from schemas.incident import SILENT

MOST_INCIDENTS = 100  # of one asset; past that the mildest go


@dataclass
class IncidentSpan:
    start: float
    end: float | None  # None while it is open
    event: Mapping[str, Any]  # its latest, without the trace


class IncidentSpans:
    def __init__(self) -> None:
        self.spans: dict[str, IncidentSpan] = {}  # by id, in the order of their opening
        self.count = 0
        self.silent: dict[str, None] = {}  # the sensors that ever fell silent, in order

    def add(self, event: Mapping[str, Any], began: float, at: float) -> None:
        """`began` and `at` are the x of its change and of the event."""
        self.count += event["event"] == "opened"
        if event["kind"] == SILENT:
            self.silent |= dict.fromkeys(sensor["name"] for sensor in event["sensors"])
        start = self.spans[event["incident"]].start if event["incident"] in self.spans else began
        end = at if event["event"] == "closed" else None
        self.spans[event["incident"]] = IncidentSpan(start, end, {**event, "trace": None})
        if len(self.spans) > MOST_INCIDENTS:
            closed = (name for name, span in self.spans.items() if span.end is not None)
            del self.spans[min(closed, key=lambda name: self.spans[name].event["severity"])]
