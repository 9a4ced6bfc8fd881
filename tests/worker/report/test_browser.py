"""The page in headless Chromium."""

import re

import numpy as np
import pytest

from tests.support import browser
from tests.support.telemetry import SECOND, stepping, working
from tests.worker.report.recordings import noise, open_incident, segmented, told, watched
from worker import report


@pytest.fixture
def ask(tmp_path):
    """Writes a report, runs a script in it, and returns the result. An error or a request in the page fails."""

    def run(recordings, script, title="test"):
        page = tmp_path / "r.html"
        report.write(page, title, recordings)
        listening = page.read_text().replace("<body>", f"<body><script>{browser.LISTEN}</script>", 1)
        page.write_text(f"{listening}<script>{browser.ASK % script}</script>")
        return browser.answer_of(page.as_uri(), tmp_path)

    return run


def test_the_page_says_what_changed_and_when_in_utc_and_zooms_to_it(ask):
    quiet = stepping(["fan"], 700, every=9999)
    page = ask(
        watched(quiet + stepping(["pump"], 700))[1],
        """
        const chart = byId("chart"), range = () => [...chart.layout.xaxis.range];
        const page = {
          headline: texts("h1"), assets: texts("#assets td:first-child"), card: texts(".alarm h3, .alarm .when"),
          lanes: texts("#labels div"), whole: range(), mark: chart.data.find((one) => one.name === "change").x[0],
          drawn: [all("#chart .js-line").length, all(".close-up .js-line").length, all("#chart .js-fill").length],
        };
        all(".alarm")[0].click();
        page.zoomed = range();
        await Plotly.relayout(chart, { "xaxis.range": ["2026-03-02 08:01", "2026-03-02 08:02:30.5"] });
        page.dragged = range();
        all("#assets tr")[1].click();
        return { ...page, other: texts("#asset-name, #alarms") };
        """,
    )
    assert (page["headline"], page["assets"]) == (["1 change in 1 of 2 assets"], ["pump", "fan"])
    assert page["card"][0].startswith("1s0 rose")
    assert page["card"][1].startswith("2026-03-02 08:06:40, alarm")
    assert page["lanes"] == ["s0", "s1", "s2", "Detector's score"]
    assert min(page["drawn"]) > 0
    assert page["mark"] == "2026-03-02 08:06:40.000"
    assert page["whole"][0] < page["zoomed"][0] < page["mark"] < page["zoomed"][1] < page["whole"][1]
    assert page["dragged"] == ["2026-03-02 08:01:00.000", "2026-03-02 08:02:30.500"]
    assert page["other"] == ["fan", "No changes found in what was watched."]


def test_a_drift_is_called_gradual_and_drawn_beside_what_was_expected_from_before_it_began(ask):
    recordings = watched(working(["engine"], 3000, drift_from=2000), "auto")[1]
    title, when, lines, start, key = ask(
        recordings,
        """
        const card = all(".close-up")[0], expected = (chart) => chart.data.filter(({ name }) => name === "expected");
        const lines = [expected(card).length, expected(byId("chart")).length];
        return [texts(".alarm h3")[0], texts(".alarm .when")[0], lines, expected(card)[0].x[0],
                byId("key-expected").hidden];
        """,
    )
    after, expected = re.fullmatch(r"1s1 (?:drifted up to|read high at) (\S+), expected (\S+)", title).groups()
    assert 0.5 < float(after) - float(expected) < 10  # it gains 1 every 100 rows
    assert when.endswith("gradual")
    assert (lines, key) == ([1, 5], False)
    assert start < when


def test_names_stay_text(ask):
    names = ["</script><!--<script>", "<b>bold</b> <a href='#x'>link</a>", "%{y} $data &amp; \"'", "__proto__", "温度"]
    page = ask(
        {name: segmented(noise(300, len(names)), [100], names) for name in names},
        """return [texts("#labels div"), texts("#assets td:first-child"), texts("header bdi, .alarm bdi"),
                   all("body b, body a").length];""",
        title=names[1],
    )
    assert page == [names, sorted(names), [names[1], names[0]], 0]


def test_many_assets_and_sensors_without_times_can_be_searched(ask):
    recordings = {f"a{i}": segmented(noise(5)) for i in range(300)} | {"wide": segmented(noise(200, 40), [120])}
    page = ask(
        recordings,
        """
        const type = (id, value) => Object.assign(byId(id), { value }).dispatchEvent(new Event("input"));
        const first = [texts(".alarm .when"), all("#assets tr").length, all("#labels div").length];
        byId("next-sensors").click();
        const next = texts("#labels div")[0];
        type("find-sensor", "S39");
        type("find-asset", "a299");
        return [...first, next, texts("#labels div"), texts("#assets td:first-child")];
        """,
    )
    assert page == [["row 120"], 100, 12, "s12", ["s39"], ["a299"]]


