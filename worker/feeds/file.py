"""A file's samples through one chain per key."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import chain as joined
from itertools import count, groupby, islice
from pathlib import Path
from typing import Any, TypeVar, cast

import structlog

from schemas.alarm import Alarm
from schemas.columns import Columns
from schemas.errors import InputError
from schemas.incident import IncidentEvent
from schemas.notices import discard
from schemas.record import Sample
from schemas.selection import Selection
from worker.asset.assembly.markers import Markers
from worker.asset.chain import STAGES, Chain, Stages
from worker.asset.compiling import compiling
from worker.asset.stage import Context, Recorder
from worker.feeds import unmatched
from worker.feeds.first_readings import FirstReadings
from worker.feeds.router import Router
from worker.feeds.stretches import odd_keys, route_columns
from worker.files.reader import read_in_blocks
from worker.settings.config import Stream

log = structlog.get_logger(__name__)

BATCH = 10_000  # samples; alarms are printed as a long file is read
REVIEWED_READINGS = 50_000  # from the file's start; enough to see how they arrive, and few to keep
SHOWN_KEYS = 10

T = TypeVar("T")
Pick = Callable[[Chain, list[tuple[int, Alarm]]], list[tuple[int, T]]]  # the results, from a chain and its alarms


def stream_name(path: str) -> str:
    """What stands for the topic in a file's alarm ids."""
    return Path(path).name.encode(errors="replace").decode()


def file_samples(path: str, stream: Stream, key: str | None) -> Iterator[Sample | Columns]:
    return read_in_blocks(path, Selection(stream.defaults.input, stream.drivers), key, log.warning)


class FileFeed:
    """The assets of the file `name`, on the settings of `stream`."""

    def __init__(
        self,
        name: str,
        stream: Stream,
        on_new_key: Callable[[str], Recorder | None] = lambda key: None,
        stages: Stages = STAGES,
    ) -> None:
        self._name, self._stream = name, stream
        self.counts: Counter[str] = Counter()
        self._incidents = False

        def admit(key: str) -> Chain:
            settings = stream.settings_for(key)
            return Chain(Context(name, key, settings, self.counts, on_new_key(key), self._incidents), stages)

        self._router = Router(admit)
        self.chains = self._router.assets
        self._samples = 0  # routed so far
        self._markers = Markers(stream.defaults.input.missing_values, discard)
        self._first = FirstReadings(stream, REVIEWED_READINGS)

    def run(self, samples: Iterable[Sample | Columns]) -> Iterator[Alarm]:
        """`alarms`, and then both reviews."""
        yield from self.alarms(samples)
        self.review_readings()
        self._review_detection()

    def incidents(self, samples: Iterable[Sample | Columns]) -> Iterator[IncidentEvent]:
        """As `run`, with the events of incidents in place of the alarms."""
        self._incidents = True
        yield from self._results(samples, lambda chain, _: chain.take_events())
        self.review_readings()
        self._review_detection()

    def alarms(self, samples: Iterable[Sample | Columns]) -> Iterator[Alarm]:
        """In the order of the samples that raised them. Raises InputError, after the alarms up to its cause."""
        return self._results(samples, lambda _, alarms: alarms)

    def _results(self, samples: Iterable[Sample | Columns], pick: Pick[T]) -> Iterator[T]:
        try:
            with compiling():
                for kind, alike in groupby(samples, type):
                    for _ in (self._route_blocks if kind is Columns else self._route_samples)(cast(Any, alike)):
                        yield from self._collect(pick)
        except InputError:
            yield from self._finish(pick)
            raise
        yield from self._finish(pick)

    def _route_samples(self, samples: Iterator[Sample]) -> Iterator[None]:
        """Yields after each batch."""
        numbers = count(self._samples)
        records = ((next(numbers), (sample,)) for sample in joined(self._keep_first(samples), samples))
        for first in records:
            self._route(joined([first], islice(records, BATCH - 1)))
            yield
        self._samples = next(numbers)

    def _route_blocks(self, blocks: Iterator[Columns]) -> Iterator[None]:
        for block in blocks:
            self._first.add(block.samples())
            tables = [block._replace(origins=block.origins + self._samples)]
            self._samples += len(block.keys)
            route_columns(self._router, self._route, tables, [], odd_keys(tables, [], "", self._markers))
            yield

    def _route(self, records: Iterable[tuple[int, Iterable[Sample]]]) -> tuple[()]:
        for number, refusal in self._router.route(records):
            raise InputError(f"{self._name}, sample {number}: {refusal}")
        return ()

    def _keep_first(self, samples: Iterator[Sample]) -> Iterator[Sample]:
        """Passes on as many samples as the review needs, and leaves the rest in `samples`."""
        for sample in samples:
            self._first.add([sample])
            yield sample
            if self._first.room <= 0:
                break

    def _collect(self, pick: Pick[T]) -> list[T]:
        return [result for _, result in self._router.collect(lambda chain, _: pick(chain, chain.collect()))]

    def _finish(self, pick: Pick[T]) -> Iterator[T]:
        yield from self._collect(pick)
        for chain in self.chains.values():
            yield from (result for _, result in pick(chain, chain.finish()))

    def review_readings(self) -> None:
        """Silence must not pass for "no change" where nothing could have been found. Raises InputError."""
        assets = [unmatched.names_of(chain) for chain in self.chains.values()]
        waiting = unmatched.unwatched(assets)
        if assets and sum(map(len, waiting.values())) == len(assets):
            condition = assets[0].settings.watching.watch_when
            raise InputError(f'{self._name} has no sensor for watch_when = "{condition}": {next(iter(waiting))}')
        for message in unmatched.patterns(self._stream, assets):
            log.warning(message)
        for advice, keys in (waiting | self._first.advice()).items():
            log.warning(advice, assets=keys[:SHOWN_KEYS], count=len(keys))
        if irregular := +self.counts:
            log.warning("some readings needed special treatment; see docs/event-time.md", **irregular)

    def _review_detection(self) -> None:
        chains = self.chains.values()
        untimed = (chain for chain in chains if chain.assemble.last_time is None)
        if any(isinstance(chain.settings.detection.false_alarm_interval, str) for chain in untimed):
            log.warning("the file has no times, so false_alarm_interval was taken at one row a second")
        if cold := [chain for chain in chains if chain.detect.detector.warm_up < 1]:
            log.warning(
                "some assets ended before their burn-in did; --set burn_in=N shortens it",
                assets=[chain.key for chain in cold[:SHOWN_KEYS]],
                count=len(cold),
                burn_in=cold[0].settings.detection.burn_in,
            )
