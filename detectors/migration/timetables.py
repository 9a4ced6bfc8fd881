"""The timetables of "normal", which held a sensor's readings by UTC. The core's hold what its predictors leave."""

import numpy as np

from detectors.core.baseline import FEATURES, GROUP, SQUARE
from detectors.core.clock import HOUR, HOURS
from detectors.core.stage import Core
from detectors.migration.earlier import Earlier
from detectors.migration.replay import zone_offset

_OLD_SPREAD_STEP, _OLD_SPREAD_STEPS = 4, 63  # in `visits`, as in the core
_WORTH = 0.3  # share of a sensor's variance from which "normal" used a timetable
_PROVEN = 0.3  # of the error without it, half of what the core asks for. Each coming hour corrects that.
_DAY = 24


def carry_timetables(core: Core, old: Earlier) -> None:
    """The core must have been fitted. Over an hour, a predictor's lags are about as high as its reading."""
    ahead = int(zone_offset(core) // HOUR)
    means, visits = (
        np.roll(old.array(f"normal.sensors.timetable.{field}", old.width, HOURS), ahead, axis=1)
        for field in ("means", "visits")
    )
    widths = old.normal("readings.high") - old.normal("readings.low")
    spreads = visits // _OLD_SPREAD_STEP / _OLD_SPREAD_STEPS * widths[:, None] / 2
    was_used = old.normal("fit.timetabled") > 0
    for j, sensor in enumerate(core.sensors):
        fit, timetable, left, seen = sensor["fit"], sensor["timetable"], means[j].copy(), visits[j] > 0
        # Beside predictors, a timetable that was of no use is mostly the error of this reckoning.
        if sensor["driver"] or not seen.any() or (fit["count"] and not was_used[j]):
            continue
        for feature, weight, mean in zip(fit["chosen"][: fit["count"]], fit["weights"], fit["means"], strict=False):
            if feature:
                place, which = divmod(feature - 1, FEATURES)
                other = core.arrays["members"][j // GROUP, place]
                usual = means[other] ** 2 + spreads[other] ** 2 if which == SQUARE else means[other]
                left -= weight * (usual - mean) * (visits[other] > 0)
        if fit["count"] and not _WORTH < left[seen].var() / fit["error"] ** 2 < 1 + _WORTH:
            continue
        timetable["means"] = left * seen
        timetable["visits"] = visits[j] % _OLD_SPREAD_STEP if fit["count"] else visits[j]
        timetable["within"], timetable["count"] = spreads[j, seen].mean(), 0
        timetable["hour"] = (core.asset["clock"]["hour"] - 1) % HOURS  # so that the next row looks its hour up
        if was_used[j]:
            timetable["used"], timetable["hours"], timetable["plain_error"] = 1, _DAY, left[seen].std()
            timetable["error"] = _PROVEN * timetable["plain_error"]
