"""What the named methods get: each sensor's residual, made as steady on a sound machine as they assume it to be."""

import math

import numpy as np

from detectors.conditioning.dither import noise_at
from detectors.engine.compiled import Record, kernel, record

HANDOVER = record(
    offset=np.float64,  # takes back the steps that new fits have put into the residual
    model=np.float64,  # the last expected reading, without the faults that were accepted
    level=np.float64,  # of what was handed on while the prediction could be trusted
    weight=np.float64,  # trusted readings that the level rests on
)
_SEED = 2**32  # beyond those of the settings, so that this noise is unrelated to a method's own dither


@kernel
def hand_on(asset: Record, sensor: Record, reading: float, j: int, tuning: Record) -> float:
    """The current row's value for sensor j. Without a model of the work it is the reading.

    While the prediction has slack, the residual's departure counts for less, and noise makes up for what is missing:
    a method would take the calm for a change.
    """
    if not asset.learns_work:
        is_unwrapped = asset.raises_alarms and math.isfinite(reading)
        return sensor.reading.last if is_unwrapped else reading
    now, white, own = sensor.prediction, sensor.whitening, sensor.handover
    if sensor.fault.frozen or not math.isfinite(now.residual):  # A frozen sensor's residual is the work, upside down.
        return np.nan
    noise, model, trusted = white.noise.variance, now.expected - sensor.fault.accepted, 1.0
    if sensor.fit.count or sensor.timetable.used:
        if sensor.reading.count < tuning.handed_from:
            return np.nan
        trusted = noise / (noise + now.slack**2) if now.slack else 1.0
        own.offset -= trusted * white.shift
    else:  # Nothing explains it, so the methods see its reading move and no more.
        own.offset += model - own.model
    own.model = model
    value = now.residual + sensor.fault.accepted + own.offset
    if trusted < 1:
        filling = math.sqrt((1 - trusted) * noise) * noise_at(asset.clock.rows, j, _SEED)
        value = own.level + math.sqrt(trusted) * (value - own.level) + filling
    if not white.withheld:
        own.weight = min(own.weight + trusted, tuning.handed_memory)
        own.level += trusted * (value - own.level) / max(own.weight, 1.0)
    return value
