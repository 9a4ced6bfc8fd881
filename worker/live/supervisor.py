"""Runs the worker: starts it, keeps its clock, watches that it makes progress, and stops it."""

import asyncio
import signal
import threading
import time
from typing import NoReturn

import structlog
from faust.types import TP

from worker.asset.kernels import prepare_kernels
from worker.errors import Failure
from worker.feeds.garbage import spare_the_collector
from worker.live.app import Worker, fail_stop
from worker.live.counters import Counters
from worker.live.exits import abort, leave
from worker.live.health import Health
from worker.live.server import serve
from worker.live.status import Status
from worker.live.topic_monitor import TopicMonitor
from worker.settings.config import Config

log = structlog.get_logger(__name__)

TICK_SECONDS = 1.0
REFRESH_SECONDS = 5.0
STOP_SECONDS = 50.0  # for the last checkpoint; the grace period in k8s/ and docker-compose.yml is longer
LEAVE_SECONDS = 5.0
NAME_CHECK_SECONDS = 2.0
BACKLOG_RECORDS = 5000  # of a partition; a live one is never so far behind
LONGEST_BACKLOG_SECONDS = 300.0  # a worker that never catches up still warns of a misspelt sensor


def run(config: Config) -> NoReturn:
    """Exits the process: with 0 after SIGTERM or SIGINT and a last checkpoint, else with 1."""
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: leave(0))  # until the worker runs, there is nothing to save
    counters = Counters(stream.topic for stream in config.streams)
    health = Health(config.http.stalled_after)
    status = Status(config, counters, health)
    serve(config.http, status)
    topic_monitor = TopicMonitor(config)
    spare_the_collector()
    settings = (one for stream in config.streams for one in stream.all_settings())
    prepare_kernels(settings, rounds=True)
    spare_the_collector()  # again, for the libraries that the kernels brought
    health.beat("event loop")
    threading.Thread(target=_watchdog, args=(health,), name="watchdog", daemon=True).start()
    asyncio.run(_supervise(config, topic_monitor, counters, health, status))
    raise AssertionError("unreachable")


@fail_stop
async def _supervise(
    config: Config, topic_monitor: TopicMonitor, counters: Counters, health: Health, status: Status
) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    worker = status.worker = Worker(config, topic_monitor, counters)
    log.info("starting", group=config.kafka.group, topics=list(counters.counts), alarms=config.alarms.topic)
    duties = [worker.app.start, lambda: _tick(worker, health, status), lambda: _mend(worker)]
    duties += [lambda: _refresh(worker, health), lambda: _save(worker), lambda: _check_names(worker, status)]
    running = [asyncio.create_task(fail_stop(duty)()) for duty in duties]
    await stop.wait()
    log.info("stopping")
    try:
        saved = await asyncio.wait_for(worker.stop(), STOP_SECONDS)
    except TimeoutError:
        abort(Failure(f"Kafka did not take the last checkpoint in {STOP_SECONDS:g} s; the next start makes up for it"))
    for task in running[1:]:
        task.cancel()
    # Leaving the group spares the other workers the session timeout.
    await asyncio.wait([asyncio.create_task(worker.app.leave_group())], timeout=LEAVE_SECONDS)
    log.info("stopped", saved=saved)
    leave(0)


async def _tick(worker: Worker, health: Health, status: Status) -> None:
    while True:
        await asyncio.sleep(TICK_SECONDS)
        if error := worker.app.fatal_error():
            abort(error)
        assignment, topic_monitor, outbox = worker.assignment, worker.topic_monitor, worker.outbox
        lags = status.lags()
        status.transactions.note({tp: worker.app.open_transaction(tp) for tp in lags})
        for tp, position in assignment.sources.at.items():
            assignment.partitions[tp].note_progress(
                position, topic_monitor.ends[tp.topic][tp.partition], topic_monitor.refreshed_at
            )
        health.beat("event loop")
        health.track("recovery", not assignment.ready, sum(assignment.changelogs.at.values()))
        health.track("writing", outbox.delivered < outbox.posted, outbox.delivered)
        for topic, count in topic_monitor.topics.items():
            for number in range(count.partitions if topic in worker.counters.counts else 0):
                tp = TP(topic, number)
                health.track(f"reading {topic}[{number}]", lags.get(tp, 0) > 0, assignment.sources.at.get(tp))


async def _mend(worker: Worker) -> None:
    while True:
        await asyncio.sleep(TICK_SECONDS)
        await worker.mend()


async def _refresh(worker: Worker, health: Health) -> None:
    health.beat("Kafka")
    while True:
        await asyncio.sleep(REFRESH_SECONDS)
        if await worker.topic_monitor.refresh():
            health.beat("Kafka")


async def _check_names(worker: Worker, status: Status) -> None:
    """Waits for the end of a backlog, in which a sensor or an asset may still come."""
    while True:
        await asyncio.sleep(NAME_CHECK_SECONDS)
        behind = {tp.topic for tp, lag in status.lags().items() if lag > BACKLOG_RECORDS}
        is_overdue = time.time() - worker.counters.started_at > LONGEST_BACKLOG_SECONDS
        for stream in worker.config.streams:
            if is_overdue or stream.topic not in behind:
                await worker.check_names(stream.topic)


async def _save(worker: Worker) -> None:
    due = time.monotonic() + worker.config.state.checkpoint_every
    while True:
        await asyncio.sleep(min(0.2, worker.config.state.checkpoint_every))
        # A first commit fixes where `start = "newest"` began, and bounds the next owner's read-back.
        first = any(partition.resume.committed < 0 for partition in worker.assignment.partitions.values())
        if first or time.monotonic() >= due:
            due = time.monotonic() + worker.config.state.checkpoint_every
            await worker.save()


def _watchdog(health: Health) -> None:
    """For where nothing probes /healthz. It is a thread, since the event loop may be what hangs."""
    suspect = False
    while True:
        time.sleep(TICK_SECONDS * 2)
        stalled = health.stalled(patience=2)
        if stalled and suspect:  # twice, so that a process that was only frozen can catch up
            abort(Failure(f"no progress in {', '.join(stalled)} for twice http.stalled_after; exiting for a restart"))
        suspect = bool(stalled)
