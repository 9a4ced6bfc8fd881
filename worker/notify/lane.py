"""One recipient's events, from the topic to their delivery and only then to the commit. No lane waits for another."""

import threading
import time
from collections import defaultdict
from collections.abc import Sequence

import structlog

from worker.events.follower import Placed
from worker.kafka.clients import Unreachable
from worker.kafka.topics import Topic
from worker.logs import Throttle
from worker.notify.backlog import LAST_RETRY_SECONDS, Backlog, Turn
from worker.notify.bookmark import Bookmark, Mark
from worker.notify.messages import Message, compose, stand_in
from worker.notify.pacing import Waiting
from worker.notify.selection import Selection, tag
from worker.notify.service import Service, Undelivered
from worker.settings.config import Notify

log = structlog.get_logger(__name__)

RENEW_SECONDS = 3600.0  # Kafka forgets the offsets of a group without members some days after their commit


class Lane:
    """The follower's thread calls `begin`, `take` and `caught_up`. The lane's own calls `work`."""

    def __init__(self, service: Service, bookmark: Bookmark, settings: Notify) -> None:
        self._service, self._bookmark, self._settings = service, bookmark, settings
        self._log = log.bind(target=service.name)
        self._selection, self._backlog = Selection(service.target), Backlog(settings, is_pager=service.is_pager)
        self._lock = threading.Lock()
        self._topic_id = ""
        self._offsets: dict[int, int] = {}  # all before these is sent, passed over, or waiting
        self._is_live = False
        self._unbriefed: dict[str, Waiting] | None = None  # while history is read: what the target has to be told of
        self._saved_progress: tuple[str, dict[int, int], int] | None = None
        self._throttle = Throttle()
        self._saved_at = self._commit_at = 0.0

    def begin(self, topic: Topic, starts: Sequence[int], ends: Sequence[int]) -> None:
        if self._is_live:  # the topic was replaced under a running notifier, so all on it is news
            with self._lock:
                self._topic_id, self._offsets = topic.id, dict(enumerate(starts))
                self._backlog.waiting = [one._replace(place=None) for one in self._backlog.waiting]
            return
        mark = self._bookmark.load(topic)
        if mark is None or any(offset > ends[partition] for partition, offset in mark.offsets.items()):
            self._log.info("a first start: of the events so far, only incidents that are still open are sent")
            mark = Mark(topic.id, dict(enumerate(ends)), {}, is_briefed=False)
        elif expired := sum(max(0, starts[partition] - offset) for partition, offset in mark.offsets.items()):
            self._log.error("events have expired unsent. Lengthen the topic's retention", offsets=expired)
        with self._lock:
            self._topic_id, self._backlog.waiting = topic.id, []
            self._offsets = {p: max(start, mark.offsets.get(p, 0)) for p, start in enumerate(starts)}
            self._selection.told_earlier = {one for tags in mark.tags.values() for one in tags}
            self._unbriefed = None if mark.is_briefed else {}

    def take(self, records: Sequence[Placed]) -> None:
        now = time.monotonic()
        with self._lock:
            for record in records:
                partition, offset, event = record
                # A replaced topic counts from 0 again, and its first records can come before it is known to be new.
                is_news = self._is_live or offset >= self._offsets.get(partition, 0)
                if is_news:
                    self._offsets[partition] = offset + 1
                if event is None or not self._selection.admits(record, event):
                    continue
                if is_news:
                    self._backlog.waiting.append(Waiting(event, now, (partition, offset)))
                elif self._unbriefed is not None and event.closes:
                    self._unbriefed.pop(event.incident, None)
                elif self._unbriefed is not None:
                    self._unbriefed[event.incident] = Waiting(event, now, None)

    def caught_up(self) -> None:
        with self._lock:
            self._backlog.waiting[:0] = (self._unbriefed or {}).values()
            self._unbriefed, self._is_live = None, True

    def work(self, now: float) -> None:
        """Sends one message if one is due, and commits. Blocks meanwhile. Raises Failure if it may not commit."""
        if not self._is_live:
            return
        if self._saved_progress is None:  # so a missing right shows before anything is sent, and a first start counts
            self._commit(now)
        with self._lock:
            turn = self._backlog.turn(now)
        if turn:
            self._deliver(turn, now)
        self._commit(now)

    def _deliver(self, turn: Turn, now: float) -> None:
        message = compose(turn.events, self._settings, self._service.room, self._service.markup)
        began = time.monotonic()
        if not self._sent(message, turn):
            with self._lock:
                is_suspect = self._backlog.failed(turn, now + time.monotonic() - began)
            if not is_suspect:
                return
            if turn.is_resolve:
                self._log.error("the pager takes others but not this resolve: end the alert by hand", text=message.body)
                with self._lock:
                    self._backlog.drop(turn)
                return
            if not self._sent(stand_in(message, turn.events, self._settings, self._service.markup), turn):
                return  # so it is the target that fails, and nothing is given up
            if not self._sent(message, turn):  # once more, since the target may have come back just now
                self._log.error("given up: the target took a stand-in, but not this message", text=message.body)
        with self._lock:
            self._backlog.delivered(turn, now + time.monotonic() - began)

    def _sent(self, message: Message, turn: Turn) -> bool:
        try:
            self._service.send(message)
        except Undelivered as failure:
            self._log.error("not delivered", reason=str(failure), text=message.body, waiting=len(self._backlog.waiting))
            return False
        self._log.info("delivered", title=message.title, events=len(turn.waiting))
        return True

    def _mark(self) -> Mark:
        offsets, tags = dict(self._offsets), defaultdict(list)
        for one in self._backlog.waiting:
            if one.place:
                partition, offset = one.place
                offsets[partition] = min(offset, offsets[partition])
                if one.event.closes:
                    tags[partition].append(tag(one.event.incident))
        for incident, record in self._selection.open.items():
            tags[record.partition].append(tag(incident))
        return Mark(self._topic_id, offsets, tags, all(one.place for one in self._backlog.waiting))

    def _commit(self, now: float) -> None:
        with self._lock:
            if self._backlog.waiting and now < self._commit_at:  # a lost cluster must not hold up each message in turn
                return
            progress = self._topic_id, dict(self._offsets), len(self._backlog.waiting)
            if progress == self._saved_progress and now - self._saved_at < RENEW_SECONDS:
                return
            mark = self._mark()
        try:
            self._bookmark.save(mark)
        except Unreachable as failure:
            self._commit_at = time.monotonic() + LAST_RETRY_SECONDS
            if self._throttle.admit("commit") is not None:
                self._log.warning("cannot commit, so a restart now would repeat messages", reason=str(failure))
        else:
            self._saved_progress, self._saved_at = progress, now
