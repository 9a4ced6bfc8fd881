"""A peer's records per second on a backlog, in a process of its own: peers.py bare|quix BROKER TOPIC RECORDS."""

import base64
import os
import pickle
import sys
import tempfile
import time
import uuid
from typing import Any

import orjson
from confluent_kafka import Consumer

LONGEST_SECONDS = 30


class Stopwatch:
    """Runs from the first record, so that start-up is not counted."""

    def __init__(self, total: int) -> None:
        self._total, self._seen, self._first, self._began = total, 0, 0, 0.0

    def count(self, records: int) -> None:
        self._seen += records
        if not self._began:
            self._first, self._began = self._seen, time.perf_counter()
        elapsed = time.perf_counter() - self._began
        if self._seen >= self._total or elapsed > LONGEST_SECONDS:
            print((self._seen - self._first) / elapsed, flush=True)
            os._exit(0)


def bare(broker: str, topic: str, stopwatch: Stopwatch) -> None:
    """Only parses the JSON."""
    options = {"group.id": uuid.uuid4().hex, "auto.offset.reset": "earliest", "fetch.queue.backoff.ms": 10}
    consumer = Consumer({"bootstrap.servers": broker, **options})
    consumer.subscribe([topic])
    while True:
        if parsed := [orjson.loads(message.value()) for message in consumer.consume(2000, 0.1)]:
            stopwatch.count(len(parsed))


def quix(broker: str, topic: str, stopwatch: Stopwatch) -> None:
    """Quix Streams, with river's ADWIN on each sensor kept in its state store."""
    from quixstreams import Application
    from river.drift import ADWIN

    def apply(record: dict[str, Any], state: Any) -> None:
        stored = state.get("adwins")
        adwins = pickle.loads(base64.b64decode(stored)) if stored else {}
        for sensor, reading in record["values"].items():
            (adwins.get(sensor) or adwins.setdefault(sensor, ADWIN())).update(reading)
        state.set("adwins", base64.b64encode(pickle.dumps(adwins)).decode())
        stopwatch.count(1)

    app = Application(
        broker,
        consumer_group=uuid.uuid4().hex,
        auto_offset_reset="earliest",
        state_dir=tempfile.mkdtemp(dir="."),
        loglevel="ERROR",
    )
    app.dataframe(app.topic(topic)).update(apply, stateful=True)
    app.run()


if __name__ == "__main__":
    name, address, source, records = sys.argv[1:]
    {"bare": bare, "quix": quix}[name](address, source, Stopwatch(int(records)))
