"""A lane with the default settings, a service on loopback, and a clock that the test turns."""

from types import SimpleNamespace

from structlog.testing import capture_logs

from tests.support.incident_events import event, read
from worker.events.follower import Placed
from worker.notify import lane
from worker.notify.service import services
from worker.settings.config import Notify

PAGER = "pagerduty://routing@key"
STAND_IN = "A message on 1 incident could not be delivered"


class Bench:
    def __init__(self, url, monkeypatch):
        settings = Notify(targets=[{"url": url}])
        self.now, self._published, self._marks = 0.0, 0, []
        monkeypatch.setattr(lane, "time", SimpleNamespace(monotonic=lambda: self.now))
        bookmark = SimpleNamespace(load=lambda _: None, save=self._marks.append)
        self._lane = lane.Lane(*services(settings), bookmark, settings)
        self._lane.begin(SimpleNamespace(id="topic"), [0], [0])
        self._lane.caught_up()

    def run(self, seconds, *events):
        """Returns the committed offset."""
        self._lane.take([Placed(0, self._published + n, read(one)) for n, one in enumerate(events)])
        self._published += len(events)
        for _ in range(2 * seconds):
            self.now += 0.5
            self._lane.work(self.now)
        return self._marks[-1].offsets[0]


def alerts(remote):
    return [(one["event_action"], one["dedup_key"]) for one in remote.got]


def errors(logs, beginning):
    return [one["text"] for one in logs if one["log_level"] == "error" and one["event"].startswith(beginning)]


def test_a_refused_message_holds_up_no_other_and_ends_in_a_stand_in_and_an_error(remote, monkeypatch):
    remote.refuses = lambda text: "odd" in text
    with capture_logs() as logs:
        bench = Bench(remote.url, monkeypatch)
        assert bench.run(12, event("odd"), event("B")) == 0
        assert remote.titles() == ["B, flow: incident opened"]
        assert bench.run(10) == 2
    assert remote.titles()[1:] == [STAND_IN]
    assert "1 open, severity up to 6.2" in remote.got[1]["message"]
    (text,) = errors(logs, "given up")
    assert text.startswith("odd: flow reads 36.2")


def test_a_message_that_is_never_answered_comes_a_bounded_number_of_times(remote, monkeypatch):
    remote.delay = lambda text: 30 * ("odd" in text)
    assert Bench(f"{remote.url}?rto=0.5", monkeypatch).run(300, event("odd"), event("B")) == 2
    odd = "odd, flow: incident opened"
    assert remote.titles() == [odd, "B, flow: incident opened", odd, odd, STAND_IN, odd]


def test_an_outage_gives_up_nothing_and_keeps_each_incident_in_order(remote, monkeypatch):
    remote.status, bench = 503, Bench(remote.url, monkeypatch)
    assert bench.run(900, event("A"), event("B"), event("A", "closed"), event("B", "closed")) == 0
    assert remote.refused < 30
    remote.status = 200
    assert bench.run(70) == 4
    assert sorted(remote.titles(), key=lambda title: title[0]) == [
        f"{key}, flow: incident {step}" for key in "AB" for step in ("opened", "recovered")
    ]


def test_a_target_that_comes_back_in_time_for_the_stand_in_gets_the_message_too(remote, monkeypatch):
    remote.refuses = lambda _: remote.refused < 3
    assert Bench(remote.url, monkeypatch).run(20, event("A")) == 1
    assert remote.titles() == [STAND_IN, "A, flow: incident opened"]


def test_a_trigger_overtakes_the_resolves_of_a_storm_and_is_an_alert_of_its_own(remote, monkeypatch):
    bench = Bench(PAGER, monkeypatch)
    assert bench.run(11, *(event(f"P-{n}", "closed") for n in range(40)), event("new")) < 40
    assert ("trigger", "new/1") in alerts(remote)
    assert len(remote.got) <= 12  # a resolve in each second leaves the pager's rate limit room for it
    assert bench.run(40) == 41
    assert sorted(alerts(remote)) == sorted([("trigger", "new/1"), *(("resolve", f"P-{n}/1") for n in range(40))])


def test_resolves_that_fail_delay_no_trigger_and_are_not_given_up_in_an_outage(remote, monkeypatch):
    remote.refuses, bench = (lambda text: "resolve" in text), Bench(PAGER, monkeypatch)
    bench.run(400, event("A", "closed"))
    assert bench.run(11, event("new")) == 0
    assert alerts(remote) == [("trigger", "new/1")]
    remote.refuses = lambda _: False
    assert bench.run(60) == 2
    assert alerts(remote)[1:] == [("resolve", "A/1")]


def test_a_resolve_that_alone_is_refused_is_given_up_with_an_error(remote, monkeypatch):
    remote.refuses = lambda text: "odd" in text
    with capture_logs() as logs:
        bench = Bench(PAGER, monkeypatch)
        offsets = [bench.run(100, event(key, "closed")) for key in ("odd", "A", "B", "C")]
    assert offsets == [0, 0, 0, 4]
    assert alerts(remote) == [("resolve", f"{key}/1") for key in "ABC"]
    assert [text[:4] for text in errors(logs, "the pager takes others")] == ["odd:"]


def test_a_resolve_never_overtakes_its_own_trigger(remote, monkeypatch):
    assert Bench(PAGER, monkeypatch).run(15, event("A"), event("A", "closed")) == 2
    assert alerts(remote) == [("trigger", "A/1"), ("resolve", "A/1")]
    assert remote.got[0]["payload"]["summary"].startswith("A: flow reads 36.2")


def test_a_storm_pages_once_and_not_at_all_if_it_is_over(remote, monkeypatch):
    bench = Bench(PAGER, monkeypatch)
    bench.run(30, *(event(f"P-{n}", step) for step in ("opened", "closed") for n in range(12)))
    assert {action for action, _ in alerts(remote)} == {"resolve"}
    remote.got.clear()
    assert bench.run(15, *(event(f"Q-{n}") for n in range(12)), event("Q-0", "closed")) == 37
    assert alerts(remote) == [("trigger", "storm-Q-0/1/opened/6.2"), ("resolve", "Q-0/1")]
    assert remote.got[0]["payload"]["summary"].startswith("12 incidents on 12 assets: 11 open, 1 came and went")
