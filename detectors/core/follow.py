"""A sensor's fault from its alarm on: how far it is from the held baseline, and when it has grown, gone or stayed."""

import math

import numpy as np

from detectors.conditioning.prediction import ORDER
from detectors.core.clock import CONFIRMED, DAY
from detectors.core.limits import LEVEL, SPANS, TESTS
from detectors.core.statistics import restart_tests
from detectors.core.whiten import begin_regime
from detectors.engine.compiled import Record, kernel, record

FAULT = record(
    open=np.int8,
    muted=np.int8,  # whether it is under `min_change`, and so has had no alarm
    gradual=np.int8,
    frozen=np.int8,
    noisy=np.int8,  # whether it showed in the scatter, and not only in the level
    news=np.int8,  # GREW, RECOVERED or ACCEPTED on the current row, or 0
    alarms=np.int32,  # that have named it while it was open
    doubtful=np.int8,  # whether it came with unfamiliar work, so that the model may be what is wrong
    moved=np.int8,  # whether it took part in the latest alarms
    rank=np.int16,  # its place in the alarm that opened it
    incident=np.int64,  # its number
    began=np.int64,  # row
    opened_row=np.int64,
    ended_row=np.int64,
    accepted_row=np.int64,
    accepted=np.float64,  # the sum of the faults that were taken as normal, which outlasts them
    # Where it stands, in the sensor's units.
    span=np.float32,  # readings in which `gap` is found
    gap=np.float64,  # the residual now
    size=np.float64,  # the largest departure that has lasted
    severity=np.float32,
    next_severity=np.float32,  # that is news
    low=np.float64,  # of the expected readings at which it has shown
    high=np.float64,
    # What the tests compare a further change with.
    previous=np.float64,  # `level` before the last alarm
    limit=np.float64,  # for a step then
    level=np.float64,
    allowance=np.float64,
    roughening=np.float32,  # factor on the noise
    # The residual's variance about `gap` and half that of its steps, now and in the baseline.
    last=np.float64,
    spread=np.float64,
    roughness=np.float64,
    usual_spread=np.float64,
    usual_roughness=np.float64,
    # In seconds.
    calm=np.float64,  # for which it has read as it did before
    longest_calm=np.float64,  # after which it still came back
    still=np.float64,  # since it last grew
    hold=np.float64,  # for which that may last before it is accepted
)
GREW, RECOVERED, ACCEPTED = 1, 2, 3
NOMINAL_SEVERITY = 3.0  # of trouble that has no size, such as a frozen sensor: where a control chart draws its limit
FLAT_SEVERITY = 10.0  # of any move of a sensor that has neither noise nor range to measure it by
SPAN = SPANS[LEVEL, 1]  # readings over which a sudden fault is sized
LONGEST_HOLD = 30 * DAY
_SHORTEST_HOLD = 3000  # rows: long beside a passing upset, however young the asset
_CALM_ROWS = 4 * SPAN  # which a fault that is still there does not give by chance
_GROWTH = 1.2  # of the severity, which is more than the error of its estimate
_RANGE_SHARE = 0.1  # of the sensor's swing with the load, which weighs as much as its noise


@kernel
def calm_needed(clock: Record, tuning: Record) -> float:
    """Seconds after which a fault is over. A young asset has not been watched for long enough to wait an hour."""
    seconds = min(max(clock.age / 16, tuning.calm_seconds / 10), tuning.calm_seconds)
    return max(seconds, _CALM_ROWS * clock.spacing)


@kernel
def _longest_wait(clock: Record, tuning: Record) -> float:
    """A fault that comes and goes must stay away twice as long as it ever has, up to these seconds."""
    return max(DAY, 4 * calm_needed(clock, tuning))


@kernel
def hold_for(asset: Record, age: float, tuning: Record) -> float:
    """Seconds for which a fault that begins at this age may hold still, unless `accept_after` says otherwise."""
    trusted = max(tuning.trust * age, _SHORTEST_HOLD * asset.clock.spacing)
    return min(trusted, max(LONGEST_HOLD, _CALM_ROWS * asset.clock.spacing))


@kernel
def severity_of(sensor: Record, size: float) -> float:
    """A departure in units of the sensor's noise and working range."""
    fit = sensor.fit
    error = math.sqrt(max(fit.error**2 - fit.lost**2, 0.0))
    unit = math.hypot(error, _RANGE_SHARE * math.hypot(fit.swing, fit.lost))
    return min(size / unit, 1e6) if sensor.habits.moves and unit else FLAT_SEVERITY


