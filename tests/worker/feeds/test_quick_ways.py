"""Columns, stretches and lookouts give what one record at a time gives: alarms, events, counts and state."""

import random
from collections import Counter

import numpy as np
import pytest

from schemas import record
from tests.support.oddities import odd_fleet
from tests.support.telemetry import SECOND, START
from worker.feeds import lookout
from worker.feeds.decoding import decode, decode_batch, decoder_for
from worker.feeds.partition import PartitionFeed
from worker.kafka.reading import Fetched
from worker.settings.config import Config, Stream
from worker.state import snapshot
from worker.state.changelog import Newest
from worker.state.recovery import Recovery

ASSETS = 20


def records_of(samples):
    return [
        Fetched(0, n, 0, key.encode(), record.encode(time, values), ()) for n, (key, time, values) in enumerate(samples)
    ]


def feeds(stream, incidents=True):
    return [PartitionFeed(stream, 0, Counter(), incidents=incidents, makes_rounds=quick) for quick in (False, True)]


def assert_same_state(one, other):
    assert one.assets.keys() == other.assets.keys()
    for key, asset in one.assets.items():
        twin = other.assets[key]
        assert (asset.offset, asset.bookings) == (twin.offset, twin.bookings)
        assert (asset.chain.rows, asset.chain.last_time) == (twin.chain.rows, twin.chain.last_time)
        np.testing.assert_equal(asset.chain.state(), twin.chain.state())


def in_step(slow, quick, records, sizes):
    """Compares the results of each batch, so none may come later. Returns the alarms and the rejects."""
    decoder, found, refused, start = decoder_for(Config(), slow.stream), [], [], 0
    while batch := records[start : start + next(sizes)]:
        start += len(batch)
        alarms, rejects = slow.apply(decode(decoder, batch)[0])
        assert quick.apply_batch(decode_batch(decoder, batch)) == (alarms, rejects)
        assert (quick.take_events(), quick.changed, quick.counts) == (slow.take_events(), slow.changed, slow.counts)
        slow.changed.clear(), quick.changed.clear()
        found += alarms
        refused += rejects
    return found, refused


def sizes_from(seed, *choices):
    chance = random.Random(seed)
    return iter(lambda: chance.choice(choices), None)


@pytest.fixture
def rows_on_rounds(monkeypatch):
    counted, make_round = [], lookout.make_round

    def counting(*arguments):
        taken, has_news = make_round(*arguments)
        counted.append(taken.sum())
        return taken, has_news

    monkeypatch.setattr(lookout, "make_round", counting)
    return counted


@pytest.mark.parametrize(
    ("seed", "settings", "incidents"),
    [
        (0, {}, True),
        (2, {"load_changes": "report", "restart_after": "30s"}, True),
        (1, {"drivers": ["load"], "min_change": {"amps": 30}, "exclude": ["temp"]}, False),
    ],
)
def test_a_fleet_on_rounds_gives_the_same_results_in_the_same_batches(seed, settings, incidents, rows_on_rounds):
    slow, quick = feeds(Stream(settings=settings), incidents)
    records = records_of(odd_fleet(seed, ASSETS, 1100))
    alarms, _ = in_step(slow, quick, records, sizes_from(seed, *[ASSETS] * 20, 50, 50, 130, 3, 800))
    assert_same_state(slow, quick)
    assert len(alarms) >= ASSETS * 3 // 4
    assert sum(rows_on_rounds) > len(records) / 3


@pytest.mark.parametrize(
    "stream",
    [
        Stream(detector="pca-glr"),
        Stream(settings={"lateness": "5s"}),
        Stream(settings={"interval": "2s"}),
        Stream(settings={"watch_when": "flow > 0"}),
    ],
    ids=["another method", "lateness", "interval", "gate"],
)
def test_assets_that_no_round_can_serve_give_the_same_results(stream, rows_on_rounds):
    slow, quick = feeds(stream)
    alarms, _ = in_step(slow, quick, records_of(odd_fleet(2, 4, 1400)), sizes_from(2, 20, 400))
    assert_same_state(slow, quick)
    assert alarms
    assert not rows_on_rounds


def test_a_snapshot_holds_the_rows_that_waited_and_its_heir_skips_them():
    stream, records = Stream(), records_of(odd_fleet(3, ASSETS, 800, share=0))
    slow, quick = feeds(stream)
    in_step(slow, quick, records[:7000], sizes_from(0, ASSETS))
    assert sum(asset.chain.seat is not None for asset in quick.assets.values()) > ASSETS / 2
    heir = feeds(stream)[1]
    for key, asset in quick.assets.items():
        stored = Newest(key, asset.offset, snapshot.dump(asset))
        heir.adopt(key, Recovery(stream, 0, heir.counts, 0.0, True).recover(stored, 0.0))
    decoder = decoder_for(Config(), stream)
    expected = slow.apply(decode(decoder, records[7000:])[0])[0]
    batches = (decode_batch(decoder, records[start : start + 100]) for start in range(6000, len(records), 100))
    assert [alarm for batch in batches for alarm in heir.apply_batch(batch)[0]] == expected != []
    assert_same_state(slow, heir)


def test_new_keys_are_refused_at_the_same_records_when_the_memory_is_full():
    slow, quick = feeds(Stream(max_memory="2MB"))
    _, rejects = in_step(slow, quick, records_of(odd_fleet(4, 40, 30)), sizes_from(0, 300))
    assert 0 < len(slow.assets) < 40
    assert len(rejects) >= 30 * (40 - len(slow.assets))
    assert_same_state(slow, quick)


def test_a_deleted_key_gives_up_its_seat():
    _, quick = feeds(Stream())
    decoder = decoder_for(Config(), quick.stream)
    samples = [(f"A{n}", START + row * SECOND, {"a": row, "b": -row}) for row in range(12) for n in range(10)]
    records = records_of(samples)
    for start in range(0, 120, 10):
        if start == 60:
            quick.remove("A3")
        quick.apply_batch(decode_batch(decoder, records[start : start + 10]))
    assert [quick.assets[key].chain.rows for key in ("A2", "A3")] == [12, 6]
