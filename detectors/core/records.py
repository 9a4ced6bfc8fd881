"""The core's state: one record for the asset and one for each sensor, put together from the steps' own parts."""

import numpy as np

from detectors.core.baseline import LAGS
from detectors.core.clean import HABITS, METER, READING
from detectors.core.clock import CLOCK
from detectors.core.follow import FAULT
from detectors.core.handover import HANDOVER
from detectors.core.history import HISTORY
from detectors.core.learn import LIFE
from detectors.core.predict import FAMILIAR, PREDICTION
from detectors.core.regression import FIT
from detectors.core.silence import REPORTS
from detectors.core.statistics import STATISTICS
from detectors.core.timetable import TIMETABLE
from detectors.core.tolerance import TOLERANCE
from detectors.core.whiten import WHITENING
from detectors.engine.compiled import record

_ASSET_SETTINGS = {
    "burn_in": np.int64,
    "learns_work": np.int8,
    "has_drivers": np.int8,
    "raises_alarms": np.int8,  # whether the core does, or only follows those of a paper
    "has_methods": np.int8,  # named ones, which get its residuals
    "leaves_to_method": np.int8,  # whether its fixed threshold decides on all but flat and frozen sensors
    "tests_innovations": np.int8,
    "threshold": np.float64,  # in standard deviations, or 0 where the budget decides
    "budget": np.float64,  # rows between two false alarms
    "evidence": np.float64,  # logarithm of the readings between two false alarms of one test of one sensor
    "normal_limit": np.float64,  # standard deviations that normal noise passes so rarely
    "accept_after": np.float64,  # seconds, or 0
    "sample_seconds": np.float64,
    "held_rows": np.int64,  # for which a value that is only held is no report
}
_SENSOR_SETTINGS = {"period": np.float64, "min_change": np.float64, "driver": np.int8}
ASSET = record(
    clock=CLOCK,
    life=LIFE,
    stopped=np.int64,  # rows for which the machine has stood still
    heaviness=np.float64,  # mean of its sensors' tails, which says more than one sensor's short past
    new_work=np.float64,  # widths of its range by which a driver lies outside that
    unfamiliar=np.float64,  # recent share of the sensors that do, or have high leverage; 1 for new work
    margin=np.float64,  # share by which alarms that may have been false have raised all limits
    spare_fit=FIT,  # room for a second fit of one sensor
    lags=(np.float64, len(LAGS)),  # seconds
    lag_weights=(np.float64, len(LAGS)),
    lag_step=np.float64,  # seconds that those are for
    has_news=np.int8,  # whether the current row has something for `blame` or the incidents
    listen_at=np.int64,  # the first row that may raise the next alarm
    learn_until=np.int64,  # the last row of work that is being learned as it is
    this_move=np.float64,  # what the latest alarms add to the next
    alarm_at=np.int64,  # the last row that raised one
    upset_alarms=np.int64,  # that came before it without a calm
    joint_moves=np.float64,  # recent alarms in which several sensors moved
    moved_at=np.float64,  # the age at the last of them
    incidents=np.int64,  # opened so far
    **_ASSET_SETTINGS,
)
SENSOR = record(
    is_meter=np.int8,  # whether its baseline is that of a rate
    role=np.int8,  # by the settings under which it was last fitted
    rebases=np.int16,  # after a pause: 1 until its new level is known, and then counting the readings
    was_gone=np.int8,
    learned=np.float64,
    meter=METER,
    reports=REPORTS,
    reading=READING,
    prediction=PREDICTION,
    whitening=WHITENING,
    tolerance=TOLERANCE,
    statistics=STATISTICS,
    fault=FAULT,
    habits=HABITS,
    familiar=FAMILIAR,
    fit=FIT,
    timetable=TIMETABLE,
    history=HISTORY,
    handover=HANDOVER,
    **_SENSOR_SETTINGS,
)
NOT_STORED = frozenset(
    [f"asset.{name}" for name in _ASSET_SETTINGS]
    + [f"sensors.{name}" for name in _SENSOR_SETTINGS]
    + [f"asset.spare_fit.{name}" for name in FIT.names or ()]
    + ["sensors.whitening.shift"]
)
ONLY_FOR_METHODS = frozenset(f"sensors.handover.{name}" for name in HANDOVER.names or ())
