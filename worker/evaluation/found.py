"""Alarms as positions on their assets' axes, from a detector or from a file."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import structlog

from schemas import alarm as alarm_format
from schemas.alarm import Alarm
from schemas.errors import InputError, Unreadable, quote
from schemas.notices import Notices
from schemas.times import parse_time
from worker.evaluation.axis import Axis
from worker.evaluation.text import opened

log = structlog.get_logger(__name__)


class Found(NamedTuple):
    key: str
    raised: int
    change: int


def placed(alarm: Alarm, timed: bool) -> Found:
    """Raises ValueError. Times are used where the data has them, since indices start again after a long gap."""
    raised, change = alarm["alarm_time"], alarm["change_time"]
    if not timed:
        return Found(alarm["key"], int(alarm["alarm_index"]), int(alarm["change_index"]))
    if raised is None or change is None:
        raise ValueError("it has no times, and the data has")
    return Found(alarm["key"], parse_time(raised), parse_time(change))


def read_alarms(path: str, axes: Mapping[str, Axis]) -> list[Found]:
    """Without repeats, and without the alarms of other assets and times, which a topic also holds."""
    with opened(path, None, Notices(log.warning)) as lines:
        alarms = _parsed(lines, axes)
        ours = [one for one in alarms if one.key in axes and axes[one.key].holds(one.raised)]
        if alarms and not ours:
            key, axis = next(iter(axes.items()))
            raise InputError(
                f"none of its alarms is for the data's assets and times: its first is for {quote(alarms[0].key)}, "
                f"and the data has {quote(key)} from {axis.extent}; check --key and timezone"
            )
    if len(ours) < len(alarms):
        log.warning("alarms for other assets or times are left out", file=path, count=len(alarms) - len(ours))
    return ours


def _parsed(lines: Iterable[str], axes: Mapping[str, Axis]) -> list[Found]:
    by_id = {}
    for number, line in enumerate(lines, 1):
        if line.strip():
            try:
                alarm = alarm_format.decode(line.encode())
                by_id[alarm["id"]] = placed(alarm, alarm["key"] in axes and axes[alarm["key"]].timed)
            except (ValueError, TypeError, Unreadable) as error:
                raise InputError(
                    f"line {number} is not an alarm as `replay` and `alarms` print it into a file: {error}"
                ) from None
    return list(by_id.values())