def test_a_report_of_nothing_says_so(ask):
    assert ask({"silent": report.Recording()}, 'return texts("h1")') == ["No readings"]


def test_a_gap_of_years_is_drawn_shorter_and_an_asset_in_warm_up_is_not_called_quiet(ask):
    first = stepping(["pump"], 700)
    later = [(key, time + 1000 * 86400 * SECOND, values) for key, time, values in first]
    lines, key, summary = ask(
        watched(first + later + stepping(["new"], 20), restart_after="7d")[1],
        """
        const widths = all("#chart .xy2 .js-line").map((line) => line.getBBox().width);
        return [widths, texts("#key-gap"), texts("td.what")];
        """,
    )
    assert len(lines) == 4  # expected and measured, on each side
    assert min(lines[2:]) > 200
    assert key == ["no data (drawn shorter)"]
    assert summary == ["s0 rose ×2", "(not watched)"]


def test_the_overview_says_which_way_a_sensor_went_and_when_it_first_and_last_changed(ask):
    cells = ask(watched(stepping(["pump"], 1100))[1], 'return texts("td.what, td.when")')
    assert cells == ["s0 rose, then fell", "2026-03-02 08:06", "2026-03-02 08:13"]


def test_numbers_never_overlap_and_zooming_in_shows_them_all(ask):
    numbers = ask(
        {"busy": segmented(noise(5000), [1000, 1010, 1020, 4000])},
        """
        const numbers = () => texts("#chart .textpoint").filter(Boolean), whole = numbers();
        showHistory({ range: [950, 1050] });
        return [whole, numbers()];
        """,
    )
    assert numbers == [["1", "4"], ["1", "2", "3"]]


def test_incidents_are_spans_with_a_button_each_that_zooms_to_it(ask):
    page = ask(
        watched(stepping(["pump"], 1600, every=500))[1],
        """
        const chart = byId("chart"), corners = chart.data.find((one) => one.name === "incident").x;
        all("#incidents button")[1].click();
        return { spans: [0, 2, 6, 8].map((i) => corners[i].slice(11, 16)), buttons: texts("#incidents button"),
          from: chart.layout.xaxis.range[0].slice(11, 16) };
        """,
    )
    assert (page["spans"], page["from"]) == (["08:08", "08:22", "08:25", "08:26"], "08:24")
    assert re.fullmatch(r"s0 · severity [\d.]+ · 2026-03-02 08:08 · recovered after 1[45] min\w*", page["buttons"][0])
    assert page["buttons"][1].endswith("still open")


def test_an_incidents_button_brings_its_sensors_into_the_first_lanes(ask):
    recording = segmented(noise(600, 40), [50])
    open_incident(recording, [f"s{j}" for j in range(1, 16)], 9)
    open_incident(recording, ["s39", "s20"], 4, index=400)
    before, after, again = ask(
        {"wide": recording},
        """
        const before = texts("#labels div");
        all("#incidents button")[1].click();
        const after = texts("#labels div");
        byId("zoom-out").click();
        return [before, after, texts("#labels div")];
        """,
    )
    assert "s39" not in before
    assert after[:3] == ["s39", "s20", "s0"]
    assert again == before


def test_the_overview_has_the_worst_asset_first_and_the_unwatched_before_the_quiet(ask):
    paused = report.Recording()
    paused.row(None, {"s0": 0.0}, False)
    recordings = {
        "a quiet one": segmented(noise(300)),
        "chatty": open_incident(segmented(noise(300), [50, 100, 150, 200]), ["s0"], 3.5),
        "paused": paused,
        "segmented": told(noise(300)[:, 0], after=8.0),
        "worst": open_incident(segmented(noise(300), [100]), ["s0"], 40),
    }
    names, severities = ask(recordings, 'return [texts("#assets td:first-child"), texts("td.severity")]')
    assert names == ["worst", "segmented", "chatty", "paused", "a quiet one"]
    assert severities == ["40, open", "8", "3.5, open", "", ""]


def test_the_first_change_is_the_earliest_though_its_alarm_came_last(ask):
    assert ask({"k": segmented(noise(900), [500, 700, 100])}, 'return texts("td.when")') == ["row 100", "row 700"]


