"""One event, or a storm of them, as a message that a person can act on."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from typing import Literal, NamedTuple
from urllib.parse import quote
from zoneinfo import ZoneInfo

from worker.events.event import Event
from worker.events.wording import ending, finding, first_sensor, other_sensors, plain
from worker.notify.markup import VERBATIM, Markup
from worker.settings.config import Notify

LISTED = 10  # incidents in a summary: what a phone's screen holds

Tone = Literal["info", "success", "warning", "failure"]  # Apprise's names, which services show as colours


class Message(NamedTuple):
    title: str
    body: str
    tone: Tone
    key: str | None  # of the alert that it triggers or resolves on a pager; None for a summary with nothing open
    resolves: bool = False


def _moment(seconds: float, settings: Notify) -> str:
    return datetime.fromtimestamp(seconds, ZoneInfo(settings.timezone)).strftime("%Y-%m-%d %H:%M:%S %Z")


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _board(settings: Notify, markup: Markup) -> list[str]:
    return [markup.link(settings.board_url)] if settings.board_url else []


def _sentence(event: Event, settings: Notify, markup: Markup) -> str:
    key = markup.text(plain(event.key))
    if event.closes:
        when = "" if event.time is None else f", as of {_moment(event.time, settings)}"
        return f"{key}: {markup.text(ending(event))}{when}."
    if event.began is not None:
        when = f", since {_moment(event.began, settings)}"
    else:
        when = "" if event.time is None else f", at {_moment(event.time, settings)}"
    return f"{key}: {markup.text(finding(event))}{when}. Severity {event.severity:.1f}."


def _single(event: Event, settings: Notify, room: int, markup: Markup) -> Message:
    lines = [_sentence(event, settings, markup)]
    if event.closes and event.began is not None:
        lines.append(f"It began at {_moment(event.began, settings)}.")
    if not event.closes and (others := other_sensors(event)):
        lines.append(f"Also: {markup.text(others)}.")
    if settings.board_url:
        link = markup.link(f"{settings.board_url}#incident={quote(event.incident, safe='')}")
        lines += [link] if sum(len(line) + 1 for line in lines) + len(link) <= room else []
    state = plain(event.reason or "closed") if event.closes else event.step
    title = "{}, {}: incident {}".format(*map(markup.text, (plain(event.key), first_sensor(event), state)))
    body = "\n".join(lines)
    if event.closes:
        return Message(title, body, "success" if event.reason == "recovered" else "info", event.incident, resolves=True)
    return Message(title, body, "warning" if event.step == "opened" else "failure", event.incident)


def _summary(events: Sequence[Event], settings: Notify, room: int, markup: Markup) -> Message:
    latest = {event.incident: event for event in events}.values()
    new = {event.incident for event in events if event.step == "opened"}
    # What is still wrong comes first, then what has closed without coming back.
    ranked = sorted(latest, key=lambda event: (event.closes, event.reason == "recovered", -event.severity))
    fates = Counter(_fate(event, event.incident in new) for event in ranked)
    assets = _counted(len({event.key for event in latest}), "asset")
    counts = ", ".join(f"{count:,} {fate}" for fate, count in fates.items())
    title = f"{_counted(len(ranked), 'incident')} on {assets}: {counts}"
    head, foot = [f"{title}."], _board(settings, markup)
    ((sensor, count),) = Counter(map(first_sensor, ranked)).most_common(1)
    if count > max(1, len(ranked) / 2):
        head.append(f"{count:,} of them began in {markup.text(sensor)}.")
    listed = [_sentence(event, settings, markup) for event in ranked[:LISTED]]
    while True:
        rest = [f"And {len(ranked) - len(listed):,} more."] if len(ranked) > len(listed) else []
        body = "\n".join([*head, *listed, *rest, *foot])
        if len(body) + len(title) <= room or len(listed) == 1:
            break
        listed.pop()
    if ranked[0].closes:
        return Message(title, body, "success" if ranked[0].reason == "recovered" else "info", None)
    is_one = len(ranked) == 1 or ranked[1].closes
    return Message(title, body, "failure", ranked[0].incident if is_one else f"storm-{events[0].id}")


def _fate(event: Event, is_new: bool) -> str:
    if not event.closes:
        return "open"
    if event.reason == "recovered":
        return "came and went" if is_new else "recovered"
    return "accepted as normal" if event.reason == "accepted" else "closed"


def compose(events: Sequence[Event], settings: Notify, room: int, markup: Markup = VERBATIM) -> Message:
    """`room` is the most characters that the service takes."""
    if len(events) == 1:
        return _single(events[0], settings, room, markup)
    return _summary(events, settings, room, markup)


def stand_in(message: Message, events: Sequence[Event], settings: Notify, markup: Markup) -> Message:
    """For a message that the service does not take: short, and without a word from the data."""
    latest = {event.incident: event for event in events}.values()
    severities = [event.severity for event in latest if not event.closes]
    state = f"{len(severities):,} open, severity up to {max(severities):.1f}" if severities else "none open"
    title = f"A message on {_counted(len(latest), 'incident')} could not be delivered"
    lines = [f"{title}: {state}. Its text is in the log of shiftwatch notify.", *_board(settings, markup)]
    return message._replace(title=title, body="\n".join(lines))
