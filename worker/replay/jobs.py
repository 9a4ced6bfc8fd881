"""Replaying spans, one process for each core."""

import multiprocessing
import signal
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ProcessPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from schemas.alarm import Alarm
from schemas.incident import IncidentEvent
from worker import logs
from worker.asset.kernels import prepare_kernels
from worker.asset.stage import Recorder
from worker.feeds.garbage import spare_the_collector
from worker.feeds.partition import PartitionFeed
from worker.feeds.unmatched import AssetNames, names_of
from worker.replay import history
from worker.replay.history import Span
from worker.settings.config import Config

NewRecorder = Callable[[], Recorder] | None


@dataclass
class SpanResult:
    """What one span gave."""

    topic: str
    partition: int
    alarms: list[Alarm] = field(default_factory=list)
    events: list[IncidentEvent] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)
    first_reject: str = ""
    assets: list[AssetNames] = field(default_factory=list)
    warming_up: list[str] = field(default_factory=list)  # keys
    seen: history.Seen = field(default_factory=lambda: history.Seen(set(), set()))
    recordings: dict[str, Any] = field(default_factory=dict)


def replay(
    config: Config, span: Span, recorder: NewRecorder, incidents: bool, advance: Callable[[int], bool]
) -> SpanResult:
    """`advance` takes the offsets just read, and says whether to go on."""
    result = SpanResult(span.scope.stream.topic, span.partition)

    def record(key: str) -> Recorder | None:
        return result.recordings.setdefault(key, recorder()) if recorder else None

    feed = PartitionFeed(
        span.scope.stream,
        span.partition,
        result.counts,
        partitions=span.partitions,
        on_new_key=record,
        incidents=incidents,
    )
    feed_span(config, span, feed, result, advance)
    result.warming_up = [key for key, asset in feed.assets.items() if asset.chain.detect.detector.warm_up < 1]
    return result


def feed_span(
    config: Config, span: Span, feed: PartitionFeed, result: SpanResult, advance: Callable[[int], bool]
) -> None:
    """Gives the span's records to `feed`, and notes in `result` what came of them."""
    for batch in history.read(config, span, result.seen):
        alarms, past_limits = feed.apply_batch(batch.decoded)
        result.alarms += alarms
        result.events += feed.take_events()
        rejects = batch.decoded.rejects + past_limits
        result.counts.update(records=len(batch.decoded.records), unreadable=len(rejects))
        if rejects and not result.first_reject:
            result.first_reject = f"offset {rejects[0].record.offset}: {rejects[0].reason}"
        if not advance(batch.offsets):
            break
    result.assets = [names_of(asset.chain) for asset in feed.assets.values()]


@contextmanager
def progress_bar(spans: Sequence[Span]) -> Iterator[Callable[[int], bool]]:
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
        task = bar.add_task("Reading", total=sum(span.end - span.start for span in spans))

        def advance(offsets: int) -> bool:
            bar.advance(task, offsets)
            return True

        yield advance


def run(
    config: Config, spans: Sequence[Span], jobs: int, recorder: NewRecorder, incidents: bool, log_level: str
) -> list[SpanResult]:
    # Once, not in every process.
    prepare_kernels(one for span in spans for one in span.scope.stream.all_settings())
    spare_the_collector()
    with progress_bar(spans) as advance:
        if min(jobs, len(spans)) <= 1:
            return [replay(config, span, recorder, incidents, advance) for span in spans]
        # librdkafka's threads do not survive a fork.
        context = multiprocessing.get_context("spawn")
        read, stop = context.Value("q", 0), context.Event()
        with ProcessPoolExecutor(min(jobs, len(spans)), context, _begin, (read, stop, log_level)) as pool:
            futures = [pool.submit(replay, config, span, recorder, incidents, _advance) for span in spans]
            try:
                shown = 0
                while True:
                    done, waiting = wait(futures, 0.2, FIRST_EXCEPTION)
                    results = [future.result() for future in futures if future in done]
                    total = read.value
                    advance(total - shown)
                    shown = total
                    if not waiting:
                        return results
            finally:
                stop.set()
                pool.shutdown(cancel_futures=True)


_shared: dict[str, Any] = {}


def _begin(read: Any, stop: Any, log_level: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent takes Ctrl-C, and sets `stop`
    logs.configure(log_level)
    _shared.update(read=read, stop=stop)
    spare_the_collector()


def _advance(offsets: int) -> bool:
    with _shared["read"].get_lock():
        _shared["read"].value += offsets
    parent = multiprocessing.parent_process()
    if parent and not parent.is_alive():
        sys.exit(1)
    return not _shared["stop"].is_set()