def test_nothing_watched_is_not_called_no_changes(ask):
    said = ask(watched(stepping(["new"], 61))[1], 'return texts("h1, td.what, td.watched, #watched, #alarms")')
    assert said[:3] == ["Nothing was watched", "(not watched)", "never"]
    assert said[3:] == ["Nothing was watched. There is only 60 s of burn-in.", ""]


def test_no_changes_is_said_only_of_the_assets_that_were_watched(ask):
    recordings = watched(stepping(["fan"], 700, every=9999) + stepping(["new"], 20))[1]
    assert ask(recordings, 'return texts("h1")') == ["No changes in 1 asset; 1 asset not watched"]


def test_a_silent_sensor_is_in_the_headline_and_the_page_says_what_was_watched_and_what_not(ask):
    samples = stepping(["k"], 2101, every=9999, sensors=4)
    for index, (_, _, values) in enumerate(samples):
        del values["s1" if index > 1200 else "s2"]
    recordings = watched(samples, "auto", burn_in=300, drivers=["s3"])[1]
    headline, what, sentence = ask(recordings, 'return texts("h1, td.what, #watched")')
    assert (headline, what) == ("1 silent sensor in 1 asset", "s1 went silent")
    assert sentence == (
        "Watched 3 sensors for 30 min. Not watched: 5 min of burn-in; s1 after 2026-03-02 08:20:00; "
        "s2 before 2026-03-02 08:20:01; s3 (drivers raise no alarm)."
    )


def test_a_sensor_that_stops_is_called_silent_without_incidents_too_but_a_slow_one_is_not(ask):
    table = noise(1000, 3)
    table[600:, 0] = table[np.arange(1000) % 100 > 0, 1] = np.nan
    assert ask({"k": segmented(table)}, 'return texts("h1, td.what")') == [
        "1 silent sensor in 1 asset",
        "s0 went silent",
    ]


def test_a_cards_words_follow_its_chart_whatever_kind_the_alarm_has(ask):
    row, hiss, flat = np.arange(400), noise(400)[:, 0], np.zeros(400)
    late = row >= 200
    load = late * 30 * np.sin((row - 200) / 10)
    cases = {
        r"got noisier ±(0.9\d|1) → ±[345][.\d]*": told(hiss * (1 + 3 * late), flat, kind="level"),
        r"got steadier ±(0.9\d|1) → ±0.[12]\d*": told(hiss * (1 - 0.8 * late), flat, kind="spread"),
        r"rose to [\d.]+, expected 0": told(hiss + 9 * late, flat, kind="spread"),
        r"fell \S+ → -[89][.\d]*": told(hiss - 9 * late, kind="spread"),
        r"read low at 4[45][.\d]*, expected 50": told(hiss + 45 * late, 50.0 * late),
        r"came nearer to expected at \S+, expected 14": told(hiss + 9 + 5 * late, 14.0 * late),
        r"strayed further from expected .*": told(hiss, late * 6 * np.sin(row), kind="spread"),
        r"froze at 2": told(np.where(late, 2, hiss), flat, kind="frozen"),
        r"changed ": told(hiss + load, load, kind="spread"),  # only its load moved
        r"changed ?": told(hiss, flat, kind="frozen"),
    }
    said = ask(
        dict(zip("abcdefghij", cases.values(), strict=True)),
        """
        const said = {};
        for (const row of all("#assets tr")) {
          await new Promise((done) => setTimeout(done));  // as between two clicks, so that Plotly finishes drawing
          row.click();
          said[texts("#asset-name")] = texts(".alarm h3, .chosen td.what");
        }
        return said;
        """,
    )
    for pattern, (_, (overview, card)) in zip(cases, sorted(said.items()), strict=True):
        assert re.fullmatch(f"1s {pattern}", card)
        assert card.startswith(f"1{overview}")


def test_a_long_even_trace_is_drawn_even_and_only_a_close_zoom_shows_single_rows(ask):
    table = (np.arange(50_000) % 2 * 2.0 - 1)[:, None]
    whole, near, key = ask(
        {"k": segmented(table, [30_000])},
        """
        const heights = (pick) => [...new Set(byId("chart").data.find(pick).y.filter((y) => y !== null))].sort();
        const isLine = (one) => one.yaxis === "y2" && one.hovertemplate;
        const drawn = () => [heights(isLine), heights((one) => one.name === "range")];
        const whole = drawn();
        all(".alarm")[0].click();
        return [whole, drawn()[0], texts("#key-range")];
        """,
    )
    assert whole == [[0], [-1, 1]]
    assert {-1, 1} <= set(near)
    assert key == ["range around the mean of 32 rows"]
