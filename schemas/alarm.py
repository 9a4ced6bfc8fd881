"""An alarm and its form on Kafka: JSON with CloudEvents 1.0 binary-mode headers."""

import hashlib
from typing import Any, NotRequired, TypedDict

import orjson

from schemas import cloud_events

SCHEMA_VERSION = 1
EVENT_TYPE = "shiftwatch.change.v1"


class Source(TypedDict):
    topic: str
    partition: int
    offset: int


class Alarm(TypedDict):
    """alarm.schema.json describes each field."""

    id: str
    schema_version: int
    key: str
    detector: str
    change_time: str | None
    alarm_time: str | None
    change_index: int
    alarm_index: int
    test: NotRequired[str]  # alarms of earlier releases lack it
    score: float
    threshold: float
    kind: str
    onset: NotRequired[str]  # alarms of earlier releases lack it
    sensors: list[dict[str, Any]]
    source: NotRequired[Source]


def identify(stream: str, key: str, detector: str, alarm_time: str | None, alarm_index: int) -> str:
    """The alarm's id. It depends on the data alone, so every run and every replay gives the same one."""
    return hashlib.sha256(orjson.dumps([stream, key, detector, alarm_time, alarm_index])).hexdigest()[:32]


def encode(alarm: Alarm) -> bytes:
    return orjson.dumps(alarm)


def headers(alarm: Alarm) -> list[tuple[str, bytes]]:
    """The CloudEvents headers of an alarm from Kafka."""
    return cloud_events.headers(EVENT_TYPE, alarm["id"], alarm["source"]["topic"], alarm["key"], alarm["alarm_time"])


def decode(value: bytes | None) -> Alarm:
    """Raises ValueError for a record that is not an alarm."""
    found: Any = orjson.loads(value or b"null")
    if not isinstance(found, dict) or not found.keys() >= Alarm.__required_keys__:
        raise ValueError("it lacks the fields of an alarm")
    alarm: Any = found
    return alarm
