import numpy as np
import pytest

from benchmarks.accuracy.machines import chiller, pump
from tests.support.published import validate
from tests.support.telemetry import SECOND
from tests.worker.asset.incidents.rig import PASSED, events_of, names, steady, steps

WAYS = [{}, {"load_changes": "report"}, {"detector": "cusum"}, {"detector": "pca-glr"}]


def stepped(size, rows=2000, until=1400, seed=0):
    table = steady(rows, seed)
    table[600:until, 1] += size
    return table


@pytest.mark.parametrize("settings", WAYS, ids=str)
def test_a_fault_that_passes_opens_and_recovers_and_nothing_else(settings):
    opened, closed = events = events_of(stepped(6), **settings)
    assert steps(events) == PASSED
    assert (opened["change_index"], opened["kind"], names(opened)) == (pytest.approx(600, abs=3), "level", ["s1"])
    assert (closed["incident"], closed["opened_time"]) == (opened["incident"], opened["time"])
    assert 1700 < closed["index"] < 1850
    assert closed["severity"] == pytest.approx(6, rel=0.3)
    assert closed["sensors"][0] == {
        "name": "s1",
        "after": pytest.approx(50, abs=1),
        "expected": pytest.approx(50, abs=0.3),
    }
    for event in events:
        validate("incident", event)


def test_the_trace_shows_the_fault_from_before_its_start_beside_what_was_expected():
    trace = events_of(stepped(6))[-1]["trace"]
    (line,), at = trace["sensors"], np.array(trace["indices"])
    assert len(trace["times"]) == len(line["measured"]) == len(line["expected"]) <= 64
    assert at[0] < 600
    off = np.subtract(line["measured"], line["expected"])
    # An old point is the mean of up to 128 rows about its index.
    assert off[(at > 900) & (at < 1400 - 64)] == pytest.approx(6, abs=0.5)
    assert abs(off[at > 1700].mean()) < 0.5


def test_a_healthy_run_with_spikes_gives_no_event():
    table = steady(3000)
    table[::211, 0] += 40
    assert events_of(table) == []


def test_severity_follows_the_size_of_the_fault_and_not_the_units():
    severities = [events_of(stepped(size, 700))[0]["severity"] for size in (3, -8, 30)]
    assert severities == pytest.approx([3, 8, 30], rel=0.35)
    assert events_of(stepped(30, 700) * 1e-4)[0]["severity"] == pytest.approx(severities[-1], rel=0.02)


@pytest.mark.parametrize("settings", WAYS[:2], ids=str)
def test_a_fault_that_keeps_growing_escalates_at_each_doubling_and_stays_open(settings):
    table = steady(1600)
    table[600:, 2] += np.arange(1000) / 20
    events = events_of(table, **settings)
    assert steps(events) == ["opened"] + ["escalated"] * (len(events) - 1)
    assert 4 <= len(events) <= 6
    assert (np.diff(np.log2([event["severity"] for event in events])) > 0.99).all()


@pytest.mark.parametrize("apart", [3, 25, 150])
def test_a_cascade_is_one_incident_with_the_first_mover_first_and_an_event_for_each_sensor_that_joins(apart):
    table = steady(1700)
    for turn, (sensor, size) in enumerate([(2, 6), (0, 12), (1, -9)]):
        table[600 + turn * apart : 1200, sensor] += size
    events = events_of(table)
    assert len({event["incident"] for event in events}) == 1
    assert (names(events[-1]), events[-1]["reason"]) == (["s2", "s0", "s1"], "recovered")
    assert names(events[-2]) == names(events[-1])


def test_separate_faults_are_separate_incidents_that_close_each_by_itself():
    table = steady(3400)
    table[600:2800, 1] += 6
    table[1800:2000, 3] += 8
    events = events_of(table)
    assert list(zip(steps(events), map(names, events), strict=True)) == [
        ("opened", ["s1"]),
        ("opened", ["s3"]),
        ("recovered", ["s3"]),
        ("recovered", ["s1"]),
    ]
    assert [event["incident"] == events[0]["incident"] for event in events] == [True, False, False, True]


