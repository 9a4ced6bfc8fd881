"""Partitions that wait behind a producer's open transaction. Their lag is 0, since nothing can be read."""

import time
from collections.abc import Mapping

import structlog
from faust.types import TP

from worker.logs import Throttle

log = structlog.get_logger(__name__)


class OpenTransactions:
    def __init__(self, patience_seconds: float) -> None:
        self._patience = patience_seconds
        self._since: dict[tuple[TP, int], float] = {}
        self._throttle = Throttle()

    def note(self, offsets: Mapping[TP, int | None]) -> None:
        """For each partition held, where its oldest open transaction begins."""
        now = time.monotonic()
        self._since = {(tp, at): self._since.get((tp, at), now) for tp, at in offsets.items() if at is not None}
        for (tp, offset), since in self._since.items():
            if now - since > self._patience and self._throttle.admit(tp) is not None:
                log.error(
                    "a producer's open transaction holds up all later records. "
                    "Restart that producer, or abort the transaction with kafka-transactions.sh",
                    topic=tp.topic,
                    partition=tp.partition,
                    offset=offset,
                    seconds=round(now - since),
                )

    def longest_seconds(self, topic: str) -> float:
        now = time.monotonic()
        return max((now - since for (tp, _), since in self._since.items() if tp.topic == topic), default=0.0)
