"""Recordings to test with, and the data of a written page."""

import json
import re

import numpy as np

from tests.support.telemetry import SECOND, START
from worker import report
from worker.feeds.file import FileFeed
from worker.settings.config import Stream


def watched(samples, detector="pca-glr", **settings):
    """The alarms, and each key's recording."""
    recordings = {key: report.Recording() for key, _, _ in samples}
    return list(FileFeed("test", Stream().trying(detector, settings), recordings.get).run(samples)), recordings


def segmented(table, changes=(), names=None, timed=False):
    """A retrospective recording of (rows, sensors), with each change blamed on the first sensor."""
    names = names or [f"s{j}" for j in range(table.shape[1])]
    recording = report.Recording()
    for index in changes:
        sensors = [{"name": names[0], "share": 1.0, "before": 0.0, "after": 5.0}]
        recording.alarm({"key": "k", "change_time": None, "change_index": index, "sensors": sensors})
    for index, row in enumerate(table.tolist()):
        recording.row(START + index * SECOND if timed else None, dict(zip(names, row, strict=True)), True)
    return recording


def told(measured, expected=None, change=200, raised=230, kind="level", onset="sudden", **numbers):
    """A recording of the one sensor "s" with an alarm that says just this, whatever the readings are."""
    recording = report.Recording()
    sensor = {"name": "s", "share": 1.0, "before": 0.0, "after": 0.0, "spread_before": 1.0, "spread_after": 4.0}
    where = {"change_index": change, "alarm_index": raised}
    recording.alarm(where | {"kind": kind, "onset": onset, "sensors": [sensor | numbers]})
    recording.scores(np.zeros(len(measured)))
    if expected is not None:
        recording.expected(["s"], expected[:, None], [0])
    for value in measured.tolist():
        recording.row(None, {"s": value}, True)
    return recording


def open_incident(recording, names, severity, index=100):
    """In a recording without times."""
    what = {"kind": "level", "severity": severity, "reason": None, "sensors": [{"name": name} for name in names]}
    recording.incident({"incident": f"{index}", "event": "opened", "change_index": index, "index": index, **what})
    return recording


def noise(rows, sensors=1):
    return np.random.default_rng(0).normal(size=(rows, sensors))


def assets_in(path):
    return json.loads(re.search(r'id="data" type="application/json">(.*?)</script>', path.read_text())[1])["assets"]


def points(line, which="y"):
    """A line of the page as {x: y}. A thinned one also has "low", "high" and "lengths"."""
    return dict(zip((np.cumsum(line["steps"]) * line["unit"]).tolist(), line[which], strict=True))
