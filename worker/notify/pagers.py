"""The pagers that keep an alert under a key, and how Apprise is made to trigger and to resolve by that key."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any, NamedTuple
from urllib.parse import quote

import requests
from apprise import NotifyBase
from apprise.plugins import jira, opsgenie


class Pager(NamedTuple):
    key: str  # the attribute of Apprise's plugin that holds it
    trigger: str  # the plugin's `action` for each
    resolve: str
    prepare: Callable[[Any], None] | None = None

    def aim(self, plugin: Any, key: str, *, resolves: bool) -> None:
        """Sets what the plugin's next message does."""
        setattr(plugin, self.key, key)
        plugin.action = self.resolve if resolves else self.trigger


def _close_by_alias(alerts: Mapping[str, str], plugin: Any) -> None:
    """Apprise closes by the id of the opening request, which is not the alert's, and which a restart forgets."""
    create = plugin.send

    def send(body: str, *arguments: Any, **named: Any) -> bool:
        if plugin.action != "close":
            return bool(create(body, *arguments, **named))
        address = f"{alerts[plugin.region_name]}/{quote(plugin.alias, safe='')}/close"
        note = {"source": plugin.app_desc, "note": body} | ({"user": plugin.user} if plugin.user else {})
        return bool(plugin._fetch(requests.post, address, note, {"identifierType": "alias"})[0])

    plugin.send = send
    plugin.batch_size = plugin.default_batch_size  # a request for each responder would count as a repeat of the first


PAGERS = {
    "NotifyFireHydrant": Pager("dedup", "trigger", "resolve"),
    "NotifyGoAlert": Pager("dedup", "trigger", "close"),
    "NotifyILert": Pager("dedup", "trigger", "resolve"),
    "NotifyIncidentIO": Pager("dedup", "trigger", "resolve"),
    "NotifyJira": Pager("alias", "new", "close", partial(_close_by_alias, jira.JIRA_API_LOOKUP)),
    "NotifyOpsgenie": Pager("alias", "new", "close", partial(_close_by_alias, opsgenie.OPSGENIE_API_LOOKUP)),
    "NotifyOpsiMate": Pager("dedup", "trigger", "resolve"),
    "NotifyPagerDuty": Pager("dedup", "trigger", "resolve"),
    "NotifyPagerTree": Pager("thirdparty", "create", "resolve"),
    "NotifySIGNL4": Pager("external_id", "trigger", "resolve"),
    "NotifySplunk": Pager("entity_id", "critical", "recovery"),  # whether a warning pages is up to the account
    "NotifySquadcast": Pager("dedup", "trigger", "resolve"),
}


def take_charge(plugin: NotifyBase, options: Collection[str]) -> Pager | None:
    """None if the service has no key, or if the URL, which has these `options`, chooses the key or the action."""
    pager = PAGERS.get(type(plugin).__name__)
    if pager is None:
        return None
    made_up = f"{plugin.app_id}/{getattr(plugin, 'routing_key', '')}"  # by Apprise, for Splunk On-Call
    has_key = getattr(plugin, pager.key) not in (None, "", made_up)
    maps_actions = hasattr(plugin, "mapping") and any(option.startswith(":") for option in options)
    if has_key or maps_actions or "action" in options or "status" in options:
        return None
    if pager.prepare:
        pager.prepare(plugin)
    return pager
