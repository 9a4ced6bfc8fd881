"""One recipient behind an Apprise URL. All that calls Apprise, or touches the URL, is here."""

import copy
import logging
import re
from collections import Counter
from collections.abc import Iterator
from urllib.parse import parse_qs, quote, unquote

import structlog
from apprise import Apprise, AppriseAsset, NotifyBase, NotifyFormat
from apprise.plugins.email import NotifyEmail

from worker.errors import UsageError
from worker.notify.markup import CHAT, MARKDOWN, VERBATIM, Markup
from worker.notify.messages import Message
from worker.notify.pagers import take_charge
from worker.notify.selection import tag
from worker.settings.config import Notify, Target

log = structlog.get_logger(__name__)

ANSWER_SECONDS = 60.0  # as long as a proxy commonly waits; to give up sooner repeats a message that did arrive
# These show a name as it is, or hand it to a program. Any other service may read mentions or markup in it.
_VERBATIM = {f"Notify{name}" for name in ("AMQP", "Email", "Form", "JSON", "MQTT", "RSyslog", "Syslog", "XML")}
_SHORTEST_SECRET = 4  # shorter parts of a URL are hidden only where they stand as a word
_SEVERAL = "the URL has several recipients. While one fails, the others get each retry: give each its own target"
_CAUSE = "Socket Exception: "  # Apprise gives the cause of a failed connection or login only in this debug line


class Undelivered(Exception):
    """Its text holds no part of the URL."""


class Service:
    """Blocking calls, for one thread."""

    def __init__(self, name: str, target: Target, plugin: NotifyBase, url: str) -> None:
        self.name, self.target = name, target
        self.room = int(plugin.body_maxlen)
        self._plugin, self._secrets = plugin, _secrets_of(url)
        self._apprise = Apprise(plugin)
        options = {option.lower() for option in parse_qs(url.partition("?")[2])}
        self._pager, self.markup = take_charge(plugin, options), _markup_of(plugin)
        self.is_pager = self._pager is not None
        if "rto" not in options:
            plugin.socket_read_timeout = ANSWER_SECONDS
        if isinstance(plugin, NotifyEmail) and "cto" not in options:  # it waits so long for each answer too
            plugin.socket_connect_timeout = plugin.socket_read_timeout

    def send(self, message: Message) -> None:
        """Raises Undelivered."""
        if self._pager is not None:
            if message.key is None:  # all that it tells of is over, and nobody is woken for that
                return
            self._pager.aim(self._plugin, message.key, resolves=message.resolves)
        # Where there is no place for a title, Apprise puts it before the body, which says the same.
        title = message.title if self._plugin.title_maxlen > 0 else ""
        # Text is escaped for the services that take HTML. For Markdown, Apprise would escape the link too.
        form = NotifyFormat.MARKDOWN if self.markup is MARKDOWN else NotifyFormat.TEXT
        # An answer that trickles in would outlast the socket's timeouts. Each recipient costs a request.
        limit = sum(self._plugin.request_timeout) * max(1, len(self._plugin))
        with self._apprise.notify(
            message.body, title, message.tone, body_format=form, timeout=limit, log_level=logging.DEBUG
        ) as result:
            if not result:
                said = [
                    entry.message.removeprefix(_CAUSE)
                    for entry in result.logs()
                    if entry.level in ("WARNING", "ERROR") or entry.message.startswith(_CAUSE)
                ]
                raise Undelivered(self._secrets.sub("***", " ".join(said)) or f"Apprise says {result.status.name}")


def _markup_of(plugin: NotifyBase) -> Markup:
    if type(plugin).__name__ in _VERBATIM:
        return VERBATIM
    return MARKDOWN if plugin.resolve_format(NotifyFormat.TEXT) == NotifyFormat.MARKDOWN else CHAT


