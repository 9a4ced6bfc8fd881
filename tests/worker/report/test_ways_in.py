"""What the page holds against what is known, however the rows are cut into blocks."""

import json

import numpy as np
import pyarrow.csv
import pyarrow.parquet
import pytest

from schemas.times import format_time
from tests.support.telemetry import SECOND, working, write_csv
from tests.worker.report.recordings import assets_in, points
from worker.cli import main

ROWS, FAULT, BURN_IN = 9000, 6000, 300
SAMPLES = working(["k"], ROWS, step_at=FAULT)


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    """The asset on the page of each kind of file."""
    folder = tmp_path_factory.mktemp("ways")
    write_csv(folder / "d.csv", SAMPLES)
    records = [{"key": key, "time": format_time(time), **values} for key, time, values in SAMPLES]
    (folder / "d.jsonl").write_text("\n".join(map(json.dumps, records)))
    pyarrow.parquet.write_table(pyarrow.csv.read_csv(folder / "d.csv"), folder / "d.parquet")
    found = {}
    for kind in ("csv", "jsonl", "parquet"):
        main(["detect", str(folder / f"d.{kind}"), "--set", f"burn_in={BURN_IN}", "--report", str(folder / "r.html")])
        [found[kind]] = assets_in(folder / "r.html")
    return found


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_a_file_that_is_read_in_blocks_gives_the_page_of_single_rows(pages, kind):
    assert [field for field in pages["jsonl"] if pages[kind][field] != pages["jsonl"][field]] == []


def test_only_the_burn_in_is_shaded_as_burn_in(pages):
    assert np.divide(pages["csv"]["spans"]["learning"], SECOND).tolist() == [[0, pytest.approx(BURN_IN, abs=2)]]


def test_expected_lies_on_measured_while_the_machine_is_healthy(pages):
    for lane in pages["csv"]["sensors"]:
        measured, expected = points(lane), points(lane["expected"])
        healthy = [x for x in measured if 1000 * SECOND < x < (FAULT - 20) * SECOND]
        misses = [abs(measured[x] - expected[x]) for x in healthy]
        assert np.quantile(misses, 0.9) < 5  # the load moves a sensor by 20 to 120


def test_an_alarm_in_a_long_block_has_every_row_around_it(pages):
    alarm = min(pages["csv"]["alarms"], key=lambda alarm: abs(alarm["change"] - FAULT * SECOND))
    line, rows = points(alarm["close"]["sensors"][0]), range(FAULT - 50, FAULT + 50)
    assert [line[i * SECOND] for i in rows] == pytest.approx([SAMPLES[i][2]["s0"] for i in rows], abs=0.006)
    assert [len(one["expected"]["y"]) for one in alarm["close"]["sensors"]] == [len(line)] * 5


def test_segment_does_not_call_rows_watched_that_were_too_few_to_search(tmp_path):
    data = write_csv(tmp_path / "d.csv", working(["few"], 6) + working(["enough"], 50))
    main(["segment", str(data), "--report", str(tmp_path / "r.html")])
    states = {asset["key"]: list(asset["coverage"]) for asset in assets_in(tmp_path / "r.html")}
    assert states == {"few": ["unsearched"], "enough": ["watched"]}
