"""The events that a target is still to get, and whose turn it is. Only those of one incident keep their order."""

from collections.abc import Sequence
from typing import NamedTuple

from worker.events.event import Event
from worker.notify.pacing import Pacing, Waiting
from worker.settings.config import Notify

FIRST_RETRY_SECONDS, LAST_RETRY_SECONDS = 1.0, 60.0  # doubling; a service that is back is used within a minute
RESOLVE_SECONDS = 1.0  # between resolves: half of PagerDuty's 120 events a minute, so that a trigger is not refused
TRIES = 3  # before the message is suspected and not the target; two failures in a row are a common hiccup


class Turn(NamedTuple):
    waiting: Sequence[Waiting]  # what its delivery settles
    events: Sequence[Event]  # what its message tells
    is_resolve: bool = False


class _Backoff:
    def __init__(self) -> None:
        self.until, self._pause = 0.0, FIRST_RETRY_SECONDS

    def lengthen(self, now: float) -> None:
        self.until, self._pause = now + self._pause, min(2 * self._pause, LAST_RETRY_SECONDS)

    def reset(self, until: float) -> None:
        self.until, self._pause = until, FIRST_RETRY_SECONDS


class Backlog:
    """A pager's closings are resolves, which wake nobody. They are no part of a storm, and go when nothing else does.

    Times are seconds of a steady clock. The caller holds the lock.
    """

    def __init__(self, settings: Notify, *, is_pager: bool) -> None:
        self.waiting: list[Waiting] = []
        self._pacing, self._is_pager = Pacing(settings), is_pager
        self._messages, self._resolves = _Backoff(), _Backoff()
        self._took_the_last = False

    def turn(self, now: float) -> Turn | None:
        if now < self._messages.until:
            return None
        resolves = [one for one in self.waiting if self._is_pager and one.event.closes]
        messages = [one for one in self.waiting if not (self._is_pager and one.event.closes)]
        if due := messages[: self._pacing.due(messages, now)]:
            summed_up = _incidents(due) if len(due) > 1 else set()
            ended = [one for one in resolves if one.event.incident in summed_up]  # or it would count them as open
            return Turn(due, [one.event for one in due + ended])
        if now < self._resolves.until:
            return None
        untold = _incidents(messages)
        return next((Turn([one], [one.event], True) for one in resolves if one.event.incident not in untold), None)

    def delivered(self, turn: Turn, now: float) -> None:
        self.drop(turn)
        self._took_the_last = True
        if turn.is_resolve:
            self._resolves.reset(now + RESOLVE_SECONDS)
        else:
            self._messages.reset(now)
            self._pacing.note(turn.waiting, now)

    def drop(self, turn: Turn) -> None:
        settled = {one.event.id for one in turn.waiting}
        self.waiting = [one for one in self.waiting if one.event.id not in settled]

    def failed(self, turn: Turn, now: float) -> bool:
        """Puts its incidents behind the others. Returns whether the fault may lie with this very message."""
        # No stand-in can test a resolve, so its failure counts only where the pager has just taken something else.
        counted = {one.event.id for one in turn.waiting if self._took_the_last or not turn.is_resolve}
        self._took_the_last = False
        (self._resolves if turn.is_resolve else self._messages).lengthen(now)
        incidents = _incidents(turn.waiting)
        self.waiting = sorted(
            (one._replace(failures=one.failures + (one.event.id in counted)) for one in self.waiting),
            key=lambda one: one.event.incident in incidents,
        )
        return bool(counted) and (max(one.failures for one in turn.waiting) + 1) % TRIES == 0


def _incidents(waiting: Sequence[Waiting]) -> set[str]:
    return {one.event.incident for one in waiting}
