"""What real sensors do, for every detector: what must not alarm, must not blind, and must alarm."""

import numpy as np
import pytest

import detectors

pytestmark = pytest.mark.parametrize("name", detectors.NAMES)
ROWS, AT = 1600, 1200


def noise(width=4, rows=ROWS):
    return np.random.default_rng(0).normal(size=(rows, width))


def run(name, rows, **settings):
    changes, ratios = detectors.create(name, **settings).trace(rows)
    assert not np.isinf(ratios).any()
    assert np.isfinite(ratios[400:]).mean() > 0.8
    for change in changes:
        numbers = [(s.share, s.before, s.after, s.spread_before, s.spread_after) for s in change.sensors]
        assert np.isfinite([change.score, change.threshold, *np.ravel(numbers)]).all()
    return changes


def only_change(changes, sensor, at=AT, within=50):
    assert len(changes) == 1, changes
    change = changes[0]
    assert at <= change.alarm_index <= at + within
    assert abs(change.change_index - at) <= 5
    assert change.sensors[0].name == str(sensor)
    return change


def constant(rows):
    rows[:, 1] = 7.25


def one_count(rows):
    rows[:, 1] = 20.0
    rows[800:, 1] = 21.0


def one_decimal_count_and_back(rows):
    rows[:, 1] = 0.0
    rows[700:900, 1] = 0.1


def two_percent(rows):
    rows[:, 1] = 1013.25
    rows[800:, 1] = 1031.07


def duplicates(rows):
    rows[:, 2] = rows[:, 1]
    rows[:, 3] = 3 * rows[:, 1] + 10


def held(rows):
    rows[:, 1] = np.repeat(rows[::5, 1], 5)
    rows[:, 2] = np.repeat(rows[::40, 2], 40)


def lone_spike(rows):
    rows[600, 1] = 1e4
    rows[900] = -1e300


def spike_in_burn_in(rows):
    rows[100, 0] = 1e6


def spike_as_first_reading(rows):
    rows[0, 0] = 1e6


def spike_as_second_reading(rows):
    rows[1, 0] = 1e6


def start_up_transient(rows):
    rows[:, 0] += 500 * (1 - np.exp(-np.arange(ROWS) / 8))


def near_duplicates_with_a_gap_and_a_spike(rows):
    rows[:, 2] = rows[:, 1] + 0.01 * rows[:, 2]
    rows[600, 1], rows[800, 2] = np.nan, 50


def spike_on_a_flat_sensor(rows):
    rows[:, 1] = 5.0
    rows[800, 1] = 500.0


def spike_on_a_smooth_sensor(rows):
    rows[:, 1] = np.sin(np.arange(ROWS) / 9) + 0.01 * rows[:, 1]
    rows[800, 1] += 3


def scaled(rows):
    rows *= [1e6, 1e-6, 1e6, 1]


def offset(rows):
    rows += 1e9


def missing(rows):
    rows[np.random.default_rng(1).random(rows.shape) < 0.1] = np.nan
    rows[700, 1] = np.inf


def missing_rows(rows):
    rows[700:760] = np.nan


def every_other_row(rows):
    rows[::2, 1] = np.nan


def vanishes(rows):
    rows[:, 1] += 0.8 * rows[:, 2] + 50
    rows[700:, 1] = np.nan


def appears(rows):
    rows[:, 1] += 50
    rows[:600, 1] = np.nan


def never_reports(rows):
    rows[:, 1] = np.nan


def counter(rows):
    rows[:, 1] = 5000 + np.arange(ROWS)


def noiseless_cycle(rows):
    rows[:, 1] = np.sin(np.arange(ROWS) / 5)


HABITS = [
    *(constant, one_count, one_decimal_count_and_back, two_percent, duplicates, held),
    *(lone_spike, spike_in_burn_in, spike_as_first_reading, spike_on_a_flat_sensor, spike_on_a_smooth_sensor),
    *(scaled, offset, missing, missing_rows, every_other_row, vanishes, appears, never_reports),
    *(spike_as_second_reading, start_up_transient, near_duplicates_with_a_gap_and_a_spike),
    *(counter, noiseless_cycle),
]


@pytest.mark.parametrize("habit", HABITS)
def test_a_habit_neither_alarms_nor_hides_a_step(name, habit, request):
    if (name, habit) in (("student", spike_on_a_smooth_sensor), ("aakr-glr", vanishes)):
        request.applymarker(pytest.mark.xfail(strict=True, reason="One false alarm, within 5% of its threshold."))
    rows = noise()
    rows[AT:, 0] += 10
    habit(rows)
    only_change(run(name, rows), 0)


@pytest.mark.parametrize("habit", [constant, one_count, one_decimal_count_and_back, counter, noiseless_cycle, held])
def test_a_habit_of_the_only_sensor_is_no_alarm(name, habit):
    rows = noise()
    habit(rows)
    assert run(name, rows[:, 1:2]) == []


def test_a_column_added_later_is_watched_and_does_not_interrupt_the_others(name):
    rows = noise()
    rows[640:, 0] += 8
    rows[AT:, 3] += 8
    detector = detectors.create(name)
    first, second = detector.update(rows[:600, :3]) + detector.update(rows[600:])
    only_change([first], 0, at=640)
    only_change([second], 3)


@pytest.mark.trial
def test_more_sensors_than_burn_in_rows(name):
    rows = noise(120, rows=900)
    rows[700:, :30] += 8
    (change,) = run(name, rows, burn_in=100)
    assert 700 <= change.alarm_index <= 750
    assert len(change.sensors) <= 10
    assert all(int(sensor.name) < 30 for sensor in change.sensors)


