import pickle

import numpy as np
import pytest

from tests.support.telemetry import SECOND, START, stepping, working
from tests.worker.report.recordings import assets_in, noise, points, segmented, watched
from worker import report
from worker.report.outline import MOST_STRETCHES, Outline
from worker.report.recording import LONGEST_RISE, MOST_ALARMS, ROWS_AFTER, ROWS_BEFORE
from worker.report.spans import MOST_SPANS


@pytest.fixture
def shown(tmp_path):
    """What the page holds of a recording that has come from another process."""

    def asset(recording):
        report.write(tmp_path / "r.html", "", {"k": pickle.loads(pickle.dumps(recording))})
        return assets_in(tmp_path / "r.html")[0]

    return asset


@pytest.mark.parametrize("count", [150, 700, 5000])
def test_stretches_are_equally_long_and_have_the_literal_mean_and_range(count):
    y, outline = noise(20_000, 2), Outline()
    y[::7, 1] = np.nan
    for first in range(0, len(y), 500):
        part = y[first : first + 500]
        outline.add(first, np.arange(first, first + 500.0), part, part + 1)
    rows, stretches = outline.in_about(count)
    pieces = np.split(y, range(rows, len(y), rows))
    assert min(count, MOST_STRETCHES) / 3 < len(pieces) <= count
    assert stretches.start.tolist() == list(range(0, len(y), rows))
    for kept, literal in ((stretches.low, np.nanmin), (stretches.high, np.nanmax), (stretches.mean, np.nanmean)):
        assert kept == pytest.approx(np.array([literal(piece, axis=0) for piece in pieces]))
    assert stretches.expected == pytest.approx(stretches.mean + 1)


def test_a_pause_within_a_stretch_does_not_part_measured_from_expected():
    rows, outline = np.arange(9000.0), Outline()
    running = (rows % 10 < 7)[:, None]
    outline.add(0, rows, np.where(running, 700.0, 0), np.where(running, 700, np.nan))
    _, stretches = outline.in_about(500)
    assert stretches.mean == pytest.approx(stretches.expected)
    assert set(stretches.low[:, 0]) == {0}


def test_thinning_keeps_single_spikes_in_the_range_of_their_own_stretches(shown):
    table = noise(60_000)
    spikes = {0: 30, 511: -40, 12_345: 50, 12_346: -50, 59_999: 60}
    table[list(spikes), 0] = list(spikes.values())
    asset = shown(segmented(table))
    lane, rows = asset["sensors"][0], asset["stretchRows"]
    assert MOST_STRETCHES // 3 < len(lane["y"]) <= MOST_STRETCHES
    far = {(x, y) for which in ("low", "high") for x, y in points(lane, which).items() if abs(y) > 10}
    assert far == {(row - row % rows, y) for row, y in spikes.items()}


