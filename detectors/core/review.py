"""A named method's alarm, before it counts: is it a change in the machine, or in the model of its work?"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from detectors.change import Change
from detectors.core.blame import Finding, describe
from detectors.core.follow import SPAN
from detectors.core.history import recall
from detectors.engine.compiled import Array, Record


def review(
    change: Change, asset: Record, sensors: Array, members: Array, names: Sequence[str], tuning: Record
) -> Finding | None:
    """A named method's change, in the sensors' own units. None if the model may be what has moved."""
    columns = [names.index(sensor.name) for sensor in change.sensors]
    if not columns:
        return Finding(replace(change, test="method"), [], SPAN)
    past, first = recall(sensors["history"][columns], change.alarm_index + 1), change.change_index
    weights = np.array([sensor.share for sensor in change.sensors])
    told, parts = describe(sensors, columns, [change.kind] * len(columns), weights, past, first, first, names)
    if not asset["learns_work"]:
        return Finding(replace(change, test="method"), parts, SPAN)
    top, sensor = change.sensors[0], sensors[columns[0]]
    moved = max(abs(top.after - top.before), top.spread_after, top.spread_before)
    tests, fault = sensor["statistics"], sensor["fault"]
    slack = max(tests["slacks"][:3]) + tuning["lost_slack"] * sensor["fit"]["lost"]
    if moved <= max(tests["least"], tuning["swing_floor"] * sensor["fit"]["swing"]) + slack:
        return None
    if fault["frozen"] or (fault["open"] and sensor["whitening"]["age"] <= 2 * tuning["settle"]):
        return None
    return Finding(replace(change, sensors=told, test="method"), parts, SPAN)