def test_a_fault_that_comes_and_goes_is_one_incident_even_as_its_pauses_grow():
    table = steady(4000)
    for start in (600, 800, 1200, 1800):
        table[start : start + 100, 0] += 8
    assert steps(events_of(table)) == PASSED


def test_faults_far_apart_are_two_incidents():
    table = stepped(6, 3000, until=800)
    table[2000:2200, 1] += 6
    assert steps(events_of(table)) == PASSED * 2


@pytest.mark.parametrize("settings", [pytest.param({}, marks=pytest.mark.trial), {"load_changes": "report"}], ids=str)
def test_on_a_young_asset_a_lasting_fault_is_accepted_and_its_repair_opens_nothing_but_its_return_does(settings):
    table = stepped(6, 5300, until=4000)
    table[5200:, 1] += 6
    events = events_of(table, **settings)
    assert steps(events) == ["opened", "accepted", "opened"]
    assert [event["index"] for event in events] == pytest.approx([600, 3600, 5200], abs=32)


def test_on_an_older_asset_a_fault_stays_open_far_beyond_3000_rows():
    table = steady(16_000)
    table[8000:, 1] += 6
    assert steps(events_of(table)) == ["opened"]


def test_accept_after_shortens_the_wait_and_a_fault_is_held_for_30_days_at_most():
    assert events_of(stepped(6, 1300), accept_after="5m")[-1]["index"] == pytest.approx(900, abs=32)
    assert events_of(stepped(6, 1400), step=3600 * SECOND)[-1]["index"] == pytest.approx(600 + 30 * 24, abs=32)


@pytest.mark.parametrize(("factor", "kind"), [(5, "spread"), (0.1, "spread"), (0, "frozen")])
def test_a_change_of_scatter_is_open_for_as_long_as_it_lasts(factor, kind):
    table = steady(2000, seed=2)
    table[600:1400, 0] = 50 + factor * (table[600:1400, 0] - 50)
    events = events_of(table)
    assert (steps(events), events[0]["kind"], events[1]["index"] > 1700) == (PASSED, kind, True)


def test_an_angle_recovers_across_its_wrap():
    table = stepped(20)
    table[:, 1] = (table[:, 1] - 50) % 360
    opened, closed = events_of(table, angles={"s1": 360}, load_changes="report")
    assert (opened["severity"], closed["reason"]) == (pytest.approx(20, rel=0.3), "recovered")


def test_a_meter_is_followed_by_its_rate():
    table = stepped(10)
    table[:, 1] = table[:, 1].cumsum()
    events = events_of(table)
    assert (steps(events), events[0]["sensors"][0]["after"]) == (PASSED, pytest.approx(60, abs=2))


def test_a_sensor_that_never_moved_has_a_finite_severity_and_may_stand_still_again():
    table = steady(1300)
    table[:, 0] = np.where(np.arange(1300) // 100 == 6, table[:, 0] / 50 + 7, 7)
    events = events_of(table)
    assert (steps(events), events[0]["severity"]) == (PASSED, pytest.approx(10, rel=0.1))


@pytest.mark.parametrize(
    ("machine", "sensor"), [pytest.param(pump, "head", marks=pytest.mark.trial), (chiller, "discharge")]
)
def test_on_a_working_machine_a_fault_is_over_when_it_reads_as_expected_again(machine, sensor):
    """The load moves on meanwhile."""
    sensors, drivers, faults = machine(np.random.default_rng(3), 13_000)
    sensors[sensor][10_000:11_200] += 2 * faults[sensor]
    events = events_of(np.column_stack(list(sensors.values())), list(sensors), 10 * SECOND, drivers=drivers)
    opened, closed = events = [event for event in events if event["index"] >= 10_000]
    assert (steps(events), names(opened), closed["index"] > 11_500) == (PASSED, [sensor], True)


def test_the_first_load_move_is_accepted_once_the_machine_is_seen_to_work():
    load = 40.0 * (np.arange(5000) // 400 % 3)
    events = events_of(steady(5000) + load[:, None] * [1, 2, -1, 3])
    assert (steps(events), events[-1]["index"] < 1300) == (["opened", "escalated", "accepted"], True)
