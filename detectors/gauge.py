"""From a false-alarm budget to a threshold, for any score.

A gauge learns a score's size on this very stream, and sets its limit at the larger of two extrapolations:
a Student tail from the score's root mean square, and a Gumbel tail from the mean and spread of its block peaks.
The first is sharp after a few hundred rows; the second takes over where the noise has heavier tails.

A block is learned only once the next has passed without an alarm, so a change does not raise its own threshold.
"""

import math

import numpy as np

from detectors.compiled import Array, Record, kernel, record
from detectors.records import BLOCK

GAUGE = record(
    limit=np.float64,
    blocks=np.float64,
    square=np.float64,
    peak_mean=np.float64,
    peak_square=np.float64,
    open_count=np.float64,
    open_square=np.float64,
    open_peak=np.float64,
    waiting_square=np.float64,
    waiting_peak=np.float64,
)
_MEMORY = 256  # blocks


@kernel
def observe(gauge: Record, size: float) -> bool:
    """Note a score, which must not be negative. True when its block is full and `close` is due."""
    gauge.open_count += 1
    gauge.open_square += size * size
    gauge.open_peak = max(gauge.open_peak, size)
    return gauge.open_count >= BLOCK


@kernel
def close(gauge: Record, burning_in: bool) -> None:
    """Learn the waiting block and let the open one wait. In the burn-in there is no alarm to wait for."""
    if gauge.waiting_peak > 0:
        _learn(gauge, gauge.waiting_square, gauge.waiting_peak)
    gauge.waiting_square, gauge.waiting_peak = gauge.open_square / gauge.open_count, gauge.open_peak + 1e-150
    gauge.open_count = gauge.open_square = gauge.open_peak = 0.0
    if burning_in:
        _learn(gauge, gauge.waiting_square, gauge.waiting_peak)
        gauge.waiting_peak = 0.0


@kernel
def _learn(gauge: Record, square: float, peak: float) -> None:
    gauge.blocks = min(gauge.blocks + 1, _MEMORY)
    gauge.square += (square - gauge.square) / gauge.blocks
    gauge.peak_mean += (peak - gauge.peak_mean) / gauge.blocks
    gauge.peak_square += (peak * peak - gauge.peak_square) / gauge.blocks


@kernel
def student_limit(evidence: float, freedom: float) -> float:
    """Standard deviations that a Student variable exceeds with a chance of about exp(−evidence)."""
    normal_square = max(2 * evidence - math.log(math.pi * max(evidence, 1.0)), 1.0)
    return math.sqrt(freedom * math.expm1(normal_square / freedom))


@kernel
def gumbel_limit(gauge: Record, evidence: float) -> float:
    """The peak that a block exceeds with a chance of exp(−evidence), if peaks have an exponential tail."""
    spread = math.sqrt(max(gauge.peak_square - gauge.peak_mean**2, 0.0))
    return gauge.peak_mean + spread * (evidence - np.euler_gamma) * math.sqrt(6) / math.pi


def discard(gauges: Array) -> None:
    """Forget the blocks that led up to an alarm."""
    for name in ("open_count", "open_square", "open_peak", "waiting_peak"):
        gauges[name] = 0
