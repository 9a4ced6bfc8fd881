"""Writing a topic from a command, with every delivery checked."""

from collections.abc import Sequence
from typing import Any, Self

from confluent_kafka import KafkaError, Producer

from worker.kafka.clients import Connection
from worker.kafka.topics import Cluster
from worker.settings.config import Config


class Writer:
    """Leaving the `with` block waits for delivery. Any call raises Failure once a record has been refused."""

    def __init__(self, connection: Connection, topic: str) -> None:
        self._connection, self._topic = connection, topic
        self._error: KafkaError | None = None
        self.written = 0
        self._producer = Producer(
            connection.options(
                {
                    "enable.idempotence": True,
                    "partitioner": "murmur2_random",  # where Java producers and the live worker put a key
                    "linger.ms": 20,
                    "message.timeout.ms": int(connection.timeout * 3000),
                    "delivery.report.only.error": True,
                    "on_delivery": self._refused,
                }
            )
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        self._producer.flush()
        if failure is None:
            self._check()

    def write(self, key: str, value: bytes, headers: Sequence[tuple[str, bytes]] = (), timestamp_ms: int = 0) -> None:
        """A `timestamp_ms` of 0 means now."""
        extra: dict[str, Any] = {"headers": list(headers)} if headers else {}
        with self._connection.trying_to(f'write to topic "{self._topic}"'):
            while True:
                try:
                    self._producer.produce(self._topic, value, key.encode(), timestamp=timestamp_ms, **extra)
                    break
                except BufferError:
                    self._producer.poll(0.1)
        self.written += 1
        self._producer.poll(0)
        self._check()

    def _refused(self, error: KafkaError | None, _: object) -> None:
        self._error = self._error or error

    def _check(self) -> None:
        if self._error:
            raise self._connection.explain(self._error, f'write to topic "{self._topic}"')


def sensor_writer(config: Config, topic: str) -> Writer:
    """A writer of a sensor topic, which is created with the broker's defaults if it is missing."""
    connection = Connection(config.kafka)
    Cluster(connection).ensure(topic, -1, {})
    return Writer(connection, topic)
