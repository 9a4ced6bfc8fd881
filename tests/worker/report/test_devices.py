"""The page under a finger on a phone, and on paper."""

import pytest

from tests.worker.report import devtools
from tests.worker.report.recordings import noise, segmented
from worker import report

CARDS = 30
RANGE = 'return byId("chart").layout.xaxis.range'


@pytest.fixture
def page(tmp_path):
    report.write(tmp_path / "r.html", "test", {"k": segmented(noise(6400, 12), range(200, 200 * CARDS + 1, 200))})
    return tmp_path / "r.html"


@pytest.fixture
def tab(tmp_path):
    with devtools.tab(tmp_path) as tab:
        yield tab


@pytest.fixture
def phone(tab, page):
    tab.open(page, 390, 600, phone=True)
    return tab


def reach(tab, selector):
    """Scrolls to it. Returns a point on it, and how far the page has scrolled."""
    return tab.ask(f"""
        const element = all("{selector}")[0];
        element.scrollIntoView({{ block: "center" }});
        const box = element.getBoundingClientRect();
        await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));
        return [box.left + box.width / 2, box.top + box.height / 2, scrollY];
    """)


@pytest.mark.parametrize("chart", ["#chart", ".close-up"])
def test_a_swipe_over_a_chart_scrolls_the_page_and_does_not_zoom(phone, chart):
    whole = phone.ask(RANGE)
    x, y, scrolled = reach(phone, chart)
    phone.touch(x, y, right=15, down=-150)
    assert phone.ask("return scrollY") > scrolled + 50
    assert phone.ask(RANGE) == whole


def test_a_tap_on_a_lane_shows_its_readings_and_a_sideways_sweep_zooms(phone):
    whole = phone.ask(RANGE)
    x, y, scrolled = reach(phone, "#chart .xy6")
    phone.touch(x, y)
    assert phone.ask('return all("#chart .hovertext").length') > 0
    assert phone.ask(RANGE) == whole
    axis = phone.ask('return all("#chart .nsewdrag")[0].getBoundingClientRect().toJSON()')
    phone.touch(axis["left"] + axis["width"] / 4, y, right=axis["width"] / 2, down=8)
    assert phone.ask(RANGE) == pytest.approx([1600, 4800], abs=50)
    assert phone.ask("return scrollY") == pytest.approx(scrolled, abs=50)  # the button that zooms out takes room


def test_a_tap_on_a_card_zooms_and_the_page_is_no_wider_than_the_phone(phone):
    x, y, _ = reach(phone, ".close-up")
    phone.touch(x, y)
    start, end = phone.ask(RANGE)
    assert 100 < start < 200 < end < 300
    assert phone.ask("return document.documentElement.scrollWidth") == 390


def test_every_card_is_printed_with_its_chart_and_the_screen_is_as_before_afterwards(tab, page):
    tab.open(page, width=1800)
    width = tab.ask("""
        addEventListener("beforeprint", () => {
          const list = byId("alarms").getBoundingClientRect();
          const isWhole = (box) => box.bottom <= list.bottom && box.right <= list.right;
          window.printed = all(".close-up .main-svg:first-child").filter((svg) => isWhole(svg.getBoundingClientRect()));
          window.lanes = byId("chart").layout.width;
        });
        return all("#chart .main-svg")[0].clientWidth;
    """)
    assert tab.pdf().startswith(b"%PDF")
    assert tab.ask("return printed.length") == CARDS
    assert tab.ask("return lanes") < 700 < width
    assert tab.ask('return all("#chart .main-svg")[0].clientWidth') == width
