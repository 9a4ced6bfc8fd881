from collections import Counter

import numpy as np
import pytest

from tests.support.published import validate
from tests.support.telemetry import working
from tests.worker.asset.incidents.rig import PASSED, chain_for, events_of, fed, names, rows_of, steady, steps
from tests.worker.asset.test_chain import DAY, eventful
from tests.worker.asset.test_gate import port_call, voyage
from worker.asset.group import Group
from worker.errors import UsageError
from worker.settings.config import Stream
from worker.state import snapshot
from worker.state.asset import Asset
from worker.state.changelog import Newest
from worker.state.recovery import Recovery


def faulty(rows=1500):
    table = steady(rows)
    table[600:900, 0] += 8
    table[700:800, 3] = np.nan
    return rows_of(table)


def results(samples, chance, incidents=True, **settings):
    """Alarms and events with their origins, through a snapshot after a share of the samples, and blocks of any size."""
    chain, alarms, events, rng = chain_for(incidents=incidents, **settings), [], [], np.random.default_rng(1)
    for origin, (_, time, values) in enumerate(samples):
        chain.push(time, values, origin)
        if (lot := rng.random()) < 10 * chance:
            alarms += chain.collect()
        if lot < chance:
            events += chain.take_events()
            stored = snapshot.load(snapshot.dump(Asset(chain)))
            chain = chain_for(incidents=incidents, **settings)
            chain.restore(stored.stages)
    return alarms + chain.finish(), events + chain.take_events()


@pytest.mark.parametrize(
    ("samples", "settings"),
    [
        (eventful, {"accept_after": "10m"}),
        (eventful, {"accept_after": "10m", "restart_after": "7d"}),
        pytest.param(eventful, {"watch_when": "rpm > 100", "accept_after": "10m"}, marks=pytest.mark.trial),
        pytest.param(eventful, {"interval": "5s", "load_changes": "report"}, marks=pytest.mark.trial),
        pytest.param(lambda: working(["pump"], 2500, step_at=1900, drift_from=1500), {}, marks=pytest.mark.trial),
        (lambda: [("pump", None, values) for _, values in faulty()], {}),
    ],
)
def test_events_depend_on_neither_batches_nor_snapshots_and_change_no_alarm(samples, settings):
    alarms, events = results(samples(), 0, **settings)
    assert results(samples(), 0.01, **settings) == (alarms, events)
    assert results(samples(), 0, incidents=False, **settings) == (alarms, [])
    assert len({event["id"] for _, event in events}) == len(events) >= 2
    for _, event in events:
        validate("incident", event)


def recovered(chain, incidents=True, **settings):
    blob = snapshot.dump(Asset(chain))
    return (
        Recovery(Stream(topic="test", settings=settings), 0, Counter(), 1.0, incidents)
        .recover(Newest("pump", 0, blob), 1.0)
        .chain
    )


def switched(*ons):
    """The events of `faulty`, with `[incidents]` on or off before, during and after its troubles."""
    rows, chain, events = faulty(), chain_for(incidents=False), []
    for is_on, part in zip(ons, (rows[:400], rows[400:780], rows[780:790], rows[790:1400], rows[1400:]), strict=True):
        chain = recovered(chain, incidents=is_on)
        events += fed(chain, part)
    return events


def ids(events):
    return sorted((event["id"], event["incident"], event["event"], event["opened_time"]) for event in events)


def test_incidents_that_are_switched_on_before_a_fault_are_as_if_they_had_always_been():
    assert switched(False, True, True, True, True) == fed(chain_for(), faulty()) != []


def test_switching_incidents_on_opens_those_that_are_open_under_the_ids_that_a_replay_gives():
    events = switched(False, False, True, True, True)
    assert steps(events) == ["opened", "opened", "recovered", "recovered"]
    assert [(event["index"], event["change_index"]) for event in events[:2]] == [(780, 600), (780, 700)]
    assert ids(events) == ids(fed(chain_for(), faulty()))
    validate("incident", events[0])


def test_a_closing_that_falls_while_incidents_are_off_comes_when_they_are_on_again():
    events = switched(True, True, False, False, True)
    assert [event["index"] for event in events[2:]] == [1400, 1400]
    assert ids(events) == ids(fed(chain_for(), faulty()))


def test_an_incident_that_came_and_went_while_they_were_off_has_no_event():
    assert switched(True, False, False, False, True) == []


@pytest.mark.parametrize("cause", ["gap", "settings"])
def test_an_asset_that_starts_afresh_closes_what_was_open(cause):
    rows, chain = faulty(), chain_for(restart_after="7d")
    opened = fed(chain, rows[:780])
    if cause == "settings":
        chain = recovered(recovered(chain, burn_in=200), burn_in=200)
    closed = fed(chain, [(time + (cause == "gap") * 30 * DAY, values) for time, values in rows[780:1000]])
    assert steps(opened + closed) == ["opened", "opened", "accepted", "accepted"]
    assert [(event["incident"], event["index"]) for event in closed] == [(event["incident"], 0) for event in opened]


def test_it_remembers_nothing_of_an_incident_that_has_closed():
    chain, rows = chain_for(), faulty()
    fed(chain, rows[:780])
    assert len(chain.state()[Group.name].state["open"]) == 2
    fed(chain, rows[780:])
    assert Group.name not in chain.state()


def test_a_fault_and_a_silence_that_open_on_one_row_have_ids_of_their_own():
    table = steady(700)
    table[600:, 0] += 30
    (opened,) = events_of(table)
    table[opened["index"] - 31 :, 3] = np.nan
    first, second = events_of(table)
    assert first["index"] == second["index"]
    assert len({first["id"], second["id"], first["incident"], second["incident"]}) == 4


@pytest.mark.parametrize("chance", [0, 0.05])
def test_an_alarm_that_is_dropped_at_a_stop_leaves_no_incident(chance):
    alarms, events = results(voyage(port_call(20), fault_at=1500), chance, watch_when="rpm > 100")
    assert [alarm["change_index"] for _, alarm in alarms] == [1500]
    assert [(event["event"], event["change_index"], names(event)) for _, event in events] == [
        ("opened", 1500, ["vibration"])
    ]


def test_the_detector_takes_back_the_faults_of_an_alarm_that_is_dropped():
    chain = chain_for(watch_when="rpm > 100")
    assert fed(chain, [sample[1:] for sample in voyage(port_call(20))[:700]]) == []
    assert (chain.context.counts["alarm_dropped_at_stop"], chain.detect.closings()) == (1, [])


@pytest.mark.parametrize("chance", [0, 0.05])
def test_the_event_of_a_held_alarm_comes_with_that_alarm(chance):
    samples = voyage(np.repeat([700.0, 600.0], [600, 100]))
    ((origin, alarm),), ((event_origin, event),) = results(samples, chance, watch_when="rpm > 100")
    assert event_origin == origin > alarm["alarm_index"] == event["index"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("value", "settings"), [(1.7e308, {}), (-1e200, {"load_changes": "report"})])
def test_extreme_readings_give_valid_events_and_state_that_opens(value, settings):
    table = steady(1300)
    table[600:700, 0] = value
    samples = [("pump", *row) for row in rows_of(table)]
    _, events = results(samples, 0, **settings)
    assert steps(event for _, event in events) == PASSED
    assert results(samples, 0.005, **settings)[1] == events
    validate("incident", events[0][1])


def test_a_wrong_accept_after_is_named():
    with pytest.raises(UsageError, match=r"accept_after: .*not a duration"):
        chain_for(accept_after="soon")
