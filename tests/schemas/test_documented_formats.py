import pytest

from schemas import limits
from schemas.decoder import Decoder
from schemas.registry import Registry
from schemas.settings import InputSettings
from schemas.times import format_time
from tests.schemas.examples import EXAMPLES, PAGE
from tests.schemas.stand_in_registry import StandInRegistry


def shown(samples):
    return "".join(
        f"{key} {format_time(time)} "
        + " ".join(f"{name}={value:g}" if value == value else f"{name}=missing" for name, value in values.items())
        + "\n"
        for key, time, values in samples
    )


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.title)
def test_an_example_reads_as_the_page_says(example):
    with StandInRegistry() as server:
        server.register(7, example.avro_schema)
        decoder = Decoder(InputSettings(**example.settings), Registry(server.url) if example.avro_schema else None)
        assert shown(decoder.decode(b"P-101", example.record, None)) == example.reads_as


@pytest.mark.parametrize("name", ["json", "telegraf", "influx", "opcua", "kepware", "signalk", "iso19848"])
def test_each_format_has_an_example_that_reads_the_same_when_the_format_is_named(name):
    automatic = Decoder(InputSettings())
    usual = [example for example in EXAMPLES if not (example.avro_schema or example.settings)]
    example = next(e for e in usual if automatic.describe(None, e.record, None)[0] == name)
    assert shown(Decoder(InputSettings(format=name)).decode(b"P-101", example.record, None)) == example.reads_as


def test_the_page_states_the_limits_in_force():
    rows = [
        f"unpacked | {limits.RECORD_BYTES >> 20} MiB",
        f"record | {limits.ITEMS_PER_RECORD:,}",
        f"Nesting | {limits.NESTING} levels",
        f"asset | {limits.SENSORS_PER_KEY:,}",
        f"partition | {limits.KEYS_PER_PARTITION:,}",
        f"key | {limits.KEY_LENGTH} characters",
        f"name | {limits.SENSOR_NAME_LENGTH} characters",
    ]
    assert [row for row in rows if row not in PAGE] == []
