"""Changes in several sensors: whether one is more of the last alarm's upset, or the machine's work."""

import math
from collections.abc import Sequence

import numpy as np

from detectors.change import Change
from detectors.core.blame import Part, means_of
from detectors.core.clock import CONFIRMED, DAY
from detectors.core.follow import SPAN, calm_needed, severity_of
from detectors.core.history import recall
from detectors.engine.compiled import Array, Record

_WEEK = 7 * DAY  # in which a plant does all its usual work, so joint moves are counted over it


def is_soon(asset: Record, change: Change, tuning: Record) -> bool:
    return bool(0 < asset["alarm_at"] > change.alarm_index - CONFIRMED * tuning["hold_off"])


def is_same_upset(asset: Record, change: Change, tuning: Record) -> bool:
    clock = asset["clock"]
    return bool((change.alarm_index - asset["alarm_at"]) * clock["spacing"] < calm_needed(clock, tuning))


def is_told(asset: Record, sensors: Array, change: Change, parts: Sequence[Part], tuning: Record) -> bool:
    """Whether the last alarm stands for this change too, so that its sensors only join the incident."""
    faults = sensors["fault"]
    if not asset["raises_alarms"] or not asset["alarm_at"]:
        return False
    if change.change_index <= asset["alarm_at"]:
        has_frozen_too = change.kind == "frozen" and all(faults["open"][part.column] for part in parts)
        if has_frozen_too or (is_soon(asset, change, tuning) and change.test != "method"):
            return True
    # In unfamiliar work, and on a working machine, an upset goes round the sensors. Only a worse turn is news.
    is_rough = asset["upset_alarms"] >= tuning["upset_alarms"] and asset["heaviness"] >= tuning["heavy"]
    is_worse = any(
        severity_of(sensors[part.column], part.size) > 2 * (faults["severity"] * faults["open"]).max() for part in parts
    )
    is_unfamiliar = asset["unfamiliar"] > tuning["doubtful"]
    goes_round = is_unfamiliar or (is_rough and not is_worse)
    return bool(asset["learns_work"] and is_same_upset(asset, change, tuning) and goes_round)


def is_work(asset: Record, sensors: Array, change: Change, parts: Sequence[Part], tuning: Record) -> bool:
    """Sensors that keep moving together follow a load that the baseline has not seen. It marks them as `moved`."""
    clock, faults = asset["clock"], sensors["fault"]
    if not asset["learns_work"] or change.onset == "gradual":
        return False
    if not is_soon(asset, change, tuning):
        fading = math.exp((asset["moved_at"] - clock["age"]) / min(clock["age"], _WEEK))
        asset["joint_moves"], asset["moved_at"] = (asset["joint_moves"] + asset["this_move"]) * fading, clock["age"]
        faults["moved"] = 0
    for part in parts:
        is_back = faults["open"][part.column] and part.size < faults["size"][part.column] / 2
        faults["moved"][part.column] |= part.kind == "level" and not is_back
    moved, live = faults["moved"].sum(), np.count_nonzero(sensors["habits"]["moves"] * (sensors["driver"] == 0))
    asset["this_move"] = (moved > 1) * (1 + (2 * moved > live))  # A move of most sensors counts twice.
    return bool(moved > 1 and asset["joint_moves"] + asset["this_move"] >= tuning["work_moves"])


def may_be_work(asset: Record, sensors: Array, change: Change, tuning: Record) -> Array:
    """For each sensor, whether its part in the change may be work that the model has yet to learn.

    Within its first day a sensor has shown neither the weather nor its slow lags. And one that the others do
    not yet explain may follow those that have moved with it.
    """
    is_young = asset["clock"]["age"] - sensors["reading"]["first_age"] < DAY
    past = recall(sensors["history"], change.alarm_index + 1)
    ends = past.first_rows + past.counts
    is_before, is_after = ends <= change.change_index, ends > change.alarm_index + 1 - CONFIRMED
    is_before &= ends > ends[is_before].max(initial=0) - SPAN
    before, after = (means_of(past.measured[chosen], past.counts[chosen]) for chosen in (is_before, is_after))
    width, noise = sensors["familiar"]["high"] - sensors["familiar"]["low"], sensors["tolerance"]["noise"]
    has_moved = np.abs(after - before) > np.maximum(tuning["moved"] * width, tuning["clip"] * noise)
    has_moved &= sensors["reading"]["absent"] < CONFIRMED
    is_unexplained = is_young | (sensors["fit"]["swing"] <= sensors["fit"]["error"])
    is_new = (is_young & (change.onset == "gradual")) | (asset["unfamiliar"] > tuning["doubtful"])
    return (is_new | (is_unexplained & (has_moved.sum() > has_moved))) & bool(asset["learns_work"])
