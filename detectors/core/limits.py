"""A test's limit, from the peaks that it has reached in the periods of the sensor's whole life.

Peaks that vary widely from period to period have a long tail, whether from rare work, bursts or a short life. Gumbel's
law extends that tail to the false-alarm budget. The largest few are cut back, so a rough hour sets no limit.
"""

import math

import numpy as np

from detectors.core.baseline import FIRST_PERIOD, PERIODS
from detectors.core.clock import DAY
from detectors.core.regression import sort
from detectors.engine.compiled import Array, Record, kernel, record
from detectors.thresholds.calibration import student_limit

LEVEL, CONTRAST, INNOVATION = range(3)  # the families of `statistics.py`, each of which is learned as one
FAMILIES, TESTS = 3, 5
SPANS = np.array([[4.0, 16, 64, 256, 1024], [1, 4, 8, 16, 32], [4, 5, 16, 16, 12]])  # readings, for each test of each
CALIBRATION = record(
    periods=np.int32,
    merges=np.int32,  # each has doubled the length of a period
    readings=np.int64,  # of the open period
    peaks=(np.int16, (TESTS, PERIODS)),  # on a logarithmic scale
    open_peaks=(np.float32, TESTS),
    limits=(np.float32, TESTS),  # 0 until there are enough peaks
)
STEPS = 128  # per doubling of a peak
_LEAST_PERIODS = 6
_LONGEST_SECONDS, _LONGEST_ROWS = 4 * DAY, 8192


@kernel
def is_longest(rows: int, spacing: float) -> bool:
    """Whether periods have stopped growing, and the oldest is dropped: a life is remembered for three budgets."""
    return rows >= _LONGEST_ROWS and rows * spacing >= _LONGEST_SECONDS


@kernel
def period_rows(calibration: Record) -> int:
    return FIRST_PERIOD << calibration.merges


@kernel
def note_size(calibration: Record, k: int, size: float) -> None:
    calibration.open_peaks[k] = max(calibration.open_peaks[k], min(size, 1e30))


@kernel
def count_reading(calibration: Record, spacing: float) -> bool:
    """True where that ends a period, and the limits are due."""
    calibration.readings += 1
    if calibration.readings < period_rows(calibration):
        return False
    is_full = calibration.periods + 1 == PERIODS
    merges = is_full and not is_longest(calibration.readings, spacing)
    for k in range(TESTS):
        peaks = calibration.peaks[k]
        peaks[calibration.periods] = STEPS * math.log2(calibration.open_peaks[k] + 1e-30)
        calibration.open_peaks[k] = 0
        for i in range(PERIODS // 2 if merges else (PERIODS - 1) * is_full):
            peaks[i] = max(peaks[2 * i], peaks[2 * i + 1]) if merges else peaks[i + 1]
    calibration.periods = PERIODS // 2 if merges else calibration.periods + 1 - is_full
    calibration.merges += merges
    calibration.readings = 0
    return True


@kernel
def extended_peak(
    calibration: Record, k: int, span: float, evidence: float, heaviness: float, room: Array, tuning: Record
) -> float:
    """The peak that test k reaches once in exp(`evidence`) readings, or 0 while too few are known.

    Under a normal tail the quantiles grow with the root of their evidence, and under an exponential one in proportion.
    """
    rows, first = period_rows(calibration), int(tuning.early_share * calibration.periods)
    n = calibration.periods - first - 1  # A change is tested before it is learned.
    if n < _LEAST_PERIODS or n * rows < 2 * span:
        return 0.0
    peaks = room[:n]
    for i in range(n):
        peaks[i] = 2 ** (calibration.peaks[k, first + i] / STEPS)
    sort(peaks)
    highest = peaks[n - 1 - int(tuning.rough_share * n + 0.5)]
    mean = square = 0.0
    for peak in peaks:
        mean += min(peak, highest) / n
    for peak in peaks:
        square += (min(peak, highest) - mean) ** 2 / (n - 1)
    beyond = evidence - math.log(max(rows, span))
    shown = max(math.log(1 + 4 * rows / span), tuning.least_shown)
    margin = (max(evidence - math.log(span), 1.0) / shown) ** (0.5 + tuning.heavy_power * heaviness)
    quartile = mean + math.sqrt(square) * 2 / 3
    gumbel = mean + math.sqrt(square) * (tuning.tail + tuning.heavy_tail * heaviness) * beyond
    return max(gumbel, quartile * margin) * (1 + (tuning.youth + tuning.heavy_youth * heaviness) * span / (n * rows))


@kernel
def forget_peaks(calibration: Record) -> None:
    calibration.periods = calibration.merges = calibration.readings = 0
    for k in range(TESTS):
        calibration.open_peaks[k] = calibration.limits[k] = 0


@kernel
def wander_limit(means: Array, evidence: float) -> float:
    """How far the mean of a period may lie from 0, by Student's law for as many periods as are independent.

    A random walk has only a few, however long it has been watched, so its level is hardly tested.
    """
    n = len(means)
    squares = steps = 0.0
    for i in range(n):
        squares += means[i] ** 2 / n
        steps += (means[i] - means[i - 1]) ** 2 / (2 * (n - 1)) if i else 0.0
    independent = n * min(steps / (squares + 1e-300), 1.0)
    return math.sqrt(squares) * student_limit(evidence, 2 + independent)
