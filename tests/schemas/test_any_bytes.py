"""Seeded property tests: a decoder gives valid samples or a reason, whatever it is fed."""

import json
import math
import random

import orjson
import pytest

from schemas.decoder import Decoder
from schemas.errors import Unreadable
from schemas.record import encode
from schemas.registry import Registry
from schemas.settings import InputSettings
from schemas.times import format_time
from tests.schemas.examples import EXAMPLES
from tests.schemas.stand_in_registry import StandInRegistry, framed, record_of

RECORDS = [example.record for example in EXAMPLES] + [
    b'{"time":"2026-05-11T14:20:05Z","flow":1.5,"level":2}',
    b'{"time":1778509205,"values":{"flow":1.5,"level":2}}',
]
DOCUMENTS = [json.loads(record) for record in RECORDS if record.startswith(b"{")]
KEYS = [b"P-101", b"P-101", b"P-101", None, b"", b"\0\0\0\0\7", b'{"a":[1]}', b'"', b"a\xff", b"\1" * 17, b"k" * 600]
ODD_VALUES = [
    *(None, True, 0, -1, 1.5, 2**63, 10**30, 1e308, -1e308, math.nan, math.inf, 20261399999999),
    *("", " ", "x", "NaN", "1e999", "9" * 5000, "0000-00-00", "9999-12-31T23:59:59-23:00", "1/2/3", "24:61"),
    *("²", "\ud800", "31/12/9999 24:00", "(0x)", "0001-01-01 00:00"),
    *([], {}, [[]], [{}], [None], {"": {}}, {"value": {}, "unit": 1}),
]
NAMES = [
    "time",
    "t",
    "date",
    "values",
    "value",
    "tag",
    "key",
    "quality",
    "schema",
    "payload",
    "Messages",
    "metrics",
    "",
]
SETTINGS = [
    {},
    {"timezone": "America/New_York", "exclude": ("f*",), "good_quality": ("0",)},
    {"time_unit": "excel", "date_order": "ymd", "key_field": "@key, tags.asset", "quality_field": "q"},
    *(example.settings for example in EXAMPLES if example.settings),
    *({"format": name} for name in ("json", "telegraf", "influx", "opcua", "kepware", "signalk", "iso19848")),
]


def damaged_bytes(rng):
    data = bytearray(rng.choice(RECORDS))
    for _ in range(rng.randint(0, 3)):
        at = rng.randrange(len(data) + 1)
        data[at : at + rng.choice([0, 1, 1, 8, 999])] = rng.choice(
            [b"", rng.randbytes(1), b'"', b"\\", b" ", b"\n", b"9"]
        )
    return bytes(data) if rng.random() < 0.9 else rng.choice([b"", b"\0", b"\1", b"\x1f\x8b"]) + rng.randbytes(20)


def damaged_shape(value, rng):
    if rng.random() < 0.06:
        return rng.choice(ODD_VALUES + DOCUMENTS[:3])
    if isinstance(value, dict):
        kept = [(name, item) for name, item in value.items() if rng.random() > 0.03]
        return {rng.choice(NAMES) if rng.random() < 0.05 else name: damaged_shape(item, rng) for name, item in kept}
    return [damaged_shape(item, rng) for item in value] if isinstance(value, list) else value


def outcome(decode, *record):
    try:
        return [
            (key, time, orjson.dumps({n: float(v) for n, v in values.items()})) for key, time, values in decode(*record)
        ]
    except Unreadable as error:
        return str(error)


@pytest.mark.parametrize("seed", range(len(SETTINGS)))
def test_damaged_records_give_valid_samples_or_a_reason_whatever_came_before(seed):
    rng = random.Random(seed)
    settings = InputSettings(**SETTINGS[seed % len(SETTINGS)])
    decoder = Decoder(settings, notice=str.encode)
    readable = 0
    for n in range(2500):
        value = damaged_bytes(rng) if n % 2 else json.dumps(damaged_shape(rng.choice(DOCUMENTS), rng)).encode()
        record = rng.choice(KEYS), value, rng.choice([None, -1, 1778509205000, 2**62])
        result = outcome(decoder.decode, *record)
        assert result == outcome(lambda *parts: Decoder(settings).describe(*parts)[1], *record), record
        if isinstance(result, str):
            assert 0 < len(result.encode()) < 1000
            continue
        for key, time, values in decoder.decode(*record):
            readable += 1
            assert len(key.encode().decode()) <= 512
            assert time is None or format_time(time)
            assert not any(math.isinf(value) for value in values.values())
            assert encode(time, values)
    assert readable > 20


def test_damaged_avro_gives_samples_or_a_reason():
    rng = random.Random(0)
    schema = record_of(
        "Mixed",
        ts={"type": "long", "logicalType": "timestamp-micros"},
        flow=["null", "double", {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2}],
        tags=["null", {"type": "map", "values": "string"}, {"type": "array", "items": "int"}],
    )
    with StandInRegistry() as server:
        server.register(1, schema)
        decoder = Decoder(InputSettings(), Registry(server.url))
        bodies = (bytes(rng.choices([0, 0, 2, 2, 4, 1, 127, 255], k=rng.randint(0, 14))) for _ in range(5000))
        kinds = {type(outcome(decoder.decode, b"k", framed(1, body), None)) for body in bodies}
    assert kinds == {list, str}
