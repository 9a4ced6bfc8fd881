"""What the rows' times say: how much time a row stands for, the local hour of the week, a gap, a new sample rate."""

import math
from datetime import datetime
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np

from detectors.engine.compiled import Array, Record, kernel, record

HOUR, DAY = 3600, 86_400
HOURS = 7 * 24
CONFIRMED = 4  # readings in a row that make a jump more than a spike, and steps that make a new sample rate
CLOCK = record(
    rows=np.int64,  # seen, including the current one
    time=np.float64,  # seconds
    step=np.float64,  # seconds since the row before
    spacing=np.float64,  # the usual step
    first_spacing=np.float64,  # the row in which a meter's rate is given, whatever the sample rate becomes
    elapsed=np.float64,  # seconds that the current row stands for: jitter is ignored, and missing rows are not
    watched=np.float64,  # the same without a gap
    age=np.float64,  # the sum of those
    odd_steps=np.int64,  # in a row, alike and unlike the usual
    cooled=np.float64,  # up to 1 after a gap, and fading
    hour=np.int64,  # of the local week
)
_FIRST_STEPS = 32  # whose mean is the first spacing
_OTHER_RATE = 1.8  # times the usual step: just under the 2 of a halved rate
_YEARS = range(1990, 2100)  # whose changes of summer time are known
_MOST_CHANGES = 4 * len(_YEARS) + 1


@kernel
def tick(clock: Record, time: float, sample_seconds: float, zone: Array, tuning: Record) -> bool:
    """Take the next row's time, or NaN for one `sample_seconds` later. True where a new sample rate is confirmed."""
    clock.rows += 1
    time = time if math.isfinite(time) else clock.time + sample_seconds
    step, previous = max(time - clock.time, 0.0) if clock.rows > 1 else 0.0, clock.step
    if clock.rows == 1 or time // 900 != clock.time // 900:  # every zone is a whole number of quarter hours from UTC
        clock.hour = _hour_of_week(time, zone)
    clock.time, clock.step = time, step
    # Rows that share a time make most steps 0, and the step to the next time is then no gap.
    longest = tuning.gap * max(clock.spacing, 1.0 if previous == 0 else 0.0)
    is_odd = step > 0 and not clock.spacing / _OTHER_RATE < step < clock.spacing * _OTHER_RATE
    is_alike = previous / _OTHER_RATE**0.5 < step < previous * _OTHER_RATE**0.5
    clock.odd_steps = clock.odd_steps * is_alike + 1 if is_odd else 0
    is_new_rate = clock.rows > _FIRST_STEPS and clock.odd_steps >= CONFIRMED
    if is_new_rate or not clock.spacing:
        clock.spacing = step
    elif step > longest and clock.rows > _FIRST_STEPS:
        clock.cooled = max(clock.cooled, -math.expm1(-step / tuning.cooling))
    else:
        clock.spacing += (min(step, longest) - clock.spacing) / min(clock.rows - 1, 2 * _FIRST_STEPS)
    if clock.rows <= _FIRST_STEPS or not clock.first_spacing:
        clock.first_spacing = clock.spacing
    spacing = clock.spacing or sample_seconds
    clock.elapsed = step if step > max(_OTHER_RATE * spacing, 1.0) else spacing
    clock.watched = clock.elapsed if step <= longest else spacing
    clock.age += clock.watched
    if clock.cooled:  # a young asset has seen too little to wait for as long
        clock.cooled *= math.exp(-min(clock.watched / min(tuning.cooling, clock.age / 16), 1 / CONFIRMED))
        clock.cooled *= clock.cooled > 1e-6
    return is_new_rate


@kernel
def experience(clock: Record, rows: float, tuning: Record) -> float:
    """What so many rows have shown of a machine's life. Faster ones show the same hours in more detail."""
    return rows * min(clock.spacing / tuning.telling_step, 1.0) + 1


@kernel
def _hour_of_week(time: float, zone: Array) -> int:
    at = 0
    while at + 1 < len(zone) and zone[at + 1, 0] <= time:
        at += 1
    return int((time + zone[at, 1]) / HOUR % HOURS) % HOURS


@cache
def zone_table(name: str) -> Array:
    """Each time from which the zone has another distance from UTC, and that distance. All have one shape."""
    zone = datetime.strptime(name, "%z").tzinfo if name[0] in "+-" else ZoneInfo(name)
    week = HOURS * HOUR

    def offset(time: int) -> float:
        distance = datetime.fromtimestamp(time, zone).utcoffset()
        return distance.total_seconds() if distance else 0.0

    first, last = ((year - 1970) * 365 * DAY for year in (_YEARS.start, _YEARS.stop))
    changes = [(-math.inf, offset(first))]
    for end in range(first, last, week) if name != "UTC" else ():
        if offset(end) != changes[-1][1]:
            start = next(time for time in range(end - week, end + 1, 900) if offset(time) == offset(end))
            changes.append((start, offset(end)))
    return np.array((changes + [(math.inf, 0.0)] * _MOST_CHANGES)[:_MOST_CHANGES])
