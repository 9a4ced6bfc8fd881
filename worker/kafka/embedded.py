"""The broker inside librdkafka, for the demo. It speaks Kafka's protocol on loopback and keeps 5 MB per partition."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from confluent_kafka import Producer


@contextmanager
def embedded_broker() -> Iterator[str]:
    """Yields the broker's address. The broker lives as long as the client that holds it."""
    holder = Producer({"test.mock.num.brokers": 1, "log_level": 3, "logger": logging.getLogger("librdkafka")})
    (broker,) = holder.list_topics(timeout=10).brokers.values()
    try:
        yield f"{broker.host}:{broker.port}"
    finally:
        holder.poll(0)
