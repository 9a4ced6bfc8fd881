"""A named method's alarm, before it counts: is it a change in the machine, or in the model of its work?"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from detectors.change import Change, Kind, SensorChange
from detectors.core.blame import Finding, describe, gains, looks_frozen
from detectors.core.clock import CONFIRMED
from detectors.core.follow import SPAN
from detectors.core.history import EXPECTED, recall
from detectors.core.limits import LEVEL
from detectors.engine.compiled import Array, Record

_SPAN = 2  # among the tests of level: 64 readings, about as many as a method compares


def review(
    change: Change, asset: Record, sensors: Array, members: Array, names: Sequence[str], tuning: Record
) -> Finding | None:
    """The change in the sensors' own units. None if most of its evidence is from sensors that are in doubt."""
    change, columns = replace(change, test="method"), [names.index(sensor.name) for sensor in change.sensors]
    named = list(zip(columns, change.sensors, strict=True))
    if asset["learns_work"]:
        # A predictor that has been silent throughout still counts with its last reading, until the next fit.
        is_stale = sensors["reading"]["absent"] > max(change.alarm_index - change.change_index, CONFIRMED)
        is_misled = np.abs(gains(asset, sensors, members, int(SPAN))) @ is_stale > 0
        named = [(j, one) for j, one in named if not is_misled[j] and _stands_out(sensors[j], one, change, tuning)]
        if 2 * sum(one.share for _, one in named) <= sum(one.share for one in change.sensors):
            return None
    if not named:
        return Finding(change, [], SPAN)
    columns, weights = [j for j, _ in named], np.array([one.share for _, one in named])
    past, first = recall(sensors["history"][columns], change.alarm_index + 1), change.change_index
    kinds = [_kind(sensors[j], change.kind) for j in columns]
    told, parts = describe(sensors, columns, kinds, weights, past, first, first, names)
    return Finding(replace(change, kind=kinds[0], sensors=told) if asset["raises_alarms"] else change, parts, SPAN)


def _kind(sensor: Record, kind: Kind) -> Kind:
    """A residual does not show a freeze, and one frozen sensor does not make the others so."""
    return "frozen" if looks_frozen(sensor) else "spread" if kind == "frozen" else kind


def _stands_out(sensor: Record, part: SensorChange, change: Change, tuning: Record) -> bool:
    """Whether its residual has changed by more than is too small to matter, and than the model may be wrong."""
    tests, fault, tolerance = sensor["statistics"], sensor["fault"], sensor["tolerance"]
    is_modelled = sensor["fit"]["count"] > 0
    # It is still the last alarm's change, or a fault that may come and go with the load.
    if fault["frozen"] or (fault["open"] and (is_modelled or sensor["whitening"]["age"] <= 2 * tuning["settle"])):
        return False
    expected = sensor["history"]["rows"][EXPECTED]
    move = np.nan_to_num(np.fmax.reduce(expected) - np.fmin.reduce(expected))
    doubt = max(tests["slacks"][1], tuning["method_move"] * move)
    if is_modelled:  # The core has learned how far this model errs on a sound machine.
        doubt = max(doubt, tolerance["margin"] * max(tests["calibrations"][LEVEL]["limits"][_SPAN], tests["wander"]))
    size = abs(part.after - part.before) if change.kind == "level" else max(part.spread_after, part.spread_before)
    return looks_frozen(sensor) or bool(size > max(tolerance["least"], doubt + tolerance["lost"]))
