"""Recordings as the JSON that the page draws, with as much detail as fits a size."""

import json
import math
from collections.abc import Iterator, Mapping
from itertools import zip_longest
from typing import Any

import numpy as np

from notation.patterns import matches
from worker.report.outline import Floats, Stretches
from worker.report.recording import Finding, Recording

Json = dict[str, Any]

LEAST_POINTS = 150  # of a line; rather than go below it, lines are left out
POINT_BYTES = 11  # about
STRETCH_POINTS = 2  # that take about as many bytes as a stretch, in a sensor's line and its expected one
MOST_SENSORS = 5  # named for one alarm, and in each list of an asset in the overview
_FIELDS = ("name", "share", "before", "after", "spread_before", "spread_after", "expected")


def encode(value: object) -> str:
    """JSON that is safe inside a script element: ASCII without "<"."""
    return json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def content(title: str, recordings: Mapping[str, Recording], most_bytes: int) -> Json:
    """Every asset is listed. Alarms, close-ups and charts then share what is left of `most_bytes`."""
    for recording in recordings.values():
        recording.finish()
    assets = [_Asset(key, recording) for key, recording in recordings.items() if recording.rows]
    assets.sort(key=lambda asset: asset.rank)
    page = {"title": title, "assets": [asset.json for asset in assets]}

    def room() -> int:
        return most_bytes - len(encode(page))

    _in_turns([asset.add_alarms() for asset in assets], room() // 2)
    _in_turns([asset.add_incidents() for asset in assets], room() // 4)
    _in_turns([asset.add_close_ups() for asset in assets], room() // 2)
    left = room()
    lines = sum(len(asset.recording.columns) + asset.recording.outline.expected_columns + 1 for asset in assets)
    points = max(left // (POINT_BYTES * max(lines, 1)), LEAST_POINTS)
    for blamed in (True, False):
        for asset in assets:
            left = _in_turns([asset.add_lines(points, blamed)], left)
    _in_turns([asset.add_bystanders() for asset in assets], left)
    return page


def _in_turns(additions: list[Iterator[object]], room: int) -> int:
    """Step each in turn until what they added fills `room`, so that a noisy asset cannot crowd out the rest."""
    while additions:
        unfinished = []
        for addition in additions:
            if room <= 0:
                return room
            if (added := next(addition, None)) is not None:
                room -= len(encode(added)) + 12  # and its name in the object that holds it
                unfinished.append(addition)
        additions = unfinished
    return room


def _spread_out(count: int) -> list[int]:
    """range(count) in an order whose every beginning is spread over all of it."""
    return sorted(range(count), key=lambda index: f"{index:016b}"[::-1])


class _Asset:
    """Its `add_` methods put one more item into `json` at each step, and yield it."""

    def __init__(self, key: str, recording: Recording) -> None:
        self.key, self.recording = key, recording
        self._origin = recording.extent[0]
        self._listed: list[tuple[Finding, Json]] = []
        coverage, incidents = recording.coverage, recording.incidents
        self._severity = max(
            (span.event["severity"] for span in incidents.spans.values()), default=recording.largest_step
        )
        self._unheard = {name: coverage.unheard(column) for name, column in recording.columns.items()}
        stopped = [name for name, (_, last) in self._unheard.items() if last is not None]
        self._silent = [*incidents.silent | dict.fromkeys(stopped)]
        self.json: Json = {
            "key": key,
            "timed": recording.timed,
            "ordered": recording.ordered,
            "coverage": {state: [rows, coverage.lengths[state]] for state, rows in coverage.rows.items() if rows},
            "origin": int(self._origin),
            "length": self._x(recording.extent[1]),
            "rows": recording.rows,
            "sensorCount": len(recording.columns),
            "alarmCount": recording.alarm_count,
            "changed": [self._x(recording.position(alarm, "change")) or 0 for alarm in recording.first_and_latest],
            "blame": recording.blame.most_common(MOST_SENSORS),
            "alarms": [],
            **({"incidentCount": recording.incidents.count, "incidents": []} if recording.incidents.count else {}),
            "sensors": [],
        }
        where_any = {
            "severity": _plain(float(f"{self._severity:.3g}")),
            "open": any(span.end is None for span in incidents.spans.values()),
            "gaps": coverage.lengths["gap"],
            **self._unwatched_sensors(),
        }
        self.json |= {name: value for name, value in where_any.items() if value}

    @property
    def rank(self) -> tuple[float, int, int, bool, str]:
        """The worst first. An asset that was never watched may be worse than one in which nothing was found."""
        is_watched = "watched" in self.json["coverage"]
        return -self._severity, -self.recording.alarm_count, -len(self._silent), is_watched, self.key

    def _unwatched_sensors(self) -> Json:
        """For each reason how many there are, and the first few."""
        recording, unheard, patterns = self.recording, self._unheard, self.recording.driver_patterns
        # A mode in words is a flag for each word, such as "mode=sea".
        drivers = [name for name in unheard if any(matches(name, one) or matches(name, f"{one}=*") for one in patterns)]
        unread = [name for name, column in recording.columns.items() if not recording.coverage.is_heard(column)]
        lists: dict[str, list[Any]] = {
            "silent": [[name, self._x(unheard.get(name, (None, None))[1])] for name in self._silent],
            "late": [[name, self._x(first)] for name, (first, _) in unheard.items() if first is not None],
            "unread": unread,
            "drivers": drivers,
        }
        found: Json = {why: {"count": len(some), "some": some[:MOST_SENSORS]} for why, some in lists.items() if some}
        return found | {"unwatchedCount": len({*unread, *drivers})}

    def _x(self, position: float | None) -> int | None:
        return None if position is None else int(position - self._origin)

    def add_alarms(self) -> Iterator[object]:
        for index in _spread_out(len(self.recording.findings)):
            finding = self.recording.findings[index]
            alarm = finding.alarm
            entry = {
                "number": finding.number,
                "change": self._x(self.recording.position(alarm, "change")) or 0,
                "raised": self._x(self.recording.position(alarm, "alarm")),
                "kind": alarm.get("kind"),
                "onset": alarm.get("onset"),
                "sensors": [[_plain(one.get(name)) for name in _FIELDS] for one in alarm["sensors"][:MOST_SENSORS]],
            }
            self._listed.append((finding, entry))
            self.json["alarms"].append(entry)
            yield entry

    def add_incidents(self) -> Iterator[object]:
        """The worst first."""
        for span in sorted(self.recording.incidents.spans.values(), key=lambda span: -span.event["severity"]):
            entry = {"from": self._x(span.start), "to": self._x(span.end)}
            names = [sensor["name"] for sensor in span.event["sensors"]]
            self.json["incidents"].append(
                entry | {name: span.event[name] for name in ("kind", "severity", "reason")} | {"sensors": names}
            )
            yield self.json["incidents"][-1]

    def add_close_ups(self) -> Iterator[object]:
        for finding, entry in self._listed:
            if finding.pieces:
                x, score = np.vstack(finding.pieces).T[:2]
                entry["close"] = {"score": self._line(x, score), "sensors": self._close(finding, finding.names, 0)}
                yield entry["close"]

    def add_bystanders(self) -> Iterator[object]:
        for finding, entry in self._listed:
            if "close" in entry:
                lines = self._close(finding, finding.bystanders, len(finding.names))
                entry["close"]["sensors"] += lines
                yield lines

    def _close(self, finding: Finding, names: list[str], first: int) -> list[Json]:
        """`first` is the place of the first name among the finding's sensors."""
        x, _, *measured = np.vstack(finding.pieces).T
        return [
            {"name": name, **self._line(x, y), **({} if np.isnan(due).all() else {"expected": self._line(x, due)})}
            for name, y, due in zip(names, measured[first:], np.vstack(finding.expected).T[first:], strict=False)
        ]

    def add_lines(self, points: int, blamed: bool) -> Iterator[object]:
        """The sensors of alarms and incidents, or the others. The score and the shading come with the first."""
        recording = self.recording
        named = dict.fromkeys(name for name, _ in recording.blame.most_common())
        named |= dict.fromkeys(n for rank in zip_longest(*(f.names for f in recording.findings)) for n in rank)
        named |= dict.fromkeys(
            one["name"] for span in recording.incidents.spans.values() for one in span.event["sensors"]
        )
        named |= dict.fromkeys(self._silent)
        outline = recording.outline
        rows, stretches = outline.in_about(
            points if outline.is_whole and len(outline) <= points else points // STRETCH_POINTS
        )
        for name in named if blamed else recording.columns:
            if name not in recording.columns or (name in named) != blamed:
                continue
            if "spans" not in self.json:
                self.json["spans"] = {
                    kind: [[self._x(x) for x in pair] for pair in spans.pairs]
                    for kind, spans in recording.coverage.spans.items()
                }
                self.json["stretchRows"] = rows
                self.json["score"] = self._drawn(stretches, stretches.high[:, 0]) if recording.scored else None
                yield [self.json["spans"], self.json["score"]]
            self.json["sensors"].append(self._lane(name, stretches))
            yield self.json["sensors"][-1]

    def _lane(self, name: str, stretches: Stretches) -> Json:
        column = self.recording.columns[name]
        mean, expected = stretches.mean[:, column], stretches.expected[:, column]
        lane = {"name": name, **self._drawn(stretches, mean)}
        if "lengths" in lane:
            read = ~np.isnan(mean)
            lane |= {"low": _shortened(stretches.low[read, column]), "high": _shortened(stretches.high[read, column])}
        if not np.isnan(expected).all():
            lane["expected"] = self._drawn(stretches, expected)
        if column in self.recording.expectations.meters:
            lane["meter"] = True
        return lane

    def _drawn(self, stretches: Stretches, y: Floats) -> Json:
        return self._line(stretches.start, y, stretches.end if self.json["stretchRows"] > 1 else None)

    def _line(self, x: Floats, y: Floats, ends: Floats | None = None) -> Json:
        """Readings only. Each x is the one before it (0 at first) plus `unit` times its step. Lengths are in units."""
        keep = ~np.isnan(y)
        counts = {"steps": np.diff((x[keep] - self._origin).astype(np.int64), prepend=0)}
        if ends is not None:
            counts["lengths"] = (ends - x)[keep].astype(np.int64)
        unit = int(np.gcd.reduce(np.concatenate([*counts.values()]))) or 1
        return {
            "unit": unit,
            **{name: (one // unit).tolist() for name, one in counts.items()},
            "y": _shortened(y[keep]),
        }


def _shortened(y: Floats) -> list[float]:
    """Four significant digits, or as many more as show the usual step between readings."""
    steps = np.abs(np.diff(y / 2))  # halved, so that the largest floats cannot overflow
    if not steps.any():
        return y.tolist()
    usual = np.quantile(steps[steps > 0], 0.5, method="lower")
    decimals = 2 - math.floor(math.log10(usual))
    return [round(value, max(decimals, 3 - math.floor(math.log10(abs(value))))) if value else 0 for value in y.tolist()]


def _plain(value: Any) -> object:
    if value is None or isinstance(value, str):
        return value
    return float(f"{value:.10g}") if abs(value) < 1e308 else None
