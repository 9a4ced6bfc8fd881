"""The demo's voyage: sent to an embedded broker, watched by a real worker process, and compared with the truth."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from schemas import alarm as alarm_format
from schemas import record
from schemas.alarm import Alarm
from schemas.times import format_time, parse_time
from worker import ship
from worker.asset.kernels import prepare_kernels
from worker.errors import Failure
from worker.kafka.clients import Connection
from worker.kafka.embedded import embedded_broker
from worker.kafka.reading import Reader
from worker.kafka.topics import Cluster, Topic
from worker.kafka.writing import sensor_writer
from worker.settings.asset import AssetSettings
from worker.settings.config import Config
from worker.settings.loading import PREFIX, load

DEPARTURE = parse_time("2026-03-02T08:00:00Z")
IN_TIME = 120  # samples after a fault has reached its size, within which an alarm counts as its own
PATIENCE_SECONDS = 300


def voyage() -> Iterator[tuple[str, int | None, dict[str, float]]]:
    for index, values in enumerate(islice(ship.engine(), ship.REPAIRED)):
        yield ship.KEY, DEPARTURE + index * 1_000_000, values


class Installation(NamedTuple):
    config: Config
    command: list[str]
    environment: dict[str, str]

    @contextmanager
    def worker(self) -> Iterator[subprocess.Popen[bytes]]:
        with subprocess.Popen(self.command, env=self.environment) as process:
            try:
                yield process
            finally:
                process.terminate()


@contextmanager
def installation(settings: AssetSettings, more_toml: str) -> Iterator[Installation]:
    """An embedded broker, and the settings of a worker that watches its topic "telemetry"."""
    with embedded_broker() as address, tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "demo.toml")
        path.write_text(
            f'kafka = {{ bootstrap = "{address}" }}\nhttp = {{ port = 0 }}\n'
            f'streams = [{{ topic = "telemetry", detector = "{settings.detector}" }}]\n{more_toml}'
        )
        # The user's own SHIFTWATCH_ variables would point the demo at a real cluster.
        environment = {name: value for name, value in os.environ.items() if not name.startswith(PREFIX)}
        # -P: a folder named "worker" in the user's directory must not stand in for ours.
        command = [sys.executable, "-P", "-m", "worker", "run", "-c", str(path), "--log-level", "error"]
        config = load(str(path), environment)
        prepare_kernels([settings])  # here the user is told; the worker finds them cached
        yield Installation(config, command, environment)


def voyage_through_worker(settings: AssetSettings) -> list[Alarm]:
    with installation(settings, 'state = { checkpoint_every = "500ms" }') as site:
        with sensor_writer(site.config, "telemetry") as writer:
            for key, when, values in voyage():
                writer.write(key, record.encode(when, values))
        connection = Connection(site.config.kafka)
        cluster = Cluster(connection)
        with Reader(connection) as reader:
            with site.worker() as worker:
                _await_commit(reader, cluster.require("telemetry"), worker)
            topic = cluster.require(site.config.alarms.topic)
            spans = dict(enumerate(zip(reader.starts(topic), reader.ends(topic), strict=True)))
            return [alarm_format.decode(one.value) for batch in reader.read(topic.name, spans) for one in batch]


def _await_commit(reader: Reader, topic: Topic, worker: subprocess.Popen[bytes]) -> None:
    """Once the whole voyage is committed, all its alarms are on their topic."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while sum(reader.commits(topic).values()) < sum(reader.ends(topic)):
        if worker.poll() is not None:
            raise Failure(f"the demo's worker exited with {worker.returncode}")
        if time.monotonic() > deadline:
            raise Failure(f"the demo's worker did not finish in {PATIENCE_SECONDS} s")
        time.sleep(0.1)


def _finds(alarm: Alarm, fault: ship.Fault) -> bool:
    in_time = 0 <= alarm["alarm_index"] - fault.begins <= fault.grows + IN_TIME
    # A slow fault lasts so long that an alarm on any other sensor could fall into it.
    return in_time and (not fault.grows or any(sensor["name"] == fault.sensor for sensor in alarm["sensors"]))


def beside_truth(alarms: Sequence[Alarm]) -> list[dict[str, Any]]:
    """Each alarm with the fault that it found, if any, and each fault that no alarm found."""
    results: list[tuple[int, dict[str, Any]]] = []
    unclaimed = list(alarms)
    for fault in ship.FAULTS:
        truth = {"fault": fault.story, "true_time": format_time(DEPARTURE + fault.begins * 1_000_000)}
        hit = next((alarm for alarm in unclaimed if _finds(alarm, fault)), None)
        if hit:
            unclaimed.remove(hit)
        results.append((fault.begins, {**hit, **truth} if hit else truth))
    results += [(alarm["alarm_index"], {**alarm, "fault": None, "true_time": None}) for alarm in unclaimed]
    return [result for _, result in sorted(results, key=lambda pair: pair[0])]
