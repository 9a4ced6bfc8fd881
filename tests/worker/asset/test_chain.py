from collections import Counter

import numpy as np
import pytest

import detectors
from schemas.errors import Unreadable
from schemas.limits import SENSORS_PER_KEY
from schemas.times import format_time
from tests.support.telemetry import SECOND, START, alarms_of, stepping, working
from worker.asset.chain import Chain
from worker.asset.recent_rows import EXACT_AGE
from worker.asset.stage import Context
from worker.settings.asset import AssetSettings
from worker.state import snapshot
from worker.state.asset import Asset

DAY = 86_400 * SECOND


def chain_for(**settings):
    return Chain(Context("test", "pump", AssetSettings.build(None, settings), Counter()))


def eventful():
    """A late sensor, missing readings, a stop, a change of sampling rate and a long gap."""
    samples = []
    for i, (key, time, values) in enumerate(stepping(["pump"], 2600, every=430)):
        values["rpm"] = 0.0 if 1000 <= i < 1100 else 700.0 + values.pop("s2")
        values["warmth"] = float(np.cos(i) - 50 * np.exp((1100 - i) / 40) if i >= 1100 else np.cos(i))
        if i >= 350:
            values["late"] = float(np.sin(i))
        if i % 17 == 0:
            del values["s1"]
        samples.append((key, time + max(0, i - 600) * 4 * SECOND + (i >= 1800) * 9 * DAY, values))
    return samples


def with_restarts(samples, chance, **settings):
    chain, found, rng = chain_for(**settings), [], np.random.default_rng(1)
    for _, time, values in samples:
        chain.push(time, values)
        if rng.random() < chance:
            found += chain.collect()
            stored = snapshot.load(snapshot.dump(Asset(chain)))
            chain = chain_for(**settings)
            chain.restore(stored.stages)
    return [alarm for _, alarm in found + chain.finish()]


@pytest.mark.parametrize(
    "settings",
    [{}, {"watch_when": "rpm > 100", "false_alarm_interval": "2h"}, {"interval": "2s", "restart_after": "7d"}],
)
def test_alarms_depend_on_neither_batches_nor_snapshots(settings):
    found = with_restarts(eventful(), 0.1, **settings)
    assert found == alarms_of(eventful(), **settings)
    assert len(found) >= 3


@pytest.mark.parametrize("settings", [{}, {"drivers": ["s2"]}])
def test_a_drift_in_a_working_machine_is_placed_before_a_gap_whatever_the_batches_and_snapshots(settings):
    samples = working(["pump"], 3000, drift_from=2000)
    samples = [(key, time + (i >= 2150) * DAY, values) for i, (key, time, values) in enumerate(samples)]
    first, *_ = found = with_restarts(samples, 0.02, **settings)
    assert found == alarms_of(samples, **settings)
    assert (first["onset"], first["sensors"][0]["name"]) == ("gradual", "s1")
    assert first["change_index"] < first["alarm_index"] - EXACT_AGE
    assert first["change_time"] == format_time(samples[first["change_index"]][1])


@pytest.mark.parametrize(
    ("load_changes", "samples"), [("learn", working(["pump"], 1100, step_at=990)), ("report", stepping(["pump"], 500))]
)
def test_an_alarm_says_what_was_expected_and_that_it_was_sudden(load_changes, samples):
    alarms = alarms_of(samples, load_changes=load_changes)
    ((onset, sensor),) = [(alarm["onset"], alarm["sensors"][0]) for alarm in alarms]
    assert alarms[0]["test"] in ("level", "step", "method")
    assert (onset, sensor["name"], sensor["after"] - sensor["expected"]) == ("sudden", "s0", pytest.approx(30, abs=3))


def test_a_cumulative_meter_is_reported_as_its_increase_per_sample():
    samples, total = stepping(["pump"], 900, every=9999), 1e6
    for i, (_, _, values) in enumerate(samples):
        values["kwh"] = total = total + (20 if i < 800 else 50) + values.pop("s0")
    ((sensor, *_),) = [alarm["sensors"] for alarm in alarms_of(samples)]
    assert (sensor["name"], [sensor["expected"], sensor["after"]]) == ("kwh", pytest.approx([20, 50], abs=3))


def test_the_detector_gets_each_rows_own_time(monkeypatch):
    chain, given = chain_for(), []
    monkeypatch.setattr(chain.detect.detector, "update", lambda rows, times: given.extend(times) or [])
    times = [START + i * i * 1000 for i in range(600)]
    for i, time in enumerate(times):
        chain.push(time, {"flow": 1.0} | ({"late": 2.0} if i > 300 else {}))
    chain.finish()
    assert given == [time / SECOND for time in times]


