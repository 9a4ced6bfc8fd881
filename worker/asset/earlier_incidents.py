"""Version 1 of the stage "group", which followed incidents itself. It keeps their ids; the detector gets the rest.

This file describes the past, so it names each old field in full.
"""

from typing import Any

import numpy as np

from detectors.migration.faults import DEPARTURE, INCIDENT_KINDS, SILENCE, Concern, Opened
from worker.asset.stage import State

_NUMBERS = {"departure": DEPARTURE, "silence": SILENCE}
_PULSE_FIELDS = 13


def only_ids(group: State) -> State:
    """Version 2. An id was not stored, but made of what `began` holds, and of the asset's stream, key and detector."""
    incidents = [
        {
            "number": number,
            "began": [incident["kind"], incident["opened_time"], incident["opened_index"]],
            "is_told": True,
            **{field: incident[field] for field in ("opened_time", "change_time", "change_index", "events")},
        }
        for name, number in _NUMBERS.items()
        if (incident := group[name]["incident"])
    ]
    return {"open": incidents, "owed": group["left_open"]}


def for_the_detector(group: State, detect: State) -> State:
    """What detectors/migration/faults.py takes, under the names that it has in the state of the stage "detect"."""
    if not group["names"]:
        return {}
    unwatched = int(detect["indices"][-1]) + 1 - detect["rows"]  # rows that have an index, and that no detector saw

    def row(index: int) -> int:
        return max(index - unwatched, 0)

    found: dict[str, Any] = {"pulses": group["pulses"].reshape(-1, _PULSE_FIELDS)}
    for name in _NUMBERS:
        if incident := group[name]["incident"]:
            rows = row(incident["opened_index"]), row(incident["change_index"])
            kind, is_gradual = INCIDENT_KINDS.index(incident["kind"]), incident["onset"] == "gradual"
            found[name] = Opened(kind, is_gradual, *rows, incident["severity"])
    found["silent_columns"] = group["silence"]["columns"]
    concerns = group["departure"]["concerns"]
    named = [one for one in concerns if one["confirmed"]] or concerns
    found["concerns"] = [_concern(one, row(one["began"])) for one in named]
    return {f"detector.incidents.{name}": np.array(values, np.float64) for name, values in found.items()}


def _concern(stored: dict[str, Any], began: int) -> Concern:
    one = {field: np.nan if value is None else value for field, value in stored.items()}  # JSON has no NaN
    gap, half = one["after"] - one["expected"], one["period"] / 2
    return Concern(
        kind=INCIDENT_KINDS.index(one["kind"]),
        began=began,
        gap=(gap + half) % one["period"] - half if half else gap,
        **{
            field: one[field]
            for field in ("column", "size", "stuck", "modelled", "level", "offset", "scatter", "wander")
        },
    )
