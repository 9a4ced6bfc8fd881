"""From a false-alarm budget to a threshold, for any score.

A calibration learns a score's size on this very stream, and extrapolates to the budget by a Gumbel tail, from the mean
and spread of its block peaks.

A peak is learned only once the next block has passed without an alarm, so a change does not raise its own threshold.
"""

import math

import numpy as np

from detectors.engine.compiled import Array, Record, kernel, record
from detectors.engine.schedule import BLOCK, HOLD_OFF

CALIBRATION = record(
    limit=np.float32,
    blocks=np.int16,
    open_count=np.int16,
    square=np.float32,
    peak_mean=np.float32,
    peak_square=np.float32,
    open_square=np.float32,
    open_peak=np.float32,
    waiting_peak=np.float32,
)
_MEMORY = 256  # blocks
_CLIP = 4.0  # times the root mean square
_LARGEST = 1e15  # keeps squares within float32


@kernel
def observe(calibration: Record, size: float, early: bool) -> bool:
    """Note a score, which must not be negative. True when that ends a block, and the limit is due again.

    While it is `early` there is no alarm to wait for, and a peak is learned at once.
    """
    size = min(size, _LARGEST)
    square = size * size
    if calibration.blocks >= 2 and calibration.square > 0:
        square = min(square, _CLIP**2 * calibration.square)
    calibration.open_count += 1
    calibration.open_square += square
    calibration.open_peak = max(calibration.open_peak, size)
    if calibration.open_count < BLOCK:
        return False
    _close(calibration, early)
    return True


@kernel
def _close(calibration: Record, early: bool) -> None:
    if calibration.waiting_peak > 0:
        _learn_peak(calibration)
    calibration.square += (calibration.open_square / BLOCK - calibration.square) / (calibration.blocks + 1)
    calibration.waiting_peak = calibration.open_peak + 1e-15
    calibration.open_count = calibration.open_square = calibration.open_peak = 0
    if early:
        _learn_peak(calibration)


@kernel
def _learn_peak(calibration: Record) -> None:
    calibration.blocks = min(calibration.blocks + 1, _MEMORY)
    calibration.peak_mean += (calibration.waiting_peak - calibration.peak_mean) / calibration.blocks
    calibration.peak_square += (calibration.waiting_peak**2 - calibration.peak_square) / calibration.blocks
    calibration.waiting_peak = 0


@kernel
def interrupt(calibration: Record) -> None:
    """At an alarm, set the peak that led up to it aside."""
    calibration.waiting_peak = min(max(calibration.waiting_peak, calibration.open_peak), 1.2 * calibration.limit)
    calibration.open_count = calibration.open_square = calibration.open_peak = 0


@kernel
def reconsider(calibration: Record, returned: bool) -> None:
    """Learn the peak set aside if the stream is as it was before the alarm: then that peak was its noise."""
    if returned and calibration.waiting_peak > 0 and calibration.blocks > 0:
        _learn_peak(calibration)
    calibration.waiting_peak = 0


def discard(calibrations: Array) -> None:
    """Never learn from the scores of a sensor that meant something else."""
    for name in ("open_count", "open_square", "open_peak", "waiting_peak"):
        calibrations[name] = 0


@kernel
def student_limit(evidence: float, freedom: float) -> float:
    """Standard deviations that a Student variable exceeds with a chance of about exp(−evidence)."""
    normal_square = max(2 * evidence - math.log(math.pi * max(evidence, 1.0)), 1.0)
    return math.sqrt(freedom * math.expm1(normal_square / freedom))


@kernel
def gumbel_limit(calibration: Record, evidence: float) -> float:
    """The peak that a block exceeds with a chance of exp(−evidence), if peaks have an exponential tail."""
    spread = math.sqrt(max(calibration.peak_square - calibration.peak_mean**2, 0.0))
    return calibration.peak_mean + spread * (evidence - np.euler_gamma) * math.sqrt(6) / math.pi


@kernel
def calibrate(
    schedule: Record,
    sensors: Array,
    decision: Record,
    calibration: Record,
    score: float,
    nominal: float,
    heaviness: float,
) -> float:
    """Learn from the current row's score and return its limit: all that a method with one score needs.

    `nominal` is the method's threshold for this budget on ideal noise, and the limit never goes below it.
    `heaviness` is 0 for a score with an exponential tail, and up to 1 for a heavier one.
    """
    age = schedule.row - schedule.restarted_at
    if age == 1:
        interrupt(calibration)
    elif schedule.row == decision.reviewed_at + 1:
        reconsider(calibration, sensors[decision.sensor].previous.returned != 0)
    elif age > HOLD_OFF and not decision.under_review:
        observe(calibration, score, schedule.row <= schedule.burn_in)
    if calibration.open_count == 0 or calibration.limit == 0:
        evidence = schedule.log_interval - math.log(BLOCK)
        learned = gumbel_limit(calibration, evidence * (0.9 + heaviness * max(evidence**2 - 12, 0.0) / 40))
        calibration.limit = max(nominal, learned) * (1 + (3 + 16 * heaviness) / (calibration.blocks + 3))
        calibration.limit *= 1 + 2 * heaviness * decision.margin
    return schedule.threshold or calibration.limit