@kernel
def follow(asset: Record, sensor: Record, far: int, tuning: Record) -> None:
    """Take the current residual, of a row with `far` readings far outside their range. Only an open fault has news."""
    fault, white, tests = sensor.fault, sensor.whitening, sensor.statistics
    if fault.frozen and sensor.reading.run == 1:
        fault.frozen, asset.life.refit = 0, 1
        take_anew(sensor, sensor.prediction.residual)
    is_alone = sensor.reading.outside == CONFIRMED and far == 1 and asset.clock.rows <= asset.burn_in
    width = max(sensor.habits.high - sensor.habits.low, abs(white.residual - white.spikes[0]))  # A lag is no step.
    if is_alone and abs(white.residual) > tuning.wild * width > 0:
        fault.accepted += white.residual  # A great step in the burn-in is the normal level, and no part of the noise.
        take_anew(sensor, 0.0)
        white.residual = 0.0
    if sensor.rebases:
        _take_new_level(sensor, tuning)
    residual, is_settling = white.residual, white.age <= tuning.settle
    if is_settling:
        fault.gap = white.level.mean
    elif white.streak >= CONFIRMED and not (fault.noisy and fault.open):  # a mean is slow to follow a large step
        fault.gap = residual
    else:
        fault.gap += (residual - fault.gap) / (fault.span if fault.open else SPAN)
    if fault.noisy and fault.open:  # Its outliers are its noise now.
        residual = sensor.prediction.residual
    if white.age > CONFIRMED and (white.streak < 1 or (fault.noisy and fault.open)):
        weight = 1 / min(white.age - CONFIRMED, 2 * SPAN)
        fault.spread += weight * ((residual - fault.gap) ** 2 - fault.spread)
        fault.roughness += weight * ((residual - fault.last) ** 2 / 2 - fault.roughness)
    fault.last = residual
    if not fault.open:
        fault.level, fault.allowance, fault.roughening = 0.0, 0.0, 1.0
        return

    # A further change is tested against the level that the sensor has now. The fault itself may come and go.
    if is_settling:
        fault.level = fault.gap
        for k in range(TESTS):
            tests.means[k] = fault.gap
    fault.allowance = np.inf if fault.gradual else max(abs(fault.level), fault.size) * asset.learns_work
    floor = white.floor_share * white.scale**2
    louder = (fault.roughness + floor) / (fault.usual_roughness + floor)
    wider = (fault.spread + floor) / (fault.usual_spread + floor)
    fault.roughening = math.sqrt(max(louder, wider, 1.0)) if fault.noisy else 1.0

    slack = max(tests.slacks[1], sensor.prediction.slack)
    excess = math.sqrt(max(fault.spread - fault.usual_spread, 0.0)) * fault.noisy
    departure = math.hypot(max(abs(fault.gap) - slack, 0.0), excess)
    if white.age > SPAN and departure > fault.size and not fault.frozen:
        fault.size = departure
        fault.severity = max(fault.severity, severity_of(sensor, departure))
    is_off = abs(fault.gap) > slack + min(tuning.back * tests.level_limit, np.inf if fault.noisy else fault.size / 2)
    is_off = is_off or fault.frozen or (fault.noisy and not (1 / 3 < louder < 3 and wider < 3))
    _count_calm(asset, sensor, is_off, slack, tuning)

    fault.still += asset.clock.watched
    needed = calm_needed(asset.clock, tuning)
    if fault.severity > fault.next_severity:
        fault.news, fault.next_severity, fault.still = GREW, _GROWTH * fault.severity, 0.0
    elif fault.calm > min(max(needed, 2 * fault.longest_calm), _longest_wait(asset.clock, tuning)):
        fault.news = RECOVERED
    elif fault.still > (asset.accept_after or fault.hold) and fault.calm < needed / 4:
        fault.news = ACCEPTED


@kernel
def _take_new_level(sensor: Record, tuning: Record) -> None:
    """After a pause the sensor stands at a new normal level, which it goes on approaching for a while."""
    fault, white = sensor.fault, sensor.whitening
    if sensor.rebases == 1 and white.age >= ORDER:
        fault.accepted, sensor.rebases = fault.accepted + white.level.mean, 2
        take_anew(sensor, 0.0)
    elif sensor.rebases > 1:
        fault.accepted += sensor.statistics.means[1] / (4 * SPAN)
        sensor.rebases = (sensor.rebases + 1) * (sensor.rebases < tuning.warming and not fault.open)


@kernel
def _count_calm(asset: Record, sensor: Record, is_off: bool, slack: float, tuning: Record) -> None:
    """A fault can vanish with the load that showed it, or hide in the slack. Neither is its end."""
    fault, expected, seconds = sensor.fault, sensor.prediction.expected, asset.clock.watched
    if is_off:
        if abs(fault.gap) > fault.size / 2:
            fault.low, fault.high = min(fault.low, expected), max(fault.high, expected)
        fault.calm = max(fault.calm - 2 * CONFIRMED * seconds, 0.0)
    elif slack < fault.size / 2 or fault.noisy:
        margin = sensor.fit.swing + sensor.fit.error
        fault.calm += seconds * (1.0 if fault.low - margin <= expected <= fault.high + margin else tuning.other_work)


@kernel
def note_alarm(asset: Record, sensor: Record, gap: float, size: float, span: float, tuning: Record) -> None:
    """An alarm has found the sensor `gap` from the baseline. That opens its fault, or is a further change of it."""
    fault = sensor.fault
    if not fault.open:
        gone = (asset.clock.rows - fault.ended_row) * asset.clock.spacing + fault.calm
        fault.longest_calm = gone * (fault.ended_row > 0 and gone < 3 * calm_needed(asset.clock, tuning))
        fault.open, fault.hold, fault.span = (
            1,
            hold_for(asset, asset.clock.age - sensor.reading.first_age, tuning),
            span,
        )
        fault.size = fault.severity = fault.next_severity = fault.calm = fault.still = 0.0
        fault.low = fault.high = sensor.prediction.expected
        fault.doubtful = 0
    if size > fault.size / 2:  # it is back, or worse
        fault.longest_calm, fault.calm = max(fault.longest_calm, fault.calm), 0.0
    fault.previous, fault.limit = fault.level, sensor.statistics.step_limit
    fault.gap, fault.level, fault.alarms = gap, gap, fault.alarms + 1
    fault.size = max(fault.size, size)
    fault.severity = max(fault.severity, severity_of(sensor, size))
    fault.next_severity = max(fault.next_severity, _GROWTH * fault.severity)
    take_anew(sensor, gap)


@kernel
def take_anew(sensor: Record, level: float) -> None:
    begin_regime(sensor.whitening, level)
    restart_tests(sensor.statistics, level)
