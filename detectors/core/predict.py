"""Each sensor's expected reading, and the slack by which that may be wrong beyond its usual error."""

import math

import numpy as np

from detectors.core.baseline import CURRENT, FIRST_LAG, GROUP, LAGS, PREVIOUS, READING, SQUARE, WEIGHT, first_feature
from detectors.core.regression import explained_by
from detectors.engine.compiled import Array, Record, kernel, record

PREDICTION = record(
    explained=np.float64,  # by the other sensors
    expected=np.float64,  # from the origin
    residual=np.float64,  # NaN without a reading
    jump=np.float64,  # of the expected reading since the last residual, by a new fit or hour and not by the work
    leverage=np.float64,
    lagged=(np.float64, 2),  # `explained`, a little and much delayed
    moves=(np.float64, 2),  # its distances from those
    slack=np.float64,  # for unfamiliar work, a moving load and a cold machine
)
# What the baseline knows of a sensor's predictions. `learn` writes it.
FAMILIAR = record(
    count=np.float64,
    leverage=np.float64,  # mean
    moves=(np.float64, 2),  # mean
    error=np.float64,  # of the fits
    misses=np.float64,  # share of the readings that end a spike
    low=np.float64,  # of the readings, up to the last fit
    high=np.float64,
)
_MOVE_ROWS = (8.0, 96.0)  # a change of load, and the warming that follows it
_USUAL = 2.0  # times the mean leverage or move. The limits have been learned on such rows, and allow for them.


@kernel
def put_features(asset: Record, vectors: Array, place: int, value: float) -> None:
    at, current, previous = first_feature(place), vectors[CURRENT], vectors[PREVIOUS]
    current[at + READING], current[at + SQUARE] = value, value * value
    for k in range(len(LAGS)):
        a = at + FIRST_LAG + k
        current[a] = previous[a] + (asset.lag_weights[k] if vectors[WEIGHT, a] else 1.0) * (value - previous[a])


@kernel
def predict(asset: Record, sensors: Array, members: Array, vectors: Array, room: Array, tuning: Record) -> None:
    """Write the `prediction` of each sensor of one group."""
    vectors[CURRENT, 0] = asset.stopped > 0
    for place, j in enumerate(members):
        if j >= 0:
            put_features(asset, vectors, place, sensors[j].reading.feature - sensors[j].fault.accepted)
    for j in members[:GROUP]:
        if j >= 0 and not sensors[j].driver:
            _predict_sensor(asset, sensors[j], vectors[CURRENT], room, tuning)


@kernel
def _predict_sensor(asset: Record, sensor: Record, features: Array, room: Array, tuning: Record) -> None:
    fit, now, familiar, timetable = sensor.fit, sensor.prediction, sensor.familiar, sensor.timetable
    now.explained, now.leverage = explained_by(fit, features, room)
    by_clock = timetable.used and math.isfinite(timetable.usual)
    work = now.explained + (timetable.usual if by_clock else fit.intercept)
    # Far beyond all that the sensor has read, the model is only guessing.
    width = sensor.habits.high - sensor.habits.low
    work = min(max(work, sensor.habits.low - width), sensor.habits.high + width)
    now.expected = work + sensor.fault.accepted
    now.residual = sensor.reading.value - now.expected

    slack = (
        tuning.leverage_slack
        * fit.error
        * math.sqrt(max(now.leverage - _USUAL * min(familiar.leverage, tuning.usual_leverage), 0.0))
    )
    # A fault may be a share of the reading, and then moves with the load.
    share = tuning.move_slack * (1 + tuning.young_slack / (familiar.count + 1))
    share = min(share + sensor.fault.open * abs(sensor.fault.gap) / (fit.swing + 1e-300), 1.0)
    moving = work
    for k in range(len(_MOVE_ROWS)):
        now.moves[k] = abs(moving - now.lagged[k]) if fit.count or by_clock else 0.0
        now.lagged[k] += (moving - now.lagged[k]) / min(_MOVE_ROWS[k], familiar.count + 1)
        slack, moving = max(slack, share * (now.moves[k] - _USUAL * familiar.moves[k])), now.lagged[k]
    if fit.count:
        slack = max(slack, tuning.beyond_slack * max(work - familiar.high, familiar.low - work))
    slack = max(slack, tuning.driver_slack * asset.new_work * (familiar.high - familiar.low))
    now.slack = max(now.slack * (1 - 1 / tuning.slack_rows), slack)
    now.slack = max(now.slack, tuning.cooled_slack * asset.clock.cooled * math.hypot(fit.swing, fit.error))
    now.slack = max(now.slack, _USUAL * timetable.doubt * by_clock)


@kernel
def measure_work(asset: Record, sensors: Array, tuning: Record) -> None:
    """How unfamiliar the work is, by how far the readings lie outside their ranges at the last fit."""
    asset.new_work, unfamiliar, live = 0.0, 0, 0
    for sensor in sensors[: len(sensors) * asset.learns_work]:
        familiar, value = sensor.familiar, sensor.reading.feature - sensor.fault.accepted
        beyond = max(value - familiar.high, familiar.low - value, 0.0) / (familiar.high - familiar.low + 1e-300)
        if sensor.driver:
            asset.new_work = max(asset.new_work, min(beyond, 1e3) * (familiar.high > familiar.low))
        elif sensor.habits.moves:
            unfamiliar, live = unfamiliar + (beyond > 0), live + 1
    share = 1.0 if asset.new_work > 0.25 or asset.stopped else (unfamiliar - 1) / max(live - 1, 1)
    asset.unfamiliar = max(share, asset.unfamiliar * (1 - 1 / (4 * tuning.slack_rows)))
