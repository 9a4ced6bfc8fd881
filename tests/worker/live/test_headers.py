"""A header name that is not UTF-8, which neither Kafka client can read."""

import asyncio

from aiokafka import AIOKafkaProducer
from aiokafka.producer import message_accumulator, producer
from aiokafka.record.default_records import _DefaultRecordBatchBuilderPy

from schemas import record
from tests.support.site import comparable, json_lines
from tests.support.telemetry import alarms_of, stepping


class Latin1(str):
    def encode(self, *_):
        return super().encode("latin-1")


async def send_with_bad_headers(site, values):
    """In one compressed batch, where every other record has the header."""
    async with AIOKafkaProducer(bootstrap_servers=site.broker.address, linger_ms=200, compression_type="gzip") as out:
        sent = [
            await out.send(site.topic, value, b"pump", headers=[(Latin1("temp°C"), b"1")] * (n % 2))
            for n, value in enumerate(values)
        ]
        await asyncio.gather(*sent)


def test_run_and_replay_read_the_record_without_its_headers(real_kafka, site, monkeypatch):
    for module in (producer, message_accumulator):  # The compiled builder takes only a plain str.
        monkeypatch.setattr(module, "DefaultRecordBatchBuilder", _DefaultRecordBatchBuilderPy)
    site.create(partitions=1)
    samples = stepping(["pump"], 500)
    site.send(samples[:350])
    values = [record.encode(time, values) for _, time, values in samples[350:361]]
    asyncio.run(send_with_bad_headers(site, [*values, b"junk"]))
    site.send(samples[361:])

    worker = site.run_through()
    assert [line["offset"] for line in worker.lines("not UTF-8, so the record")] == [351]
    assert comparable(site.alarms()) == comparable(alarms_of(samples)) != []
    assert [letter.value for letter in site.read(site.dead_letter_topic)] == [b"junk"]
    assert json_lines(site.command("replay").stdout) == site.alarms()
