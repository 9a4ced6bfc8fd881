"""Faults that began together are one incident. It opens with the first, and closes when the last has ended."""

import math
from collections.abc import Sequence

import numpy as np

from detectors.change import KINDS, Change
from detectors.core.clock import CONFIRMED
from detectors.core.follow import NOMINAL_SEVERITY, SPAN
from detectors.core.history import recall
from detectors.engine.compiled import Array, Record, record
from detectors.event import SILENT, Event, Reading, Reason, Step, Traced

INCIDENT = record(
    number=np.int64,  # counted from 1, and 0 for a free place
    kind=np.int8,  # in KINDS, or after them for silence
    gradual=np.int8,
    opened_row=np.int64,
    change_row=np.int64,
    joined_at=np.float64,  # the asset's age when a sensor last joined
    severity=np.float64,
    told=np.float64,  # the severity of the last event
    accepted=np.int8,  # whether one of its faults has been
)
_KINDS = (*KINDS, SILENT)
_SILENCE = _KINDS.index(SILENT)
MOST_SENSORS = 16  # that an event names
MOST_TRACED = 4  # sensors, which keeps an event to about 10 KB
MOST_POINTS = 64
# It has clearly grown when its severity has doubled, and by more than the error of a small fault's first estimate.
_DOUBLED, _LEAST_GROWTH = 2.0, 2.0


