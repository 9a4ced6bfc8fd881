"""The incidents that were open. The worker followed them, and adds them to the detector's state as "incidents.*".

| Name | Holds |
| --- | --- |
| `departure`, `silence` | For the one incident of each sort that could be open: its `Opened` |
| `concerns` | For each sensor of the departure, the first to move first: its `Concern` |
| `silent_columns` | The sensors of the silence |
| `pulses` | For each sensor, the fields of `_PULSE`: how it reports |
"""

import math
from typing import NamedTuple

import numpy as np

from detectors.change import KINDS
from detectors.core.follow import NOMINAL_SEVERITY, SPAN, hold_for, note_alarm
from detectors.core.history import EXPECTED
from detectors.core.stage import Core
from detectors.core.tuning import TUNING
from detectors.engine.compiled import Array, Record
from detectors.event import SILENT
from detectors.migration.earlier import Earlier

DEPARTURE, SILENCE = 1, 2  # their numbers among the asset's incidents
INCIDENT_KINDS = (*KINDS, SILENT)
_PULSE = (
    "missing", "missed_at", "missed_index", "quiet", "heard_at", "value", "reports", "span", "irregular", "longest",
    "longest_seconds", "outages", "silent",
)  # fmt: skip
_BY_CHANCE = 3.0  # times its wander, by which a sound sensor's residual was off at one load or another


class Opened(NamedTuple):
    kind: float  # in INCIDENT_KINDS
    gradual: float
    opened_row: float
    change_row: float
    severity: float  # as last told


class Concern(NamedTuple):
    """In the sensor's units, and NaN where the past did not tell."""

    column: float
    kind: float
    began: float  # row
    gap: float  # from its baseline, now
    size: float
    stuck: float  # the reading at which it froze
    # Its baseline from before the fault: an `offset` from what the model expects if `modelled`, or else a `level`.
    modelled: float
    level: float
    offset: float
    scatter: float
    wander: float


def open_faults(core: Core, old: Earlier) -> None:
    """The core must have been fitted. The old stages had taken each fault for normal, and that is undone."""
    if "incidents.departure" not in old.state:
        return
    opened = _begin(core, DEPARTURE, old.array("incidents.departure"))
    for rank, concern in enumerate(map(Concern._make, old.array("incidents.concerns").tolist())):
        j = int(concern.column)
        sensor, kind = core.sensors[j], INCIDENT_KINDS[int(concern.kind)]
        fault, accepted = sensor["fault"], _accepted_before(sensor, concern, old.has_model)
        for past in (sensor["history"]["rows"], sensor["history"]["means"]):
            past[EXPECTED] += accepted - fault["accepted"]
        sensor["prediction"]["expected"] += accepted - fault["accepted"]
        fault["accepted"] = accepted
        note_alarm(core.asset, sensor, np.nan_to_num(concern.gap), concern.size, SPAN, TUNING[0])
        fault["incident"], fault["began"], fault["rank"] = DEPARTURE, concern.began, rank
        fault["gradual"], fault["opened_row"] = opened.gradual, opened.opened_row
        fault["noisy"] = kind not in ("level", "frozen")
        fault["frozen"] = concern.stuck == old.conditioning("movement.last")[j] and not old.follows[j]
        fault["severity"] = max(fault["severity"], NOMINAL_SEVERITY * (kind != "level"))
        if math.isfinite(concern.scatter):
            before = old.conditioning("previous.roughness")[j] if fault["noisy"] else 0.0
            fault["usual_spread"] = concern.scatter**2
            fault["usual_roughness"] = min(before or math.inf, concern.scatter**2)
    core.asset["life"]["refit"] = 1


def _accepted_before(sensor: Record, concern: Concern, has_model: bool) -> float:
    if concern.modelled and has_model:
        return concern.offset if abs(concern.offset) > _BY_CHANCE * concern.wander else 0.0
    if math.isnan(concern.level):
        return float(sensor["fault"]["accepted"] - np.nan_to_num(concern.gap))
    distance, period = concern.level - sensor["reading"]["origin"] - sensor["fit"]["intercept"], sensor["period"]
    return float(distance - period * np.rint(distance / period) if period else distance)


def carry_reports(core: Core, old: Earlier) -> None:
    """After the last rows, which are too few to say how a sensor reports."""
    reports = core.sensors["reports"]
    if "incidents.pulses" in old.state:
        pulses = dict(zip(_PULSE, old.array("incidents.pulses", old.width, len(_PULSE)).T, strict=True))
        for field in ("missing", "quiet", "value", "span", "irregular", "longest", "longest_seconds", "outages"):
            reports[field] = pulses[field]
        reports["heard_at"] = np.nan_to_num(pulses["heard_at"], nan=core.asset["clock"]["time"])
        reports["count"], reports["silent"] = pulses["reports"], pulses["silent"] > 0
        reports["missed_at"] = np.maximum(old.rows - pulses["missing"], 0)
    if "incidents.silence" in old.state:
        _begin(core, SILENCE, old.array("incidents.silence"))
        columns = old.array("incidents.silent_columns").astype(int)
        reports["open"][columns], reports["incident"][columns] = 1, SILENCE
        reports["hold"][columns] = hold_for(core.asset, core.asset["clock"]["age"], TUNING[0])


def settle_severities(core: Core) -> None:
    """The core weighs a fault on another scale than the one on which it was told. That is no escalation."""
    faults = core.sensors["fault"]
    for incident in core.arrays["incidents"]:
        if incident["number"] == DEPARTURE:
            weighed = math.hypot(*faults["severity"][faults["incident"] == DEPARTURE])
            incident["told"] = max(incident["told"], weighed)


def _begin(core: Core, number: int, fields: Array) -> Opened:
    opened, incident = Opened._make(fields.tolist()), core.arrays["incidents"][number - 1]
    for field, value in opened._asdict().items():
        incident[field] = value
    incident["number"], incident["told"] = number, opened.severity
    incident["joined_at"] = opened.change_row * core.asset["clock"]["spacing"]
    core.asset["incidents"] = max(core.asset["incidents"], number)
    return opened