@pytest.mark.parametrize(("before", "after"), [(20.0, 35.0), (0.0, -5.0), (1e6, 0.9e6), (0.5, 0.8)])
def test_a_flat_sensor_that_jumps_far_alarms_each_way(name, before, after):
    rows = noise()
    rows[:, 1] = before
    rows[800:AT, 1] = after
    there, back = run(name, rows)
    sensor = only_change([there], 1, at=800).sensors[0]
    assert (there.kind, sensor.before, sensor.after) == ("level", pytest.approx(before), pytest.approx(after))
    only_change([back], 1)


@pytest.mark.parametrize("value", [None, 0.0, 30.0])
def test_a_live_sensor_that_freezes_alarms_once(name, value):
    rows = noise()
    rows[AT:, 2] = rows[AT, 2] if value is None else value
    assert only_change(run(name, rows), 2).kind == "frozen"


def test_a_logger_that_hangs_is_one_alarm(name):
    rows = noise()
    rows[AT:] = rows[AT]
    (change,) = detectors.create(name).update(rows)
    assert (change.kind, change.change_index, len(change.sensors)) == ("frozen", AT, 4)


def test_a_jump_during_the_hold_off_is_reported_after_it(name):
    rows = noise()
    rows[:, 1:3] = 20.0
    rows[AT:, 1] = rows[AT + 30 :, 2] = 50.0
    first, second = run(name, rows)
    only_change([first], 1)
    only_change([second], 2, at=AT + 30)


@pytest.mark.parametrize("step", [-6, 6, -1e5, 1e5])
def test_steps_up_and_down_alike(name, step):
    rows = noise() + 100
    rows[AT:, 2] += step
    change = only_change(run(name, rows), 2)
    assert change.kind == "level"
    assert change.sensors[0].share > 0.8
    assert change.sensors[0].before == pytest.approx(100, abs=0.6)
    assert change.sensors[0].after == pytest.approx(100 + step, abs=1.8)


@pytest.mark.parametrize("factor", [10, 100])
def test_more_noise_is_one_change_of_spread(name, factor):
    if name == "rank":
        pytest.skip("more noise about the same level leaves the mean rank where it was")
    rows = noise()
    rows[AT:, 2] *= factor
    change = only_change(run(name, rows), 2)
    assert change.kind == "spread"
    assert change.sensors[0].spread_after > 2 * change.sensors[0].spread_before


def test_a_second_change_soon_after_the_first_is_found(name):
    rows = noise()
    rows[AT:, 0] += 10
    rows[AT + 130 :, 1] -= 10
    first, second = run(name, rows)
    only_change([first], 0)
    only_change([second], 1, at=AT + 130)


def test_many_changes_do_not_wear_the_detector_out(name):
    rows = noise(rows=6600)
    rows[:, 0] += 8 * (np.maximum(np.arange(6600) - 300, 0) // 300 % 2)
    found = run(name, rows[:6590])
    assert [round(change.change_index, -2) for change in found] == list(range(600, 6600, 300))


def test_min_change_silences_small_steps_only(name):
    rows = 0.1 * noise(rows=2000)
    rows[700:, 1] += 1
    rows[1500:, 1] += 5
    only_change(run(name, rows, min_change={"[12]": 2.0}), 1, at=1500)


@pytest.mark.parametrize("seed", range(3))
def test_min_change_lets_a_step_just_above_it_through(name, seed):
    rows = np.random.default_rng(seed).normal(size=(ROWS, 4))
    rows[AT:, 1] += 11
    only_change(run(name, rows, min_change={"1": 10.0}), 1, within=90)


def test_small_steps_that_add_up_to_min_change_are_one_alarm(name):
    rows = 0.1 * noise(rows=2200)
    for at in (700, 1200, 1700):
        rows[at:, 1] += 1
    change = only_change(run(name, rows, min_change={"1": 2.5}, load_changes="report"), 1, at=1700, within=90)
    assert (change.sensors[0].before, change.sensors[0].after) == pytest.approx((0, 3), abs=0.3)
    (alike,) = run(name, rows, min_change={"1": 2.5})
    assert (alike.alarm_index, alike.sensors[0].before) == (change.alarm_index, pytest.approx(0, abs=0.3))


def test_a_change_begins_on_a_row_that_has_its_sensor(name):
    rows = noise()
    rows[AT:, 0] += 10
    rows[1::2, 0] = np.nan
    assert np.isfinite(rows[run(name, rows)[0].change_index, 0])


def test_min_change_leaves_other_sensors_alone(name):
    rows = 0.1 * noise()
    rows[AT - 40 :, 1] += 1
    rows[AT:, 0] += 1
    only_change(run(name, rows, min_change={"1": 2.0}), 0)


def test_an_angle_wraps_without_an_alarm_and_is_reported_within_its_period(name):
    rows = noise()
    rows[:, 1] = 350 + np.minimum(np.arange(ROWS) / 100, 10) + rows[:, 1]
    rows[AT:, 1] += 30
    rows[:, 1] %= 360
    sensor = only_change(run(name, rows, angles={"1": 360}), 1).sensors[0]
    assert min(sensor.before, 360 - sensor.before) < 1
    assert sensor.after == pytest.approx(30, abs=2)


def test_resume_accepts_a_new_level_and_soon_listens_again(name):
    rows = noise()
    rows[:, 3] = 1.0
    rows[1000:] += 40
    rows[1130:, 0] += 10
    detector = detectors.create(name)
    assert detector.update(rows[:1000]) == []
    detector.resume()
    changes, ratios = detector.trace(rows[1000:])
    assert np.isfinite(ratios[60])
    only_change(changes, 0, at=1130)
