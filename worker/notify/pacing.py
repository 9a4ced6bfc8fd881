"""When waiting events are sent, and whether one by one or as a summary. Times are seconds of a steady clock."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from worker.events.event import Event
from worker.settings.config import Notify

FIRST_SUMMARY = 6  # in units of `gather`: a minute, which is as long as the news of a storm can wait for its end
FAR_WORSE = 2.0  # times the last summary's worst; the same storm seldom outdoes itself by so much


class Waiting(NamedTuple):
    event: Event
    arrived: float
    place: tuple[int, int] | None  # partition and offset; None if a restart would not find it there
    failures: int = 0


class Pacing:
    def __init__(self, settings: Notify) -> None:
        self._settings = settings
        self._sent: deque[float] = deque(maxlen=settings.storm_size)
        self._summed_up_at, self._worst_summed_up = -float("inf"), 0.0

    def due(self, waiting: Sequence[Waiting], now: float) -> int:
        """How many of the first events go into a message now."""
        if not waiting:
            return 0
        gather, window = self._settings.gather, self._settings.storm_window
        room = self._settings.storm_size - sum(now - sent < window for sent in self._sent)
        if len(waiting) <= room:
            return int(now - waiting[0].arrived >= gather)
        arrivals = [one.arrived for one in waiting]  # out of order after a failure
        has_settled = room > 0 and now - max(arrivals) >= gather
        is_overdue = now - min(arrivals) >= min(window, FIRST_SUMMARY * gather) and (
            now - self._summed_up_at >= window or _worst(waiting) > FAR_WORSE * self._worst_summed_up
        )
        return len(waiting) if has_settled or is_overdue else 0

    def note(self, sent: Sequence[Waiting], now: float) -> None:
        """After a message was delivered."""
        self._sent.append(now)
        if len(sent) > 1:
            self._summed_up_at, self._worst_summed_up = now, _worst(sent)


def _worst(waiting: Sequence[Waiting]) -> float:
    return max((one.event.severity for one in waiting if not one.event.closes), default=0.0)
