import numpy as np
import pytest

from tests.support.site import json_lines, shiftwatch
from tests.support.telemetry import stepping, working, write_csv
from tests.worker.report.recordings import assets_in, noise, points, segmented, watched
from worker import report
from worker.errors import Failure, UsageError
from worker.report.content import content, encode


def test_detect_reports_the_alarms_that_it_prints(tmp_path):
    data = write_csv(tmp_path / "d.csv", stepping(["a", "b"], 900))
    alarms = json_lines(shiftwatch("detect", data, "--detector", "pca-glr", "--report", tmp_path / "r.html").stdout)
    assert len(alarms) == 4
    assert {asset["key"]: asset["alarmCount"] for asset in assets_in(tmp_path / "r.html")} == {"a": 2, "b": 2}


@pytest.mark.parametrize(
    ("name", "cause"),
    [("d.csv", "ends in .html"), ("link.html", "own input"), ("no/r.html", "No such file"), ("dir.html", "not a file")],
)
def test_a_path_that_will_not_do_is_refused_and_the_input_kept(tmp_path, name, cause):
    data = tmp_path / "d.csv"
    data.write_text("a\n1\n")
    (tmp_path / "link.html").symlink_to(data)
    (tmp_path / "dir.html").mkdir()
    with pytest.raises(UsageError, match=cause):
        report.check_path(str(tmp_path / name), str(data))
    assert data.read_text() == "a\n1\n"


def test_checking_a_path_changes_nothing(tmp_path):
    (tmp_path / "old.html").write_text("last week")
    report.check_path(str(tmp_path / "old.html"))
    report.check_path(str(tmp_path / "new.html"))
    assert [path.read_text() for path in tmp_path.iterdir()] == ["last week"]


def test_a_failed_write_names_the_file(tmp_path):
    with pytest.raises(Failure, match="gone"):
        report.write(tmp_path / "gone" / "r.html", "", {})


@pytest.mark.parametrize(("assets", "sensors", "rows"), [(1, 300, 1000), (200, 4, 400)])
def test_a_crowded_page_keeps_its_size_its_alarms_and_their_sensors_spikes(assets, sensors, rows):
    table = noise(rows, sensors)
    table[333, 0] = 99
    page = content("", {str(i): segmented(table, [200]) for i in range(assets)}, 500_000)
    assert 400_000 < len(encode(page)) < 505_000
    assert [len(asset["alarms"]) for asset in page["assets"]] == [1] * assets
    lane = page["assets"][0]["sensors"][0]
    assert max(lane.get("high", lane["y"])) == 99


def test_expected_lines_count_towards_the_size():
    page = content("", watched(working("abcdef", 1200), "auto")[1], 150_000)
    assert 75_000 < len(encode(page)) < 155_000
    assert [["expected" in lane for lane in asset["sensors"]] for asset in page["assets"]] == [[True] * 5] * 6


def test_extreme_readings_still_give_valid_json(tmp_path):
    table = np.array([[1.7e308, -1.7e308, np.inf, np.nan, 5e-324, 0, 1]]).T
    report.write(tmp_path / "r.html", "", {"k": segmented(table)})
    line = points(assets_in(tmp_path / "r.html")[0]["sensors"][0])
    assert line == {0: 1.7e308, 1: -1.7e308, 4: 5e-324, 5: 0, 6: 1}