def test_it_reports_what_the_library_finds_with_the_rows_own_times():
    samples = stepping(["pump"], 900)
    changes = detectors.create(detectors.DEFAULT).update([list(values.values()) for _, _, values in samples])
    alarms = alarms_of(samples)
    assert [(a["change_index"], a["alarm_index"], a["score"]) for a in alarms] == [
        (c.change_index, c.alarm_index, c.score) for c in changes
    ]
    assert [alarm["change_time"] for alarm in alarms] == ["2026-03-02T08:06:40Z", "2026-03-02T08:13:20Z"]


def test_the_order_of_a_records_fields_does_not_matter():
    samples = stepping(["pump"], 500)
    backwards = [(key, time, dict(reversed(values.items()))) for key, time, values in samples]
    assert alarms_of(backwards, "random-glr") == alarms_of(samples, "random-glr") != []


@pytest.mark.parametrize(("spacing", "budget"), [(SECOND // 10, "1000s"), (60 * SECOND, "10000m")])
def test_a_budget_in_time_follows_the_sampling_rate(spacing, budget):
    samples = [(key, START + i * spacing, values) for i, (key, _, values) in enumerate(stepping(["pump"], 500))]
    in_time, in_samples = (alarms_of(samples, false_alarm_interval=b)[-1] for b in (budget, 10_000))
    assert in_time["threshold"] == pytest.approx(in_samples["threshold"])


def test_a_long_gap_starts_the_key_afresh_and_a_short_one_does_not():
    def changes(gap):
        samples = [(k, t + gap * (i >= 400), v) for i, (k, t, v) in enumerate(stepping(["pump"], 900))]
        return [alarm["change_index"] for alarm in alarms_of(samples, restart_after="1d")]

    assert changes(DAY // 2) == [400, 800]
    assert changes(2 * DAY) == [400]  # row 800 is the new life's row 400


@pytest.mark.parametrize(("gap", "changes"), [(300 * DAY, [400, 800]), (-DAY, [400, 800]), (-30 * DAY, [400, 310])])
def test_by_default_only_a_clock_that_is_set_far_back_starts_the_key_afresh(gap, changes):
    samples = [(k, t + gap * (i >= 490), v) for i, (k, t, v) in enumerate(stepping(["pump"], 900))]
    assert [alarm["change_index"] for alarm in alarms_of(samples)] == changes


@pytest.mark.parametrize(("timezone", "hour"), [("UTC", 104), ("Europe/Oslo", 105), ("+05:30", 109), ("UTC-3", 101)])
def test_the_detector_keeps_the_streams_time_zone(timezone, hour):
    """The week is counted from a Thursday, as 1970 began."""
    chain = chain_for(timezone=timezone)
    chain.push(START, {"flow": 1.0})
    chain.finish()
    assert chain.detect.detector.state()["core.asset.clock.hour"] == hour


def test_samples_further_apart_than_restart_after_are_still_one_stream():
    monthly = [(key, START - (500 - i) * 30 * DAY, values) for i, (key, _, values) in enumerate(stepping(["a"], 500))]
    assert [alarm["change_index"] for alarm in alarms_of(monthly, restart_after="7d")] == [400]


def test_a_sample_past_the_sensor_limit_is_refused_and_changes_nothing():
    chain = chain_for()
    chain.push(START, {"flow": 1.0, "heat": 2.0})
    with pytest.raises(Unreadable, match=f"more than {SENSORS_PER_KEY} sensors"):
        chain.push(START + SECOND, {f"s{j}": 0.0 for j in range(SENSORS_PER_KEY)})
    chain.finish()
    assert (chain.rows, chain.detect.columns) == (1, ["flow", "heat"])


def test_a_key_that_starts_afresh_forgets_its_old_sensors():
    chain = chain_for(restart_after="7d")
    for second in range(3):
        chain.push(START + second * SECOND, {f"junk{j}": float(second) for j in range(SENSORS_PER_KEY - 2)})
    for second in range(200):
        chain.push(START + 30 * DAY + second * SECOND, {"flow": float(second), "heat": 2.0})
    chain.push(START + 30 * DAY + 200 * SECOND, {"flow": 1.0, "heat": 2.0, "speed": 3.0})
    chain.collect()
    assert chain.detect.columns == ["flow", "heat", "speed"]


def test_the_snapshot_does_not_grow_with_the_stream():
    chain, sizes = chain_for(), []
    for i, (_, time, values) in enumerate(stepping(["pump"], 20_000, sensors=8), 1):
        chain.push(time, values)
        if i % 2000 == 0 and i >= 10_000:  # by then every bounded list is full
            chain.collect()
            sizes.append(len(snapshot.dump(Asset(chain))))
    assert max(sizes) < 1.02 * min(sizes)  # what compression gains varies a little
    assert max(sizes) <= 80_000
