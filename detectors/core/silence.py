"""How often a sensor reports, when it has been quiet for too long to be well, and when it is back."""

import math

import numpy as np

from detectors.core.follow import ACCEPTED, GREW, RECOVERED, calm_needed, hold_for
from detectors.engine.compiled import Record, kernel, record

REPORTS = record(
    missing=np.float64,  # rows since it was last in one
    missed_at=np.int64,  # the first of those rows
    quiet=np.float64,  # rows since its last report. With `interval`, a value that is only held is none.
    heard_at=np.float64,  # seconds
    value=np.float64,
    count=np.float64,
    span=np.float64,  # rows from its first report to its last, without outages
    irregular=np.float32,  # gaps that were far from the mean one
    longest=np.float32,  # gap in rows, fading
    longest_seconds=np.float64,
    outages=np.float32,  # fading
    silent=np.int8,
    # Its incident, as a fault has one.
    open=np.int8,
    news=np.int8,  # GREW where it has just fallen silent
    incident=np.int64,
    calm=np.float64,  # seconds
    longest_calm=np.float64,
    still=np.float64,
    hold=np.float64,
)
SHORTEST_SILENCE = 32  # rows; fewer are a dropout
_KNOWN_REPORTS, _KNOWN_ROWS = 8, 128  # before which its habits are unknown
_EVEN = 2.0  # factor from the mean gap within which a gap is regular
_IRREGULAR = 0.01  # share of the gaps
# Times its longest gap. Of 8 random gaps, as by report on change, the next is 20 times the longest once in 3 million.
_REGULAR_WAIT, _IRREGULAR_WAIT = 4.0, 20.0
_HABIT = 2.5  # outages: twice is trouble, and a third time is how the sensor reports, as one that is off each night
_FADING = 1 - 2.0**-16  # per report, so that one bad day is forgotten


@kernel
def follow_reports(asset: Record, reports: Record, value: float, tuning: Record) -> None:
    """Take a row, with NaN for no reading. An infinite one is a report, though it is of no use."""
    clock = asset.clock
    reports.quiet += 1
    if not math.isnan(value):
        _hear(reports, value, clock.time, asset.held_rows)
    else:
        reports.missed_at = reports.missed_at if reports.missing else clock.rows - 1
        reports.missing += 1
        if not reports.silent and _is_overdue(reports, clock.time):
            reports.longest_calm = max(reports.longest_calm, reports.calm) if reports.open else 0.0
            reports.silent, reports.open, reports.news = 1, 1, GREW
            reports.calm, reports.still, reports.hold = 0.0, 0.0, hold_for(asset, clock.age, tuning)
            return
    if reports.open and reports.silent:
        reports.still += clock.watched
        reports.news = ACCEPTED * (reports.still > (asset.accept_after or reports.hold))
    elif reports.open:  # A report is plain proof, which a mean of noisy readings is not, so half the calm will do.
        reports.calm += clock.watched
        needed = max(calm_needed(clock, tuning) / 2, 2 * reports.longest_calm)
        reports.news = RECOVERED * (reports.calm > needed and not reports.missing)


@kernel
def _hear(reports: Record, value: float, seconds: float, held_rows: int) -> None:
    if reports.count and value == reports.value and not reports.missing and reports.quiet <= held_rows:
        return
    reports.outages = reports.outages * _FADING + reports.silent
    if reports.count and (not reports.silent or reports.outages > _HABIT):
        reports.span += reports.quiet
        mean = reports.span / reports.count
        reports.irregular += not mean / _EVEN < reports.quiet < mean * _EVEN
        reports.longest = max(reports.longest * _FADING, reports.quiet)
        if reports.quiet > 1:  # a gap between two rows is the asset's, and not the sensor's
            reports.longest_seconds = max(reports.longest_seconds * _FADING, abs(seconds - reports.heard_at))
    reports.count += 1
    reports.missing = reports.quiet = reports.silent = 0
    reports.value, reports.heard_at = value, seconds


@kernel
def _is_overdue(reports: Record, seconds: float) -> bool:
    """In rows and in time, so that neither an outage of the whole asset nor faster neighbours make it look so."""
    if reports.missing < SHORTEST_SILENCE or reports.count < _KNOWN_REPORTS or reports.span < _KNOWN_ROWS:
        return False
    wait = _IRREGULAR_WAIT if reports.irregular > _IRREGULAR * reports.count else _REGULAR_WAIT
    is_soon = abs(seconds - reports.heard_at) < _EVEN * reports.longest_seconds
    return reports.quiet > wait * reports.longest and not is_soon
