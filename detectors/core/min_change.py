"""`min_change`: a smaller fault is followed like any other but has no alarm, until changes have added up to it."""

import math
from collections.abc import Sequence
from dataclasses import replace

from detectors.change import Change
from detectors.core.blame import Part
from detectors.engine.compiled import Record


def is_wanted(sensor: Record, part: Part, change: Change) -> bool:
    fault, least = sensor["fault"], sensor["min_change"]
    if not least or part.kind == "frozen" or (fault["muted"] and abs(fault["gap"]) > least):
        return True
    size = abs(part.gap - fault["level"] * (not fault["muted"])) if part.kind == "level" else part.size
    chance = math.sqrt(sensor["whitening"]["noise"]["variance"] / (change.alarm_index - change.change_index + 1))
    return bool(size - chance >= least)


def only(change: Change, parts: Sequence[Part], wanted: Sequence[Part]) -> Change:
    """The change as it is in the `wanted` of its parts."""
    if len(wanted) == len(parts):
        return change
    sensors = [one for one, part in zip(change.sensors, parts, strict=False) if part in wanted] or change.sensors
    total = sum(one.share for one in sensors)
    return replace(change, kind=wanted[0].kind, sensors=tuple(replace(one, share=one.share / total) for one in sensors))
