"""What the release before the core stored of mature assets in trouble."""

import json
from collections import Counter

import pytest

from benchmarks.accuracy.machines import DAY
from schemas.incident import identify
from tests.support.published import validate
from tests.worker.state.open_incidents import CASES, FAULT_AT, SAVED_AT, STORED, fed
from worker.state import snapshot
from worker.state.changelog import Changelog, Newest
from worker.state.recovery import Recovery

pytestmark = pytest.mark.parametrize("name", CASES)
REPAIRED_AT = SAVED_AT + DAY


def recovered(stream, newest, incidents=True):
    counts = Counter()
    asset = Recovery(stream, 0, counts, 2.0, incidents).recover(newest, 2.0)
    return asset, counts


def stored(name):
    key, _, value = (STORED / f"open-{name}.bin").read_bytes().partition(b"\n")
    (newest,) = Changelog("changelog", 0, "topic-id").open({key: value}, SAVED_AT)
    return newest


def upgraded(name):
    asset, counts = recovered(CASES[name].stream, stored(name))
    assert (asset.chain.phase, asset.chain.rows, counts) == ("watching", SAVED_AT, {})
    return asset


def assert_closes_those_told(name, closings, reason):
    told = json.loads((STORED / f"open-{name}.json").read_text())
    counts = Counter(event["incident"] for event in told)
    assert sorted(event["kind"] for event in closings) == ["level", "silent"]
    for closing in closings:
        validate("incident", closing)
        *_, last = (event for event in told if event["incident"] == closing["incident"])
        assert (closing["event"], closing["reason"]) == ("closed", reason)
        assert closing["id"] == identify(last["incident"], counts[last["incident"]] + 1)
        assert closing["severity"] >= last["severity"]
        assert closing["sensors"][0]["name"] == last["sensors"][0]["name"]
        for field in ("kind", "onset", "opened_time", "change_time", "change_index"):
            assert closing[field] == last[field]


def test_the_incidents_stay_open_while_their_faults_last_and_close_on_repair(name):
    chain, sensors = upgraded(name).chain, CASES[name].troubled(until=REPAIRED_AT)
    _, events = fed(chain, sensors, SAVED_AT, REPAIRED_AT + DAY)
    closings = [event for event in events if event["change_index"] < SAVED_AT]
    assert_closes_those_told(name, closings, "recovered")
    assert all(REPAIRED_AT < closing["index"] < REPAIRED_AT + DAY / 12 for closing in closings)


def test_it_has_at_most_one_alarm_but_for_the_step_of_the_repair(name):
    alarms, _ = fed(upgraded(name).chain, CASES[name].troubled(until=REPAIRED_AT), SAVED_AT, REPAIRED_AT + DAY)
    others = [alarm["change_index"] for alarm in alarms if alarm["change_index"] != REPAIRED_AT]
    assert len(others) <= 1
    assert all(index > SAVED_AT + DAY / 8 for index in others)  # The upgrade itself raises none.


def test_a_fault_is_measured_against_the_baseline_from_before_it(name):
    case, chain = CASES[name], upgraded(name).chain
    fed(chain, case.troubled(), SAVED_AT, SAVED_AT + 100)
    (news,) = (one for one in chain.detect.closings() if one["kind"] == "level")
    (trace,) = (one for one in news["trace"]["sensors"] if one["name"] == case.faulty)
    gaps = [after - expected for after, expected in zip(trace["measured"][-32:], trace["expected"][-32:], strict=True)]
    assert sum(gaps) / len(gaps) == pytest.approx(case.size, rel=0.15)


def test_a_new_small_fault_is_found_at_once_and_is_an_incident_of_its_own(name):
    case, begins = CASES[name], SAVED_AT + 20
    sensors = case.troubled()
    sensors["power"][begins:] += 9 if case.works else 4
    (alarm,), (event,) = fed(upgraded(name).chain, sensors, SAVED_AT, begins + 200)
    assert (alarm["sensors"][0]["name"], alarm["change_index"]) == ("power", pytest.approx(begins, abs=3))
    assert alarm["alarm_index"] < begins + 20
    assert (event["event"], event["change_index"] > FAULT_AT) == ("opened", True)


def test_it_goes_on_alike_through_a_snapshot_of_its_own(name):
    asset, sensors = upgraded(name), CASES[name].troubled(until=SAVED_AT + 200)
    again, counts = recovered(CASES[name].stream, Newest("pump", asset.offset, snapshot.dump(asset)))
    found = fed(asset.chain, sensors, SAVED_AT, SAVED_AT + DAY // 2)
    assert (fed(again.chain, sensors, SAVED_AT, SAVED_AT + DAY // 2), counts) == (found, {})
    assert found[1]


def test_an_upgrade_that_also_starts_the_asset_afresh_closes_them(name):
    stream = CASES[name].stream.trying("cusum", {})
    asset, counts = recovered(stream, stored(name))
    assert counts == {"restarted_for_settings": 1}
    assert_closes_those_told(name, fed(asset.chain, CASES[name].troubled(), SAVED_AT, SAVED_AT + 5)[1], "accepted")
