"""What a sensor usually reads at each hour of the local week, for work that follows the clock and has no driver."""

import math

import numpy as np

from detectors.core.clock import HOURS
from detectors.engine.compiled import Record, kernel, record

TIMETABLE = record(
    used=np.int8,  # whether it takes the place of the intercept
    hour=np.int16,
    usual=np.float64,  # of this hour, or NaN
    doubt=np.float64,  # its standard deviation beyond the usual one, where the work starts or stops within the hour
    count=np.float32,  # of this hour's readings, as are the next two
    total=np.float64,
    squares=np.float64,
    hours=np.float32,  # that the next three rest on
    within=np.float64,  # standard deviation within an hour
    departure=np.float64,  # of the last day from the timetable
    error=np.float64,  # mean distance of an hour's mean from the timetable
    plain_error=np.float64,  # and from the intercept
    means=(np.float32, HOURS),
    visits=(np.uint8, HOURS),  # in the low bits. The high ones hold the spread within the hour.
)
_WEEKS = 3  # that it remembers, and the mask of `visits`
_SPREAD_STEP, _SPREAD_STEPS = 4, 63  # the spread is counted in these steps up to half the sensor's range
_DAY = 24


@kernel
def is_first_visit(timetable: Record) -> bool:
    return timetable.visits[timetable.hour] == 0


@kernel
def note_reading(timetable: Record, value: float) -> None:
    timetable.count += 1
    timetable.total += value
    timetable.squares += value * value


@kernel
def turn_hour(timetable: Record, hour: int, intercept: float, width: float, is_held: bool, tuning: Record) -> float:
    """Learn the hour that has ended, and look up this one. `width` is that of the sensor's range.

    While the baseline `is_held` the timetable is not put to use, since in its first week it learns a fault as well.
    Returns the step that this gives the expected reading.
    """
    before = timetable.usual if timetable.used and math.isfinite(timetable.usual) else intercept
    visits, ended = timetable.visits, timetable.hour
    if timetable.count:
        mean, weeks = timetable.total / timetable.count, min((visits[ended] & _WEEKS) + 1, _WEEKS)
        spread = math.sqrt(max(timetable.squares / timetable.count - mean**2, 0.0))
        if math.isfinite(timetable.usual):
            timetable.hours = min(timetable.hours + 1, _WEEKS * HOURS)
            timetable.within += (spread - timetable.within) / timetable.hours
            timetable.error += (abs(mean - timetable.usual) - timetable.error) / timetable.hours
            timetable.plain_error += (abs(mean - intercept) - timetable.plain_error) / timetable.hours
            is_better = timetable.hours >= _DAY and timetable.error < tuning.timetable_gain * timetable.plain_error
            timetable.used = is_better and (timetable.used or not is_held)
        steps = int(min(2 * _SPREAD_STEPS * spread / (width + 1e-300), _SPREAD_STEPS))
        if visits[ended]:  # What all hours have in common is a departure, and no part of the timetable.
            miss, most = mean - timetable.means[ended] - timetable.departure, timetable.error + timetable.within
            timetable.departure += min(max(miss, -most), most) / _DAY
        timetable.means[ended] += (mean - timetable.departure - timetable.means[ended]) / weeks
        visits[ended] = weeks + _SPREAD_STEP * max(steps, visits[ended] // _SPREAD_STEP // 2)
    timetable.hour, timetable.count, timetable.total, timetable.squares = hour, 0, 0.0, 0.0
    known = hour if visits[hour] else (hour - _DAY) % HOURS  # In the first week, yesterday stands in.
    timetable.usual = timetable.means[known] if visits[known] else np.nan
    timetable.doubt = max(visits[known] // _SPREAD_STEP / _SPREAD_STEPS * width / 2 - 2 * timetable.within, 0.0)
    return (timetable.usual if timetable.used and math.isfinite(timetable.usual) else intercept) - before
