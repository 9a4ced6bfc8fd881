"""Readings far from their prediction: a spike is withheld, and enough of them in a row are believed."""

import numpy as np

from detectors.engine.compiled import Array, Record, kernel, record

OUTLIERS = record(
    streak=np.float64,  # rises by 1 with an outlier, and falls by a half with any other reading
    withheld=np.int8,  # whether the last reading was replaced by its prediction
)
OUTLIER = 5.0  # noise levels
CONFIRM = 4  # readings in a row that make a jump more than a spike


@kernel
def count_outlier(outliers: Record, is_outlier: bool) -> None:
    outliers.streak = min(outliers.streak + 1, CONFIRM + 2.0) if is_outlier else max(outliers.streak - 0.5, 0.0)
    outliers.withheld = is_outlier and outliers.streak < CONFIRM


def believe_next(sensors: Array) -> None:
    """Each sensor's next reading is no spike, however far from its prediction."""
    sensors["outliers"]["streak"] = CONFIRM
