"""One partition's records in, alarms, incident events and rejects out."""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

import structlog

from schemas.alarm import Alarm, Source
from schemas.errors import Unreadable
from schemas.incident import IncidentEvent
from schemas.limits import KEYS_PER_PARTITION
from schemas.notices import Notices, discard
from schemas.record import Sample
from schemas.selection import Selection
from worker.asset.assembly.markers import Markers
from worker.asset.chain import STAGES, Chain, Stages
from worker.asset.detect import Detect
from worker.asset.stage import Context, Recorder
from worker.feeds.decoding import Decoded, Reject, Samples
from worker.feeds.lookouts import Lookouts
from worker.feeds.room import Room
from worker.feeds.router import Router
from worker.feeds.stretches import odd_keys, route_columns
from worker.kafka.message import Record
from worker.settings.config import Stream
from worker.state.asset import Asset

log = structlog.get_logger(__name__)


class PartitionFeed:
    """The assets of one partition, of the topic's `partitions`. A live worker `makes_rounds` of them."""

    def __init__(
        self,
        stream: Stream,
        partition: int,
        counts: Counter[str],
        *,
        partitions: int = 1,
        started_at: float = 0.0,
        on_new_key: Callable[[str], Recorder | None] = lambda key: None,
        stages: Stages = STAGES,
        incidents: bool = False,
        makes_rounds: bool = False,
    ) -> None:
        self.stream, self.partition, self.counts = stream, partition, counts
        self._started_at, self._on_new_key, self._stages = started_at, on_new_key, stages
        self._incidents = incidents
        self._events: list[tuple[int, IncidentEvent]] = []
        notices = Notices(lambda text: log.warning(text, topic=stream.topic, partition=partition))
        self._router = Router(self._admit, stream.topic, self._locate, Selection(stream.defaults.input), notices)
        self.assets = self._router.assets
        self.changed: set[str] = set()  # keys that got records; whoever saves them empties it
        self.reborn: set[str] = set()  # keys whose births have changed; the same
        self.has_refused = False  # a new asset, for lack of room
        self._markers = Markers(stream.defaults.input.missing_values, discard)
        self._lookouts = Lookouts(self._router, self.changed) if makes_rounds else None
        self.room = Room(stream.memory_per_partition(partitions))
        self._place = -1, 0  # of the sample that is being routed

    def adopt(self, key: str, asset: Asset) -> None:
        """A recovered asset, whether or not there is room."""
        self.assets[key], asset.on_growth = asset, self._grow
        self.room.enter(asset)

    def remove(self, key: str) -> None:
        self.assets[key].chain.catch_up()
        self.room.leave(self.assets.pop(key))
        self.changed.discard(key)

    def apply(self, decoded: Sequence[tuple[Record, Samples]]) -> tuple[list[Alarm], list[Reject]]:
        """As `apply_batch`, for records that were all decoded one by one."""
        return self.apply_batch(Decoded([record for record, _ in decoded], [], list(decoded), []))

    def apply_batch(self, batch: Decoded) -> tuple[list[Alarm], list[Reject]]:
        """Alarms come in the order of their records. An asset skips the records that its snapshot already holds."""
        others, tables = [(record.offset, samples) for record, samples in batch.one_by_one], batch.tables
        odd = odd_keys(tables, others, self.stream.topic, self._markers)
        if self._lookouts:
            tables = [self._lookouts.take(table, odd) for table in tables]
        refused = route_columns(self._router, self._route, tables, others, odd)
        alarms = []
        for offset, alarm in self._router.collect(self._after_batch):
            alarm["source"] = self._source(offset)
            alarms.append(alarm)
        if self._lookouts:
            self._lookouts.offer_seats()
        if not refused:
            return alarms, []
        return alarms, [Reject(record, refused[record.offset]) for record in batch.records if record.offset in refused]

    def take_events(self) -> list[IncidentEvent]:
        """The incident events of the records applied since the last call, in their order."""
        found, self._events = sorted(self._events, key=lambda pair: pair[0]), []
        for offset, event in found:
            event["source"] = self._source(offset)
        return [event for _, event in found]

    def _source(self, offset: int) -> Source:
        return Source(topic=self.stream.topic, partition=self.partition, offset=offset)

    def _route(self, records: Sequence[tuple[int, Samples]]) -> Iterator[tuple[int, str]]:
        return self._router.route(self._in_turn(records))

    def _in_turn(self, records: Sequence[tuple[int, Samples]]) -> Iterator[tuple[int, Iterable[Sample]]]:
        for offset, samples in records:
            self._place = offset, 0
            yield offset, samples if len(samples) == 1 else self._each_of(offset, samples)

    def _each_of(self, offset: int, samples: Samples) -> Iterator[Sample]:
        for number, sample in enumerate(samples):
            self._place = offset, number
            yield sample

    def _grow(self, asset: Asset) -> None:
        if Detect in self._stages:  # sizing needs the kernels, which a feed of rows alone should not have to compile
            self.room.grow(asset, self._place)

    def _after_batch(self, asset: Asset, offset: int) -> list[tuple[int, Alarm]]:
        if offset <= asset.offset:
            return []
        chain, rows = asset.chain, asset.chain.assemble.rows
        asset.offset, asset.heard_at = offset, time.time()
        if asset.rows != rows:
            asset.rows, asset.row_at = rows, asset.heard_at
        self.changed.add(chain.key)
        if chain.memory.is_reborn:
            chain.memory.is_reborn = False
            self.reborn.add(chain.key)
        alarms = chain.collect()
        if self._incidents:
            self._events += chain.take_events()
        return alarms

    def _admit(self, key: str) -> Asset:
        if len(self.assets) >= KEYS_PER_PARTITION:
            self._count_refusal()
            raise Unreadable(f'key "{key}" is past the limit of {KEYS_PER_PARTITION} assets per partition')
        if self.room.is_full(self._place):
            self._count_refusal()
            share = f"{self.room.limit_bytes / 1e6:g} MB"
            raise Unreadable(f'key "{key}" is new, and its partition has used its {share} of the stream\'s max_memory')
        settings = self.stream.settings_for(key)
        context = Context(self.stream.topic, key, settings, self.counts, self._on_new_key(key), self._incidents)
        asset = Asset(Chain(context, self._stages), settings_since=self._started_at, on_growth=self._grow)
        self._grow(asset)
        return asset

    def _count_refusal(self) -> None:
        self.counts["asset_refused"] += 1
        self.has_refused = True

    def _locate(self, key: str, offset: int) -> str:
        return f'in topic "{self.stream.topic}", partition {self.partition}, key "{key}", at offset {offset}'
