"""The stage that gives the detector's incidents their ids, and words their events. See docs/incidents.md."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import ClassVar

from schemas import incident as incident_format
from schemas.incident import IncidentEvent
from worker.asset.earlier_incidents import only_ids
from worker.asset.news import News, time_text
from worker.asset.stage import ENDLESS, Block, Context, Stage, State


@dataclass(slots=True)
class _Open:
    """What all events of an incident say alike, however the detector's memory of old rows fades."""

    number: int  # by the detector's count
    identity: str
    opened_time: str | None
    change_time: str | None
    change_index: int
    events: int = 0  # so far, written or not
    is_told: bool = False  # whether its opening has been written


class Group(Stage):
    """It counts events also while none are written, so that no id depends on when `[incidents]` was switched on.

    Whoever reads the events gets an opening before any other, and a closing for each opening.
    """

    __slots__ = ("_open", "_owed")

    name = "group"
    version = 2
    migrations: ClassVar = {1: only_ids}

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._open: dict[int, _Open] = {}
        self._owed: list[IncidentEvent] = []  # They go out with the next row for which events are written.

    def take(self, block: Block) -> Block:
        if self._owed and block.rows and self.context.tells_incidents:
            time, _, origin = block.rows[0]
            block.events = [(origin, one | {"time": time_text(time), "index": block.first_index}) for one in self._owed]
            self._owed = []
        for origin, news in block.news:
            if (event := self._follow(news)) and self.context.tells_incidents:
                block.events = [*block.events, (origin, event)]
            elif event and news["event"] == "closed":
                self._owed.append(event)
        return block

    def patience(self) -> int:
        return 0 if self._owed and self.context.tells_incidents else ENDLESS

    @property
    def has_untold(self) -> bool:
        """Whether events are written now, and were not when one of the open incidents began."""
        return self.context.tells_incidents and not all(incident.is_told for incident in self._open.values())

    def announce(self, standing: Iterable[News]) -> None:
        """Owe the openings that were not written. `standing` says how each open incident is now."""
        for news in standing:
            if (incident := self._open.get(news["number"])) and not incident.is_told:
                incident.is_told = True
                self._owed.append(self._event(incident, news | {"event": "opened", "reason": None}, 1))

    def close(self, closings: Iterable[News]) -> None:
        """The asset is about to start afresh, and to take what it finds as normal."""
        self._owed += filter(None, map(self._follow, closings))

    def _follow(self, news: News) -> IncidentEvent | None:
        """None for an incident whose opening has not been written."""
        number = news["number"]
        if news["event"] == "opened":
            identity = self._identity(news["kind"], news["time"], news["index"], number)
            self._open[number] = _Open(number, identity, news["time"], news["change_time"], news["change_index"])
            self._open[number].is_told = self.context.tells_incidents
        if not (incident := self._open.get(number)):  # `hold` has its opening, or has dropped it
            return None
        incident.events += 1
        if news["event"] == "closed":
            del self._open[number]
        return self._event(incident, news, incident.events) if incident.is_told else None

    def _identity(self, *began: str | int | None) -> str:
        context = self.context
        return incident_format.identify(context.stream, context.key, context.settings.detector, *began)

    def _event(self, incident: _Open, news: News, count: int) -> IncidentEvent:
        return IncidentEvent(
            id=incident_format.identify(incident.identity, count),
            schema_version=incident_format.SCHEMA_VERSION,
            incident=incident.identity,
            event=news["event"],
            reason=news["reason"],
            key=self.context.key,
            time=news["time"],
            index=news["index"],
            kind=news["kind"],
            severity=news["severity"],
            change_time=incident.change_time,
            change_index=incident.change_index,
            opened_time=incident.opened_time,
            onset=news["onset"],
            sensors=news["sensors"],
            trace=news["trace"],
        )

    def state(self) -> State:
        if not (self._open or self._owed):
            return {}
        return {"open": [asdict(incident) for incident in self._open.values()], "owed": list(self._owed)}

    def restore(self, state: State) -> None:
        for fields in map(dict, state["open"]):
            if began := fields.pop("began", None):  # from version 1
                fields["identity"] = self._identity(*began)
            self._open[fields["number"]] = _Open(**fields)
        self._owed = list(state["owed"])

    def succeed(self, earlier: State) -> None:
        self._owed = list(earlier["owed"])
