"""Apprise itself, against servers on loopback."""

import pytest

from tests.support.broker import free_port
from tests.support.incident_events import event, read
from tests.worker.notify.receivers import mail_server, webhook
from worker.errors import UsageError
from worker.notify.messages import compose
from worker.notify.service import Undelivered, services
from worker.settings.config import Notify
from worker.settings.loading import load


def send(url, *events):
    (service,) = services(Notify(targets=[{"url": url}]))
    service.send(compose([read(one) for one in events], Notify(), service.room, service.markup))


def test_a_name_stays_text_in_a_mail_of_either_format():
    with mail_server() as box:
        send(f"{box.url}&to=watch@plant.example", event("<b>Kjøler</b>"))
        send(f"{box.url}&to=watch@plant.example&format=html", event("<b>Kjøler</b>"))
    (to, plain), (_, rich) = box.got
    assert (to, plain["Subject"]) == (["watch@plant.example"], "<b>Kjøler</b>, flow: incident opened")
    assert plain.get_content_type() == "text/plain"
    assert plain.get_content().startswith("<b>Kjøler</b>: flow reads 36.2")
    assert "&lt;b&gt;Kjøler" in rich.get_body(["html"]).get_content()


def test_a_webhook_may_take_longer_than_apprises_four_seconds():
    with webhook() as hook:
        hook.delay = lambda _: 4.2
        send(hook.url, event())
    assert hook.titles() == ["P-101, flow: incident opened"]


def test_the_url_can_set_how_long_an_answer_is_awaited():
    with webhook() as hook:
        hook.delay = lambda _: 30
        with pytest.raises(Undelivered, match="Read timed out"):
            send(f"{hook.url}?rto=0.1", event())


def test_a_mail_server_is_awaited_as_long_as_a_webhook():
    with mail_server() as box:
        box.delay = 5
        with pytest.raises(Undelivered):
            send(f"{box.url}&to=watch@plant.example&rto=0.2", event())


def test_a_failure_names_its_cause_and_no_part_of_the_url():
    with pytest.raises(Undelivered, match="Connection refused") as raised:
        send(f"json://ops:hunter2@127.0.0.1:{free_port()}/hunter3%2Fx?-token=hunter4", event())
    assert "hunter" not in str(raised.value)


@pytest.mark.parametrize(
    ("targets", "message"),
    [
        ([], "nobody to notify"),
        ([{"name": "chat"}], "needs url_file or SHIFTWATCH_NOTIFY__TARGETS__0__URL"),
        ([{"url_file": "/nowhere"}], "cannot read /nowhere: No such file"),
        ([{"url": "hunter2"}], "give one Apprise URL"),
        ([{"url": "https://127.0.0.1/hunter2"}], "For a webhook, write json://"),
        ([{"url": "json://127.0.0.1/?method=hunter2"}], "Apprise refuses this json:// URL: The method"),
        ([{"url": "json://127.0.0.1/hunter2"}] * 2, 'two of notify.targets are called "json"'),
    ],
)
def test_a_wrong_target_is_named_without_its_secret(targets, message):
    with pytest.raises(UsageError, match=message) as raised:
        services(Notify(targets=targets))
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[notify.targets]\nurl = "json://hunter2"', "with two brackets"),
        ('[notify]\ntimezone = "Europe/Olso"', 'did you mean "Europe/Oslo"'),
        ('[notify]\nboard_url = "board.example"', "https://board.example/"),
    ],
)
def test_a_wrong_setting_is_named(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(UsageError, match=message):
        load(str(tmp_path / "s.toml"), {})
