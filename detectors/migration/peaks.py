"""The peaks that the tests of "normal" had reached, as those of the core's tests. It sets its own limits from them."""

import numpy as np

from detectors.core.baseline import FIRST_PERIOD, PERIODS
from detectors.core.limits import CONTRAST, INNOVATION, LEVEL
from detectors.core.limits import STEPS as PEAKSTEPS
from detectors.core.stage import Core
from detectors.migration.earlier import Earlier

# For each test of the core, the old one of the nearest span that is no longer, since a shorter one has higher peaks.
# Those were levels over 1 (a median of 7), 8, 32 and 128 readings, and contrasts over 1 (likewise), 8 and 32.
_OLD_TESTS = {LEVEL: (0, 1, 2, 3, 3), CONTRAST: (4, 4, 5, 5, 6), INNOVATION: (5,) * 5}
# The old contrasts were of two averages that overlap. In white noise, those of the core scatter so much more.
_WIDER_CONTRASTS = np.array([1.0, 1.0, 1.7, 1.25, 2.0])
# No old test was of innovations. Those of a working machine are rough when its load moves, as the contrast over 8
# readings was, which has this standard deviation in white noise. Those of a steady one soon set their own limits.
_OLD_CONTRAST_SCATTER = 0.23
_LEAST_RATIO = 0.25  # of the variance, which every load had
_OLDSTEPS_PER_DOUBLING, _OLD_STEP_OF_1 = 12, 96  # A peak was kept in a byte, in tolerances, with 0 for none.


def carry_peaks(core: Core, old: Earlier) -> None:
    """The core must have been fitted. Where its regression leaves more than the old one did, the peaks grow alike."""
    blocks, block_rows = int(old.number("normal.asset.blocks")), int(old.number("normal.asset.block_rows"))
    steps = old.array("normal.sensors.departures.peaks", old.width, 8)[:, :, :blocks]
    variance, mean_square = old.normal("tolerance.variance"), old.normal("tolerance.mean_square")
    # The old tolerance followed the load, and the core has one limit for all loads: that of the roughest.
    variance *= np.maximum(_LEAST_RATIO + (1 - _LEAST_RATIO) * old.normal("tolerance.applied").max(axis=1), 1.0)
    for j, sensor in enumerate(core.sensors):
        left = 0.0 if sensor["timetable"]["used"] else sensor["fit"]["error"] ** 2
        tolerance = np.sqrt(variance[j] * max(left / mean_square[j], 1.0)) if mean_square[j] else 0.0
        for family, tests in _OLD_TESTS.items():
            known = steps[j, list(tests)]
            known = known[:, known.all(axis=0)][:, 1 - PERIODS :]
            unit = tolerance if family != INNOVATION else old.follows[j] / _OLD_CONTRAST_SCATTER
            if not (unit and known.size):
                continue
            doublings = np.log2(unit) + (known - _OLD_STEP_OF_1) / _OLDSTEPS_PER_DOUBLING
            doublings += np.log2(_WIDER_CONTRASTS)[:, None] * (family == CONTRAST)
            calibration, closed = sensor["statistics"]["calibrations"][family], known.shape[1] - 1
            calibration["peaks"][:, :closed], calibration["periods"] = PEAKSTEPS * doublings[:, :-1], closed
            # The last block is left one reading short, so that the next closes it and the limits are due.
            calibration["open_peaks"], calibration["readings"] = 2 ** doublings[:, -1], block_rows - 1
            calibration["merges"] = np.log2(block_rows // FIRST_PERIOD)