def test_no_stretch_reaches_across_a_gap(shown):
    recording = report.Recording()
    for index in range(9000):
        recording.row(START + (index + index // 1001 * 5000) * SECOND, {"a": index // 1001}, True)
    lane = shown(recording)["sensors"][0]
    assert lane["low"] == lane["high"]
    assert max(lane["lengths"]) * lane["unit"] < 10 * SECOND


def test_small_movements_of_a_large_value_survive_rounding(shown):
    table = 1e9 + 0.01 * noise(100)
    assert shown(segmented(table))["sensors"][0]["y"] == pytest.approx(table[:, 0], abs=1e-4)


def test_every_row_around_an_alarm_is_kept_with_its_score(shown):
    samples = stepping(["k"], 12_000, every=5120)
    alarms, recordings = watched(samples)
    entries = shown(recordings["k"])["alarms"]
    assert sorted(entry["change"] for entry in entries) == [5120 * SECOND, 10_240 * SECOND]
    for alarm, entry in zip(alarms, entries, strict=True):
        line, rows = points(entry["close"]["sensors"][0]), range(alarm["change_index"] - 50, alarm["alarm_index"] + 50)
        assert [line[i * SECOND] for i in rows] == pytest.approx([samples[i][2]["s0"] for i in rows], abs=0.006)
        assert [one["name"] for one in entry["close"]["sensors"] if len(one["y"]) > 150] == ["s0", "s1", "s2"]
        score = points(entry["close"]["score"])[alarm["alarm_index"] * SECOND]
        assert score == pytest.approx(alarm["score"] / alarm["threshold"], rel=0.01)


def test_expected_lies_beside_measured_and_parts_from_it_at_a_fault(shown):
    samples = working(["k"], 1900, step_at=1830)
    for _, _, values in samples[1600:]:
        values["late"] = 1.0
    asset = shown(watched(samples, "auto", drivers=["s2"])[1]["k"])
    lanes, [alarm] = {lane["name"]: lane for lane in asset["sensors"]}, asset["alarms"]
    assert "expected" not in lanes["s2"]
    assert min(points(lanes["s0"]["expected"])) >= 299 * SECOND
    assert alarm["onset"] == "sudden"
    for line in (lanes["s0"], alarm["close"]["sensors"][0]):
        measured, expected = points(line), points(line["expected"])
        misses = [measured[row * SECOND] - expected[row * SECOND] for row in range(1780, 1880)]
        assert misses == pytest.approx([0] * 50 + [30] * 50, abs=6)


def test_without_a_model_nothing_is_drawn_as_expected(shown):
    asset = shown(watched(stepping(["k"], 500), load_changes="report")[1]["k"])
    assert ["expected" in line for line in asset["sensors"] + asset["alarms"][0]["close"]["sensors"]] == [False] * 6


def test_a_meter_is_drawn_as_its_increase_and_an_angle_is_expected_on_its_own_turn(shown):
    samples, total = stepping(["k"], 2000, every=9999), 1e6
    for i, (_, _, values) in enumerate(samples):
        values["kwh"] = total = 0.0 if i == 1200 else total + 20 + values.pop("s0")
        values["course"] = values.pop("s1") % 360
    lanes = {lane["name"]: lane for lane in shown(watched(samples, angles={"course": 360})[1]["k"])["sensors"]}
    assert [name for name in lanes if "meter" in lanes[name]] == ["kwh"]
    assert 15 < min(both := lanes["kwh"]["y"] + lanes["kwh"]["expected"]["y"]) < max(both) < 25
    measured, expected = points(lanes["course"]), points(lanes["course"]["expected"])
    assert max(abs(measured[x] - y) for x, y in expected.items()) < 6


def test_the_close_up_of_a_long_drift_is_bounded():
    recording = report.Recording()
    recording.alarm({"change_index": 100, "alarm_index": 1_000_000, "sensors": []})
    assert recording.findings[0].rows == range(1_000_000 - LONGEST_RISE - ROWS_BEFORE, 1_000_000 + ROWS_AFTER)


def test_memory_stops_growing_with_rows_alarms_and_gaps():
    def size(rows):
        recording = report.Recording()
        for index in range(rows):
            recording.row((index + index // 20 * 100) * SECOND, {"a": index % 7}, index % 50 > 5)
            if index % 30 == 0:
                recording.alarm({"change_index": index, "sensors": [{"name": "a"}]})
        assert len(recording.findings) <= MOST_ALARMS
        assert recording.findings[-1].rows.start > 0.95 * rows
        assert all(0 < len(recording.coverage.spans[kind].pairs) <= MOST_SPANS for kind in ("gap", "paused"))
        return len(pickle.dumps(recording))

    assert size(112_000) < 1.2 * size(28_000)


def test_warm_up_pauses_and_gaps_are_shaded(shown):
    samples = [
        (key, time + 500 * SECOND * (i >= 2048), values | {"rpm": 0.0 if 1000 <= i < 1200 else 700.0})
        for i, (key, time, values) in enumerate(stepping(["k"], 3000, every=9999))
    ]
    spans = shown(watched(samples, watch_when="rpm > 100", burn_in=200)[1]["k"])["spans"]
    learning, [paused], [gap] = (np.divide(spans[kind], SECOND).tolist() for kind in ("learning", "paused", "gap"))
    assert learning[0] == [0, pytest.approx(200, abs=1)]
    assert paused[0] == 1000
    assert 1200 <= paused[1] < 1300
    assert gap == [2047, 2548]


@pytest.mark.parametrize("days", [4000, -4000])
def test_alarms_after_a_restart_lie_on_their_own_readings(shown, days):
    first = stepping(["k"], 700)
    later = [(key, time + days * 86400 * SECOND, values) for key, time, values in first]
    asset = shown(watched(first + later, restart_after="7d")[1]["k"])
    assert asset["ordered"] == (days > 0)
    assert len(asset["spans"]["gap"]) == (days > 0)
    assert [asset["origin"] + alarm["change"] for alarm in asset["alarms"]] == [first[400][1], later[400][1]]
    for alarm in asset["alarms"]:
        line = points(alarm["close"]["sensors"][0])
        assert line[alarm["change"]] - line[alarm["change"] - SECOND] > 20


def test_a_late_sensor_starts_where_it_appeared(shown):
    recording = report.Recording()
    for index in range(1900):
        recording.row(START + index * SECOND, {"a": 1.0} | ({"late": 2.0} if index >= 1700 else {}), True)
    early, late = (points(sensor) for sensor in shown(recording)["sensors"])
    assert (min(early), set(early.values())) == (0, {1})
    assert (min(late), set(late.values())) == (1700 * SECOND, {2})


def test_retrospective_results_have_no_score_and_no_warm_up(shown):
    asset = shown(segmented(noise(5000), [700]))
    assert (asset["score"], asset["spans"]["learning"]) == (None, [])
    [alarm] = asset["alarms"]
    assert (alarm["change"], alarm["raised"]) == (700, None)
    assert points(alarm["close"]["sensors"][0]).keys() >= set(range(650, 750))


def test_the_sample_of_many_alarms_shows_every_step_of_a_cycle_and_all_are_counted():
    recording = report.Recording()
    for index in range(8 * MOST_ALARMS):
        recording.alarm({"change_index": index, "sensors": [{"name": "abcd"[index % 4]}]})
    assert recording.blame == dict.fromkeys("abcd", 2 * MOST_ALARMS)
    kept = [finding.names[0] for finding in recording.findings]
    assert all(MOST_ALARMS / 5 < kept.count(name) < MOST_ALARMS / 3 for name in "abcd")