def _secrets_of(url: str) -> re.Pattern[str]:
    """Any part of a URL can be its secret, even the host. Only the scheme and the options' names cannot."""
    parts = re.split(r"[?&][\w+:-]+=|[/:@,?&]", url.partition("://")[2])
    forms = {form for part in parts if part for form in (part, unquote(part), quote(unquote(part), safe=""))}
    patterns = (
        re.escape(form) if len(form) >= _SHORTEST_SECRET else rf"\b{re.escape(form)}\b"
        for form in sorted(forms, key=len, reverse=True)
    )
    return re.compile("|".join(patterns) or "(?!)", re.IGNORECASE)


def _keep_out_of_the_log() -> None:
    """Both quote URLs. What Apprise has to say comes back with each result, and is logged from there."""
    for name in ("apprise", "urllib3"):
        logging.getLogger(name).propagate = False
        logging.getLogger(name).addHandler(logging.NullHandler())
    logging.getLogger("apprise").setLevel(logging.DEBUG)


def _url(target: Target, number: int) -> str:
    place = f"notify.targets.{number}"
    try:
        url = (target.secret() or "").strip()
    except (OSError, UnicodeError) as error:
        reason = error.strerror if isinstance(error, OSError) else "it is not UTF-8"
        raise UsageError(f"{place}.url_file: cannot read {target.url_file}: {reason}") from None
    if not url:
        raise UsageError(f"{place} needs url_file or SHIFTWATCH_NOTIFY__TARGETS__{number}__URL")
    if not re.fullmatch(r"[A-Za-z0-9]+://[^\n]*", url):
        raise UsageError(f'{place}: give one Apprise URL, such as "slack://…" or "mailtos://…". See docs/notify.md')
    return url


def _services(target: Target, number: int) -> Iterator[Service]:
    url = _url(target, number)
    scheme = url.partition("://")[0].lower()
    # Apprise's own limit on a call would cut a longer `rto` short. `Service.send` sets one that follows it.
    asset = AppriseAsset(
        app_id="shiftwatch", app_desc="shiftwatch", image_url_mask="", image_url_logo="", service_timeout=0
    )
    try:
        plugin = Apprise.instantiate(url, asset, suppress_exceptions=False)
    except Exception as error:  # noqa: BLE001 - each service raises its own, and a traceback would quote the URL
        reason = _secrets_of(url).sub("***", str(error))
        raise UsageError(f"notify.targets.{number}: Apprise refuses this {scheme}:// URL: {reason}") from None
    if plugin is None:
        hint = " For a webhook, write json:// or jsons://." if scheme in ("http", "https") else ""
        raise UsageError(
            f"notify.targets.{number}: Apprise knows no such {scheme}:// URL, or lacks a library for it.{hint} "
            "See docs/notify.md"
        )
    name = target.name or scheme
    if not isinstance(plugin, NotifyEmail):
        service = Service(name, target, plugin, url)
        if len(plugin) > 1:  # only now, since a pager may have been set to take all its responders at once
            log.warning(_SEVERAL, target=name)
        yield service
        return
    if plugin.cc or plugin.bcc:
        log.warning(_SEVERAL, target=name)
    if not plugin.targets:
        raise UsageError(f"notify.targets.{number}: the URL has no valid mail address to send to. Add ?to=…")
    # One mistyped address must not make the others get a mail again and again.
    for recipient in dict.fromkeys(plugin.targets):
        alone = copy.copy(plugin)
        alone.targets = [recipient]
        yield Service(f"{name}-{tag(recipient[1].lower())}", target, alone, url)


def services(settings: Notify) -> list[Service]:
    """Nothing is sent or connected to. Raises UsageError, whose message holds no secret."""
    if not settings.targets:
        raise UsageError("there is nobody to notify. Add [[notify.targets]] to the settings; see docs/notify.md")
    _keep_out_of_the_log()
    found = [service for number, target in enumerate(settings.targets) for service in _services(target, number)]
    ((name, count),) = Counter(service.name for service in found).most_common(1)
    if count > 1:
        raise UsageError(f'two of notify.targets are called "{name}": give each a name of its own')
    return found
