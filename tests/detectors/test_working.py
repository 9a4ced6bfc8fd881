"""The benchmark of working machines: its data, its scoring and its PCA monitor."""

import json

import numpy as np
import pytest

from benchmarks.accuracy import duties, working
from benchmarks.accuracy.duties import Duty, Fault
from benchmarks.accuracy.pca import PcaMonitor
from tests.detectors.core.rig import fan, table


def related(count):
    rng = np.random.default_rng(0)
    return rng.normal(size=(count, 2)) @ rng.normal(size=(2, 8)) + 0.1 * rng.normal(size=(count, 8))


def test_the_pca_monitors_limits_are_passed_by_one_row_in_a_hundred():
    rows = related(30_000)
    assert (PcaMonitor(rows[:5000]).ratios(rows[5000:]) > 1).mean(axis=0) == pytest.approx([0.01, 0.01], abs=0.004)


def test_the_pca_monitor_reports_a_lasting_step_once_and_names_it():
    rows = related(4000)
    rows[3000:, 5] += 1.5
    ((row, column),) = PcaMonitor(rows[:2000]).alarms(rows)
    assert (3000 <= row <= 3010, column) == (True, 5)


@pytest.mark.parametrize("start", [working.Ours, working.Pca])
def test_each_fault_is_planted_alone_and_leaves_the_healthy_run_as_it_was(start):
    sensors, seconds = fan(4000), np.arange(4000.0)
    faults = [Fault(1, 3000, 0.0, 100, False), Fault(1, 3000, 40.0, 100, False), Fault(1, 3050, 40.0, 800, True)]
    outcome = working.try_on(Duty("fan", list(sensors), [], table(sensors), seconds, seconds >= 0, 2000, faults), start)
    healthy = working.try_on(Duty("fan", list(sensors), [], table(sensors), seconds, seconds >= 0, 2000, []), start)
    assert outcome.later_alarms == healthy.later_alarms
    assert outcome.steps[0] is None
    assert outcome.steps[1] < outcome.drifts[0]
    assert (outcome + outcome).cells()[3] == "2 of 4"


def test_a_recorded_machine_is_read_with_its_gaps_and_unscored_rows(tmp_path):
    lines = [f"2024-01-01T00:{minute:02}:00Z,{minute or ''},{minute % 2 * 4 + 1}" for minute in range(60)]
    (tmp_path / "mill.csv").write_text("\n".join(["time,load,power", *lines]))
    mill = {"drivers": ["load"], "plant": ["power"], "span": 10, "unscored": [[5, 9]]}
    (tmp_path / "machines.json").write_text(json.dumps({"mill": mill, "other": {"drivers": []}}))
    (duty,) = duties.recorded(tmp_path)
    assert (duty.sensors, duty.sample_seconds, duty.scored.sum()) == (["load", "power"], 60, 56)
    assert np.isnan(duty.rows[0, 0])
    assert [(fault.column, fault.size, fault.gradual) for fault in duty.faults] == [(1, 2, False), (1, 2, True)]
