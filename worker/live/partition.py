"""One source partition, for as long as this worker holds it."""

import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TypeVar

from faust.types import TP

from schemas import alarm as alarm_format
from schemas import dead_letter
from schemas import incident as incident_format
from schemas.alarm import Alarm
from schemas.incident import IncidentEvent
from worker.feeds.decoding import Reject
from worker.feeds.partition import PartitionFeed
from worker.kafka.message import Message
from worker.live.resume import Commit, Resume
from worker.live.turns import Turns
from worker.state import snapshot
from worker.state.changelog import Changelog
from worker.state.retention import SHORTEST_KEPT, kept_seconds

Result = TypeVar("Result", Alarm, IncidentEvent)


@dataclass
class Partition:
    tp: TP
    feed: PartitionFeed
    changelog: Changelog
    resume: Resume
    turns: Turns
    read_as_of: float = 0.0  # all records that the topic held at this wall-clock time have been applied
    _aim: tuple[float, int] | None = field(default=None, init=False)

    def unsent(self, results: Iterable[Result]) -> list[Result]:
        """Without those that an earlier owner put on their topic."""
        return [result for result in results if result["id"] not in self.resume.already_sent]

    def dead_letters(self, rejects: Iterable[Reject], topic: str) -> list[Message]:
        letters = [
            dead_letter.encode(record.key, record.value, record.headers, (*self.tp, record.offset), reason)
            for record, reason in rejects
        ]
        return [Message(topic, key, value, None, headers) for key, value, headers in letters]

    def due(self, cut: Commit, is_last: bool, forget_after: float | None) -> tuple[Commit, list[str]]:
        """What to commit, and the keys to save first. All are due where a second reading could else go another way.

        A birth decides how a gateway's records reach other assets, so those are saved past it before the gateway is.
        A deleted asset leaves room, which a key that was refused since the commit would find.
        """
        feed = self.feed
        reborn, feed.reborn = feed.reborn, set()
        frees_room = feed.has_refused and bool(self.idle_keys(self.resume.committed, forget_after))
        commit, keys = self.turns.begin(cut, feed.changed, is_last or bool(reborn) or frees_room)
        return commit, sorted(keys, key=reborn.__contains__)

    @property
    def may_forget(self) -> bool:
        return not (self.feed.has_refused and self.turns.trails)

    def snapshot(self, key: str) -> list[Message]:
        asset = self.feed.assets[key]
        self.feed.changed.discard(key)
        return self.changelog.put(key, asset.offset, snapshot.dump(asset))

    def note_progress(self, position: int, end: int, end_seen_at: float) -> None:
        if self._aim is None:
            self._aim = end_seen_at, end
        if position >= self._aim[1]:
            self.read_as_of, self._aim = self._aim[0], None

    def idle_keys(self, committed: int, forget_after: float | None) -> list[str]:
        """Keys whose state is no longer worth keeping. A backlog does not make a key idle."""
        now = min(self.read_as_of, time.time())
        recent = now - (forget_after or SHORTEST_KEPT)  # spares a busy fleet the reckoning
        return [
            key
            for key, asset in self.feed.assets.items()
            if asset.heard_at < recent
            and asset.heard_at < now - kept_seconds(asset.chain, forget_after)
            and asset.offset < committed
        ]

    def forget(self, key: str) -> list[Message]:
        self.feed.remove(key)
        self.feed.counts["forgotten"] += 1
        return self.changelog.remove(key)


def alarm_message(alarm: Alarm, topic: str) -> Message:
    return Message(topic, alarm["key"].encode(), alarm_format.encode(alarm), None, alarm_format.headers(alarm))


def event_message(event: IncidentEvent, topic: str) -> Message:
    return Message(topic, event["key"].encode(), incident_format.encode(event), None, incident_format.headers(event))
