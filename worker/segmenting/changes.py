"""The changes in an asset's rows, in the words of an alarm."""

from dataclasses import asdict
from typing import Any

import numpy as np
import structlog

from detectors import SensorChange
from detectors.retrospective import FEWEST_READINGS, Search, Unfit, segment
from schemas.times import format_time
from worker.asset.compiling import compiling
from worker.errors import UsageError
from worker.report import Recording
from worker.segmenting.rows import AssetRows, Run

log = structlog.get_logger(__name__)


def find(asset: AssetRows, search: Search, recording: Recording | None) -> list[dict[str, Any]]:
    """In the order of their rows. `recording` is given them and the rows. Raises UsageError."""
    found = []
    for number, run in enumerate(asset.runs):
        changes, is_enough = _in_run(asset, run, search)
        found += changes
        if recording:
            if number:
                recording.restart()
            if not is_enough:
                recording.pass_over(len(run.times))
            for change in changes:
                recording.alarm(change)
            for row in run.rows():
                recording.row(*row)
    return found


def _in_run(asset: AssetRows, run: Run, search: Search) -> tuple[list[dict[str, Any]], bool]:
    """The changes, and whether there were enough readings to hold one."""
    names, table = run.table()
    if (readings := int(np.isfinite(table).sum(axis=0).max(initial=0))) < FEWEST_READINGS:
        log.warning(
            "too few watched readings to hold a change", key=asset.key, readings=readings, needs=FEWEST_READINGS
        )
    try:
        with compiling():
            boundaries = segment(table, search, names, asset.settings.detection)
    except Unfit as error:
        raise UsageError(f"{asset.key}: {error}") from error
    return [
        {
            "key": asset.key,
            "method": search.method,
            "change_time": None if (time := run.times[boundary.change_index]) is None else format_time(time),
            "change_index": boundary.change_index,
            "kind": boundary.kind,
            "sensors": [_measured(sensor) for sensor in boundary.sensors],
        }
        for boundary in boundaries
    ], readings >= FEWEST_READINGS


def _measured(sensor: SensorChange) -> dict[str, Any]:
    """Segmentation has no model of the work, and so expects nothing."""
    return {name: value for name, value in asdict(sensor).items() if name != "expected"}
