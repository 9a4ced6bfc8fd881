"""Giving the core rows that the old stages have judged already."""

import numpy as np

from detectors.core.clock import HOUR, HOURS, zone_table
from detectors.core.stage import Core
from detectors.engine.compiled import Array
from detectors.migration.earlier import Earlier

# Seconds, for a state without a clock. A time that goes back counts as no step, so the next row is no gap.
_LATER_THAN_ANY = 2.0**36


def set_clock(core: Core, old: Earlier, coming: int) -> None:
    """To where it stood `coming` rows before the state was saved."""
    clock, spacing, time = core.asset["clock"], 0.0, _LATER_THAN_ANY
    if old.normal_rows:
        spacing, time = old.number("normal.asset.clock.spacing"), old.number("normal.asset.clock.time")
        clock["first_spacing"] = old.number("normal.asset.clock.first_spacing")
    spacing = spacing or float(core.asset["sample_seconds"])
    clock["rows"], clock["time"] = old.rows - coming, time - coming * spacing
    clock["step"], clock["spacing"] = spacing, spacing * (clock["rows"] > 0)  # A first row must find none.
    clock["first_spacing"], clock["age"] = clock["first_spacing"] or spacing, clock["rows"] * spacing
    clock["hour"] = (clock["time"] + zone_offset(core)) // HOUR % HOURS
    core.asset["listen_at"] = old.rows


def zone_offset(core: Core) -> float:
    """Seconds by which the local time is ahead of UTC now."""
    zone = zone_table(core.timezone)
    return float(zone[np.searchsorted(zone[:, 0], core.asset["clock"]["time"], "right") - 1, 1])


def replay(core: Core, rows: Array) -> None:
    """They come a usual step apart. The core does not listen yet, so they raise no alarm."""
    clock, rows = core.asset["clock"], np.array(rows, np.float64, order="C")
    step = clock["spacing"] or clock["step"] or core.asset["sample_seconds"]
    times = clock["time"] + step * np.arange(1, len(rows) + 1)
    out, ratios, row = np.empty((2, *rows.shape)), np.empty(len(rows)), 0
    while row < len(rows):
        row = core.advance(rows, times, row, len(rows), out, ratios)
        core.sensors["fault"]["news"] = core.sensors["reports"]["news"] = 0
        core.finish_row()
