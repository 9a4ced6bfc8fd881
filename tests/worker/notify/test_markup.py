"""Names and links as the services get them. Every request is diverted to loopback."""

import json

import pytest
from markdown import markdown

from tests.support.incident_events import event, read
from worker.notify.markup import inert
from worker.notify.messages import compose
from worker.notify.service import services
from worker.settings.config import Notify

TEAMS = "workflow://teams.example/flow/signature"
CHATS = [
    TEAMS,
    f"discord://{'1' * 18}/{'t' * 64}",
    f"discord://{'1' * 18}/{'t' * 64}?format=markdown",
    "gchat://space/key/token",
    "mmost://chat.example/token",
    "nctalk://bot:secret@chat.example/room",
    "rocket://web/token@chat.example",
    "slack://T1/B1/secret",
    "tgram://123456789:abcdefg/100",
    f"wxteams://{'t' * 80}",
    f"zulip://bot@plant/{'t' * 32}",
]
NAME = "@everyone <!channel> <at>ann</at> [x](//y) **b** `c`"


def deliver(url, *events, **settings):
    settings = Notify(targets=[{"url": url}], **settings)
    (service,) = services(settings)
    service.send(compose([read(one) for one in events], settings, service.room, service.markup))


@pytest.mark.parametrize("url", CHATS)
def test_no_name_reaches_a_chat_as_a_mention_or_as_markup(remote, url):
    named = {"sensors": [{"name": NAME}] * 2}
    deliver(url, event(NAME, **named))
    deliver(url, event(NAME, "closed", reason=NAME, **named))
    deliver(url, event(NAME, **named), event("B", **named))
    assert len(remote.got) == 3
    for sent in remote.got:
        text = json.dumps(sent, ensure_ascii=False).replace("\\", "")
        assert "＠everyone" in text
        assert [sign for sign in ("@everyone", "<!", "<at>", "[x]", "**b", "`") if sign in text] == []


def test_teams_gets_a_link_that_works_and_no_backslashes(remote):
    deliver(TEAMS, event(), board_url="https://board.example/a_(b)/")
    title, body = (block["text"] for block in remote.got[0]["attachments"][0]["content"]["body"])
    assert title == "P-101, flow: incident opened"
    assert body.startswith("P-101: flow reads 36.2, 5.5 below")
    assert '<a href="https://board.example/a_%28b%29/#incident=P-101%2F1">' in markdown(body)


def test_telegram_gets_markdown_in_its_own_dialect(remote):
    deliver("tgram://123456789:abcdefg/100?format=markdown&mdv=2", event(), board_url="https://board.example/")
    assert remote.got[0]["text"].startswith(r"P\-101: flow reads 36\.2")
    assert "](https://board.example/#incident=P-101%2F1)" in remote.got[0]["text"]


def test_a_webhook_gets_a_name_as_it_is(remote):
    deliver(remote.url, event(NAME))
    assert remote.titles() == [f"{NAME}, flow: incident opened"]


@pytest.mark.parametrize(
    "name", ["P-101.bearing_temp_de", "Pump #2 (m3/h)", "Kjøler 1, 50% & up", "ns=2;s=FIC:Flow", "-40 store", "1.5 bar"]
)
def test_what_plants_write_is_left_alone(name):
    assert inert(name) == name


@pytest.mark.parametrize(
    "name",
    ["_a_", "a__b__c", "# a", "- a", "1. a", "    a", "> a", "a\\", "&#64;all", "![a](b)", "<https://a.example>"],
)
def test_markdown_finds_nothing_to_read(name):
    assert markdown(inert(name)) == f"<p>{inert(name)}</p>"


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("(met)all(met)", "（met)all（met)"),
        ("{{DATE(x)}}", "｛{DATE(x)}}"),
        ("FIC:100:PV", "FIC：100:PV"),
        (":fire", "：fire"),
        ("https://a.example", "https：//a.example"),
        ("/poll ~a~ ||b|| $c$", "／poll ～a～ ｜｜b｜｜ ＄c＄"),
    ],
)
def test_a_sign_of_one_services_own_gives_way_to_its_twin(name, shown):
    assert inert(name) == shown