class Incidents:
    """Works on the core's arrays, and keeps nothing else but the events that have not been fetched."""

    def __init__(self, asset: Record, sensors: Array, incidents: Array) -> None:
        self._asset, self._sensors, self._incidents = asset, sensors, incidents
        self.names: Sequence[str] = ()
        self.events: list[Event] = []

    def take_alarm(self, change: Change, columns: Sequence[int], was_open: Array, within: float) -> None:
        """These sensors have open faults now. A new one joins an incident that another did `within` seconds before."""
        faults, age = self._sensors["fault"], float(self._asset["clock"]["age"])
        began = age - (change.alarm_index - change.change_index) * self._asset["clock"]["spacing"]
        known = [incident for j in columns if (incident := self._find(faults["incident"][j])) is not None]
        recent = [one for one in self._open() if one["kind"] != _SILENCE and abs(one["joined_at"] - began) <= within]
        new = [j for j in columns if not was_open[j] and self._find(faults["incident"][j]) is None]
        if new:
            is_first = not (known or recent)
            incident = self._begin(change.kind, change.onset, change.change_index) if is_first else (known + recent)[0]
            faults["incident"][new], faults["began"][new] = incident["number"], change.change_index
            incident["joined_at"] = began
            self._tell(incident, "opened" if is_first else "escalated", named=new)
        for incident in known:
            self.review(int(incident["number"]))

    def take_silent(self, columns: Sequence[int]) -> None:
        """An asset has at most one incident of silence. The sensors of one dead gateway fall due one by one."""
        reports = self._sensors["reports"]
        incident = next((one for one in self._open() if one["kind"] == _SILENCE), None)
        if is_first := incident is None:
            incident = self._begin(SILENT, "sudden", int(reports["missed_at"][columns].min()))
        assert incident is not None
        reports["incident"][columns] = incident["number"]
        if is_first or self._severity(incident) >= math.sqrt(_DOUBLED) * incident["told"] - 1e-9:
            self._tell(incident, "opened" if is_first else "escalated")

    def review(self, number: int, accepted: bool = False) -> None:
        """One of its sensors has grown worse, recovered or been accepted."""
        if (incident := self._find(number)) is None:
            return
        incident["accepted"] |= accepted
        members = self._members(incident)
        if not self._part(incident)["open"][members].any():
            self._tell(incident, "closed", "accepted" if incident["accepted"] else "recovered")
            incident["number"] = 0
        elif self._severity(incident) >= max(_DOUBLED * incident["told"], incident["told"] + _LEAST_GROWTH):
            self._tell(incident, "escalated")

    def withdraw(self, number: int) -> None:
        """Its alarm was never sent, so it has no closing either."""
        incident = self._find(number)
        if incident is not None and not self._part(incident)["open"][self._members(incident)].any():
            incident["number"] = 0

    def closings(self) -> list[Event]:
        """The events that would accept all that is open."""
        return [self._event(incident, "closed", "accepted", ()) for incident in self._open()]

    def _open(self) -> list[Record]:
        return sorted((one for one in self._incidents if one["number"]), key=lambda one: one["number"])

    def _find(self, number: int) -> Record | None:
        places = np.flatnonzero(self._incidents["number"] == number)
        return self._incidents[places[0]] if number and len(places) else None

    def _begin(self, kind: str, onset: str, change_row: int) -> Record:
        self._asset["incidents"] += 1
        place, row = int(self._incidents["number"].argmin()), self._asset["clock"]["rows"] - 1
        self._incidents[place] = (
            self._asset["incidents"],
            _KINDS.index(kind),
            onset == "gradual",
            row,
            change_row,
            0,
            0,
            0,
            0,
        )
        return self._incidents[place]

    def _part(self, incident: Record) -> Array:
        return self._sensors["reports" if incident["kind"] == _SILENCE else "fault"]

    def _members(self, incident: Record) -> list[int]:
        """The first to move first, and of those that moved together the worst."""
        part = self._part(incident)
        columns = np.flatnonzero(part["incident"] == incident["number"]).tolist()
        if incident["kind"] == _SILENCE:
            return sorted(columns, key=lambda j: part["missed_at"][j])
        return sorted(columns, key=lambda j: (part["began"][j], part["rank"][j]))

    def _severity(self, incident: Record) -> float:
        """It never falls."""
        members, faults = self._members(incident), self._sensors["fault"]
        is_silent = incident["kind"] == _SILENCE
        each = np.full(len(members), NOMINAL_SEVERITY) if is_silent else faults["severity"][members]
        incident["severity"] = max(incident["severity"], math.hypot(*each))
        return float(incident["severity"])

    def _tell(self, incident: Record, step: Step, reason: Reason | None = None, named: Sequence[int] = ()) -> None:
        self.events.append(self._event(incident, step, reason, named))
        incident["told"] = incident["severity"]

    def _event(self, incident: Record, step: Step, reason: Reason | None, named: Sequence[int]) -> Event:
        members, rows = self._members(incident), int(self._asset["clock"]["rows"])
        others = [j for j in members if j not in named][: max(MOST_SENSORS - len(named), 0)]
        columns = [j for j in members if j in named or j in others][:MOST_SENSORS]
        sensors, change_row = self._sensors[columns], int(incident["change_row"])
        past = recall(sensors["history"], rows, 2 * int(SPAN) + 8)
        # The trace begins well before the change, and a mean is drawn at the middle of its rows.
        kept = np.flatnonzero(past.first_rows + past.counts > change_row - max(SPAN, (rows - change_row) / 2))
        singles = np.count_nonzero(past.counts[kept] == 1)
        if len(kept) > MOST_POINTS:
            kept = np.append(
                kept[:-singles][np.linspace(0, len(kept) - singles - 1, MOST_POINTS - singles).astype(int)],
                kept[-singles:],
            )
        readings, traced = [], []
        for at, (j, sensor) in enumerate(zip(columns, sensors, strict=True)):
            measured, expected = past.measured[:, at], past.expected[:, at]
            latest = np.flatnonzero(np.isfinite(measured) & (past.counts == 1))[-CONFIRMED:]
            now = [np.median(line[latest]) if len(latest) else np.nan for line in (measured, expected)]
            if incident["kind"] == _SILENCE:
                now = [np.nan if sensor["reports"]["silent"] else now[0], np.nan]
            readings.append(Reading(self.names[j], *_in_units(sensor, np.array(now))))
            traced.append(Traced(self.names[j], _in_units(sensor, measured[kept]), _in_units(sensor, expected[kept])))
        return Event(
            incident=int(incident["number"]),
            step=step,
            reason=reason,
            row=rows - 1,
            kind=_KINDS[incident["kind"]],
            onset="gradual" if incident["gradual"] else "sudden",
            opened_row=int(incident["opened_row"]),
            change_row=change_row,
            severity=self._severity(incident),
            sensors=readings,
            trace_rows=(past.first_rows + past.counts // 2)[kept].tolist(),
            trace=traced[:MOST_TRACED],
        )


def _in_units(sensor: Record, values: Array) -> list[float | None]:
    """To the digits that the history keeps of a distance from the origin."""
    origin, period = float(sensor["reading"]["origin"]), float(sensor["period"])
    whole = [float(f"{origin + float(f'{value:.7g}'):.12g}") for value in values.tolist()]
    return [None if value != value else value % period if period else value for value in whole]
