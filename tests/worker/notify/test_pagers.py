"""What each pager is sent. Every request is diverted to loopback."""

import pytest
from apprise.manager_plugins import NotificationManager

from tests.support.incident_events import event
from tests.worker.notify.test_service import send
from worker.notify.pagers import PAGERS

KEY = "0123456789abcdef0123456789abcdef"

# A URL, the fields of the key and of the action, and the action of a trigger and of a resolve.
APIS = [
    (f"firehydrant://{KEY}", "idempotency_key", "status", "OPEN", "CLOSED"),
    ("goalert://pager.example/01234567-89ab-4def-8123-456789abcdef", "dedup", "action", None, "close"),
    (f"ilert://{KEY}", "alertKey", "eventType", "ALERT", "RESOLVE"),
    (f"incidentio://01ARZ3NDEKTSV4RRFFQ69G5FAV/{KEY}", "deduplication_key", "status", "firing", "resolved"),
    (f"opsimate://{KEY}@pager.example", "id", "status", "firing", "resolved"),
    ("pagerduty://routing@key", "dedup_key", "event_action", "trigger", "resolve"),
    ("pagertree://int_0123456789", "id", "event_type", "create", "resolve"),
    ("signl4://secret", "X-S4-ExternalID", "X-S4-Status", None, "resolved"),
    ("splunk://routing@key", "entity_id", "message_type", "CRITICAL", "RECOVERY"),
    (f"squadcast://{KEY}", "event_id", "status", "trigger", "resolve"),
]


def an_incident(url):
    """Each step goes through a service of its own, as after a restart."""
    for step in event("A"), event("A", "escalated", 20), event("A", "closed", reason="accepted"):
        send(url, step)


@pytest.mark.parametrize(("url", "key", "action", "trigger", "resolve"), APIS)
def test_an_incident_is_one_alert_which_its_closing_ends(remote, url, key, action, trigger, resolve):
    an_incident(url)
    assert [(one[key], one.get(action)) for one in remote.got] == [
        ("A/1", does) for does in (trigger, trigger, resolve)
    ]


@pytest.mark.parametrize("scheme", ["opsgenie", "jira"])
def test_an_alert_has_all_its_responders_and_is_closed_by_its_alias(remote, scheme):
    an_incident(f"{scheme}://key/@ann/@bo")
    assert [(one["alias"], len(one["responders"])) for one in remote.got[:-1]] == [("A/1", 2)] * 2
    assert remote.paths[-1].endswith("/v2/alerts/A%2F1/close?identifierType=alias")


def test_every_service_of_apprise_with_a_key_for_an_alert_is_in_the_table():
    keys = {"dedup", "alias", "entity_id", "external_id", "tid"}
    found = {one.__name__ for one in NotificationManager().plugins() if keys & one.template_args.keys()}
    assert found - {"NotifyPushed"} <= PAGERS.keys()  # whose alias is a channel's
    assert len(PAGERS) == len(APIS) + 2


@pytest.mark.parametrize(
    ("url", "field", "values"),
    [
        ("pagerduty://routing@key?dedup=mine", "dedup_key", {"mine"}),
        ("pagerduty://routing@key?action=trigger", "event_action", {"trigger"}),
        ("splunk://routing@key/mine", "entity_id", {"mine"}),
        ("splunk://routing@key?:warning=info", "message_type", {"INFO", "CRITICAL"}),
    ],
)
def test_a_url_that_chooses_the_key_or_the_action_is_obeyed(remote, url, field, values):
    an_incident(url)
    assert {one[field] for one in remote.got} == values
