"""The snapshot format, and the promise that what an earlier release stored still opens.

The files in stored/ are changelog records: the key, a newline, the value. Never write one again once it is released:
a change that cannot open them needs a migration. `python -m tests.worker.state.test_snapshot` adds the missing ones of
the present generation. Until that is released, `--rewrite` writes its samples anew, and no others.
"""

import struct
import sys
from collections import Counter
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest

import detectors
from tests.support.telemetry import SECOND, stepping, working
from worker.asset.chain import Chain
from worker.asset.stage import Context, StoredStage
from worker.errors import TooNew
from worker.settings.config import Stream
from worker.state import snapshot
from worker.state.asset import Asset
from worker.state.changelog import Changelog, Newest
from worker.state.recovery import Recovery

STORED = Path(__file__).with_name("stored")
SAMPLES = stepping(["pump"], 480, sensors=2)
SAVED_AT = 390
PRESENT = f"v{snapshot.VERSION}core"  # The samples "v2" have the same format, and the stages from before the core.
STREAMS = {name: Stream(detector=name) for name in detectors.NAMES} | {
    "assembled": Stream(settings={"interval": "1s", "lateness": "3s", "watch_when": "s1 > -9", "angles": {"s1": 360}}),
    "several": Stream(detector=["auto", "cusum"]),
    "paper": Stream(detector="random-glr", settings={"conditioning": False, "threshold": 40}),
}
DEFAULT = STREAMS[detectors.DEFAULT]


def fed(chain, samples):
    for _, time, values in samples:
        chain.push(time, values)
    return [alarm for _, alarm in chain.collect()]


def running(stream):
    chain = Chain(Context("telemetry", "pump", stream.defaults, Counter()))
    fed(chain, SAMPLES[:SAVED_AT])
    return Asset(chain, SAVED_AT - 1, heard_at=1.0, settings_since=1.0)


def recovered(stream, newest):
    counts = Counter()
    return Recovery(stream, 0, counts, started_at=2.0).recover(newest, 2.0), counts


def stored(name):
    key, _, value = (STORED / name).read_bytes().partition(b"\n")
    (newest,) = Changelog("changelog", 0, "topic-id").open({key: value}, SAVED_AT)
    return newest


def test_every_case_has_a_sample_in_the_present_format():
    assert [case for case in STREAMS if not (STORED / f"{PRESENT}-{case}.bin").exists()] == []


@pytest.mark.parametrize("name", sorted(path.name for path in STORED.glob("v*.bin")))
def test_a_stored_sample_goes_on_without_a_new_burn_in(name):
    stream = STREAMS[name.removesuffix(".bin").partition("-")[2]]
    asset, counts = recovered(stream, stored(name))
    assert (asset.offset, asset.heard_at, asset.chain.phase, counts) == (SAVED_AT - 1, 1.0, "watching", {})
    again, counts = recovered(stream, Newest("pump", asset.offset, snapshot.dump(asset)))
    assert not counts
    np.testing.assert_equal(again.chain.state(), asset.chain.state())

    first, *_ = alarms = fed(asset.chain, SAMPLES[SAVED_AT:])
    assert 400 <= first["alarm_index"] < 450
    assert first["sensors"][0]["name"] == "s0"
    assert fed(again.chain, SAMPLES[SAVED_AT:]) == alarms


@pytest.mark.parametrize("generation", ["v1", "v2", PRESENT])
def test_a_stored_sample_opens_whole(generation):
    """Up to the detector, the stages hold what an unbroken run gives them. The paper's detector never changes."""
    asset, _ = recovered(STREAMS["assembled"], stored(f"{generation}-assembled.bin"))
    opened, unbroken = asset.chain.state(), running(STREAMS["assembled"]).chain.state()
    for state in (opened, unbroken):
        del state["assemble"].state["markers"]  # The samples were stored before the sensors' levels were.
    for stage in ("assemble", "gate", "hold"):
        assert opened[stage] == unbroken[stage]
    for field in ("columns", "rows", "due", "spacing"):
        assert opened["detect"].state[field] == unbroken["detect"].state[field]

    asset, _ = recovered(STREAMS["paper"], stored(f"{generation}-paper.bin"))
    alarms, expected = (fed(one.chain, SAMPLES[SAVED_AT:]) for one in (asset, running(STREAMS["paper"])))
    assert [(alarm["id"], alarm["change_time"]) for alarm in alarms] == [(e["id"], e["change_time"]) for e in expected]
    assert alarms[0]["score"] == pytest.approx(expected[0]["score"])


