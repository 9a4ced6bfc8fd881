import subprocess
import sys

import pytest

from benchmarks import segmentation
from schemas.times import format_time
from tests.support.site import COMMAND, environment, json_lines, shiftwatch
from tests.support.telemetry import SECOND, START, alarms_of, stepping, write_csv
from tests.worker.report.recordings import assets_in
from worker.cli import main

WEEK = 7 * 86_400 * SECOND


def segment(*arguments):
    return json_lines(shiftwatch("segment", *arguments).stdout)


def places(changes):
    return [(one["key"], one["change_index"], one["change_time"], one["sensors"][0]["name"]) for one in changes]


def test_changes_have_the_places_and_fields_of_detects_alarms_also_after_a_restart(tmp_path):
    first = stepping(["fan", "pump"], 900)
    samples = first + [(key, time + 2 * WEEK, values) for key, time, values in stepping(["pump"], 500)]
    changes = segment(
        write_csv(tmp_path / "plant.csv", samples), "--set", "restart_after=7d", "--report", tmp_path / "out.html"
    )
    alarms = alarms_of(samples, restart_after="7d")
    assert set(places(changes)) <= set(places(alarms))
    assert [change["change_index"] for change in changes] == [400, 800, 400, 800, 400]
    assert changes[0]["sensors"][0].keys() == alarms[0]["sensors"][0].keys() - {"expected"}
    assert changes[0]["sensors"][0]["after"] == pytest.approx(30, abs=0.2)
    drawn = {
        asset["key"]: sorted(one["change"] for one in asset["alarms"]) for asset in assets_in(tmp_path / "out.html")
    }
    assert drawn == {"fan": [400 * SECOND, 800 * SECOND], "pump": [*drawn["fan"], 2 * WEEK + 400 * SECOND]}


def test_a_stop_is_left_out_but_its_rows_are_counted(tmp_path):
    samples = stepping(["pump"], 1000, every=700)
    for _, _, values in samples:
        values["rpm"] = 900
    for _, _, values in samples[200:300]:
        values.update(rpm=0, s1=-50)
    path = write_csv(tmp_path / "plant.csv", samples)
    assert [change["change_index"] for change in segment(path, "--set", "watch_when=rpm > 100")] == [700]


def test_it_says_which_settings_are_idle_and_which_assets_are_too_short():
    text = "key,flow,label\n" + "".join(f"long,{row // 20},{row // 30}\n" for row in range(40)) + "short,1,0\n"
    done = shiftwatch("segment", "-", "--ignore", "label", "--set", "burn_in=99", "--set", "seed=1", input=text)
    assert places(json_lines(done.stdout)) == [("long", 20, None, "flow")]
    logged = json_lines(done.stderr)
    assert [line["settings"] for line in logged if "no effect" in line["event"]] == [["burn_in"]]
    assert [line["key"] for line in logged if "too few" in line["event"]] == ["short"]


def test_an_input_too_long_for_the_method_is_refused(tmp_path):
    path = write_csv(tmp_path / "plant.csv", stepping(["pump"], 4500, sensors=1))
    done = shiftwatch("segment", path, "--method", "energy", check=False)
    assert (done.returncode, done.stdout) == (2, "")
    assert 'pump: "energy" takes quadratic time' in done.stderr


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--method", "plet"], "choose from pelt"),
        (["--projection", "pca"], "choose from ssa"),
        (["--penalty", "nan"], "positive number"),
        (["--max-changes", "0"], "at least 1"),
        (["--from", "7d"], "--from is for a topic's history"),
        (["--key", "a", "--key", "b"], "give it once"),
        (["--set", "angle=3"], 'did you mean "angles"'),
    ],
)
def test_a_mistake_is_named(flags, cause, capsys):
    assert main(["segment", "plant.csv", *flags]) == 2
    assert cause in capsys.readouterr().err


def test_the_default_method_needs_no_extra_and_a_mistake_loads_nothing_heavy():
    def loaded(*flags):
        command = [sys.executable, "-X", "importtime", *COMMAND[1:], "segment", "-", *flags]
        text = "flow\n" + "1\n" * 20 + "2\n" * 20
        done = subprocess.run(command, input=text, capture_output=True, text=True, env=environment())
        return done.returncode, {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}

    watched = {"numpy", "ruptures", "skchange"}
    runs = loaded(), loaded("--method", "nonparametric", "--set", "x=1")
    assert [(code, modules & watched) for code, modules in runs] == [(0, {"numpy"}), (2, set())]


def test_a_replayed_range_is_segmented_like_a_file(site, tmp_path):
    site.create()
    samples = stepping(["fan", "pump-1", "pump-2"], 1300)
    site.send(samples)
    site.produce([(b"pump-1", b"?")])
    start, end = START + 450 * SECOND, START + 1100 * SECOND
    flags = "--from", format_time(start), "--to", format_time(end), "--key", "pump-*"
    done = site.command("segment", *flags, "--report", tmp_path / "out.html")
    chosen = [sample for sample in samples if sample[0] != "fan" and start <= sample[1] < end]
    assert json_lines(done.stdout) == segment(write_csv(tmp_path / "range.csv", chosen))
    assert [change["change_index"] for change in json_lines(done.stdout)] == [350, 350]
    assert [line["count"] for line in json_lines(done.stderr) if "unreadable" in line["event"]] == [1]
    assert [asset["alarmCount"] for asset in assets_in(tmp_path / "out.html")] == [1, 1]


def test_f1_takes_precision_from_all_annotators_and_recall_from_each():
    precision, recall = 2 / 4, (2 / 2 + 2 / 3 + 1 / 1) / 3
    expected = 2 * precision * recall / (precision + recall)
    assert segmentation.f1([[20], [20, 60], []], [22, 25, 66]) == pytest.approx(expected)


def test_the_default_matches_the_best_published_default_on_annotated_series():
    if not (series := segmentation.tcpd()):
        pytest.skip("set SHIFTWATCH_DATA to a folder that holds tcpd/")
    assert segmentation.scores(series, segmentation.by_command(series, "pelt"))[0] >= 0.69
