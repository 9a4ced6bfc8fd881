from tests.support.incident_events import event, minimal, read
from worker.notify.messages import compose
from worker.settings.config import Notify


def message(*events, room=30_000, **settings):
    return compose([read(one) for one in events], Notify(**settings), room)


def test_a_message_says_asset_sensor_how_far_and_since_when_on_the_plants_clock():
    sensors = [*event()["sensors"], {"name": "head", "after": 3.1, "expected": 3.4}]
    title, body, *_ = message(event(sensors=sensors), timezone="Europe/Oslo", board_url="https://board.example/")
    assert title == "P-101, flow: incident opened"
    assert body.splitlines() == [
        "P-101: flow reads 36.2, 5.5 below the expected 41.7, since 2026-03-02 09:15:30 CET. Severity 6.2.",
        "Also: head 3.1 (expected 3.4).",
        "https://board.example/#incident=P-101%2F1",
    ]


def test_only_a_recovery_is_green():
    recovered, accepted = message(event(step="closed")), message(event(step="closed", reason="accepted"))
    assert (recovered.title, recovered.tone, accepted.tone) == ("P-101, flow: incident recovered", "success", "info")
    assert recovered.body.startswith("P-101: flow is back to normal, as of 2026-03-02 09:00:00 UTC.")


def test_an_escalation_without_its_beginning_does_not_invent_one():
    assert ", at 2026-03-02 08:15:50 UTC." in message(minimal(event(step="escalated"))).body
    assert message(minimal(event(time=None))).body.endswith("expected 41.7. Severity 6.2.")


def test_a_name_can_neither_add_a_line_nor_fill_the_message():
    title, body, *_ = message(event("P-1\r\nBcc: x" + "y" * 5000))
    assert "\n" not in title + body
    assert len(body) < 250


def test_a_summary_counts_all_and_lists_the_worst_that_are_still_open():
    storm = [event(f"P-{n}", severity=n) for n in range(1, 41)]
    storm += [event("P-40", "closed", 40), event("old", "closed"), event("P-1", "escalated", 99)]
    summary = message(*storm)
    assert summary.title == "41 incidents on 41 assets: 39 open, 1 came and went, 1 recovered"
    _, common, *listed, rest = summary.body.splitlines()
    assert (common, rest) == ("41 of them began in flow.", "And 31 more.")
    assert [line.partition(":")[0] for line in listed[:3]] == ["P-1", "P-39", "P-38"]
    assert (summary.key, summary.resolves) == ("storm-P-1/1/opened/1", False)

    short = message(*storm, room=1000).body
    assert len(short) <= 1000
    assert short.endswith(f"And {41 - short.count('Severity')} more.")