def test_format_1_matches_the_default_settings_keeps_watching_and_learns_the_work_from_then_on():
    """Its two sensors start to follow a load, beside three new ones. Much later, s0 fails."""

    def alarms_with(stream):
        asset, counts = recovered(stream, stored("v1-auto.bin"))
        assert (asset.chain.phase, asset.chain.rows, counts) == ("watching", SAVED_AT, {})
        later = [(key, time + SAVED_AT * SECOND, values) for key, time, values in working(["pump"], 3000, step_at=2910)]
        fed(asset.chain, later[:1500])
        return fed(asset.chain, later[1500:])

    (alarm,) = alarms_with(Stream())
    assert alarm["sensors"][0]["name"] == "s0"
    assert alarm["change_index"] == pytest.approx(SAVED_AT + 2910, abs=10)
    assert len(alarms_with(Stream(settings={"load_changes": "report"}))) > 3


CHANGES_OF_WORK = [{}, {"load_changes": "report"}, {"drivers": ["s1"]}]


@pytest.mark.parametrize(("before", "after"), list(permutations(CHANGES_OF_WORK, 2)), ids=str)
def test_changing_load_changes_or_drivers_keeps_the_state(before, after):
    blob = snapshot.dump(running(Stream(settings=before)))
    asset, counts = recovered(Stream(settings=after), Newest("pump", SAVED_AT - 1, blob))
    assert (asset.chain.phase, asset.chain.rows, counts) == ("watching", SAVED_AT, {})
    assert asset.chain.settings == Stream(settings=after).defaults
    first, *_ = fed(asset.chain, stepping(["pump"], 580, every=500, sensors=2)[SAVED_AT:])
    assert (first["sensors"][0]["name"], first["change_index"]) == ("s0", pytest.approx(500, abs=10))


def test_a_batch_that_is_sent_again_is_known_by_the_landmarks_of_format_1():
    asset, counts = recovered(DEFAULT, stored("v1-auto.bin"))
    assert fed(asset.chain, SAMPLES[100:SAVED_AT]) == []
    assert (asset.chain.rows, counts["clock_set_back"]) == (SAVED_AT, 0)


def test_any_damage_restarts_the_key_and_is_counted():
    blob = snapshot.dump(running(DEFAULT))
    flipped = [blob[:at] + bytes([blob[at] ^ 1]) + blob[at + 1 :] for at in (0, 6, 10, 20, len(blob) - 1)]
    older = [blob[:4] + struct.pack("<H", version) + blob[6:] for version in range(snapshot.VERSION)]
    for damaged in (*flipped, *older, blob[:-1], blob[:7], blob + b"\0", b"", None):
        asset, counts = recovered(DEFAULT, Newest("pump", 7, damaged))
        assert (asset.chain.rows, asset.offset, counts) == (0, 7, {"corrupt_snapshot": 1})


def test_a_newer_format_is_refused():
    blob, later = snapshot.dump(running(DEFAULT)), snapshot.VERSION + 1
    with pytest.raises(TooNew, match=f"format {later}"):
        snapshot.load(blob[:4] + struct.pack("<H", later) + blob[6:])


@pytest.mark.parametrize("stream", [DEFAULT, Stream(settings={"burn_in": 200})], ids=["same", "changed settings"])
@pytest.mark.parametrize(("name", "version"), [("detect", 99), ("gate", 99), ("forecast", 1)])
def test_a_stage_of_a_later_release_is_too_new_and_never_corrupt(monkeypatch, stream, name, version):
    asset = running(DEFAULT)
    state = asset.chain.state() | {name: StoredStage(version, {"novel": 1})}
    monkeypatch.setattr(asset.chain, "state", lambda: state)
    with pytest.raises(TooNew, match=f'stage "{name}"'):
        recovered(stream, Newest("pump", 7, snapshot.dump(asset)))


@pytest.mark.parametrize(("name", "version"), [("core", 99), ("forecast", 1)])
def test_so_is_such_a_stage_inside_the_detector(monkeypatch, name, version):
    asset = running(DEFAULT)
    state = asset.chain.state()
    state["detect"].state[f"detector.{name}.version"] = np.array([version])
    monkeypatch.setattr(asset.chain, "state", lambda: state)
    with pytest.raises(TooNew, match=f'stage "{name}"'):
        recovered(DEFAULT, Newest("pump", 7, snapshot.dump(asset)))


if __name__ == "__main__":
    for case, chosen in STREAMS.items():
        path = STORED / f"{PRESENT}-{case}.bin"
        if "--rewrite" in sys.argv or not path.exists():
            (message,) = Changelog("changelog", 0, "topic-id").put("pump", SAVED_AT - 1, snapshot.dump(running(chosen)))
            path.write_bytes(message.key + b"\n" + message.value)
