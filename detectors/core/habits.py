"""The baseline of one sensor: how its readings usually move, and how well they are usually predicted."""

from detectors.core.clean import longest_run
from detectors.core.regression import GONE
from detectors.engine.compiled import Record, kernel

_MEMORY = 8192  # moves, which is hours of a lively sensor and years of a still one


@kernel
def learn_habits(asset: Record, sensor: Record, counts: bool, tuning: Record) -> None:
    """One freeze or one spike teaches only so much. A sensor's first move must last."""
    habits, reading, value = sensor.habits, sensor.reading, sensor.learned
    longest = longest_run(habits, asset.evidence, tuning)
    habits.longest_run = max(habits.longest_run, min(max(reading.ended_run, reading.straight), longest))
    if habits.moves:
        step = abs(reading.step) * (reading.outside == 0 and sensor.statistics.ratio <= 1)
    else:
        step = abs(value - habits.last) * (counts and habits.count > 0)
    if step:
        run = min(max(reading.ended_run, 1.0), longest) if habits.moves else float(habits.count)
        habits.moves += 1
        weight = 1 / min(habits.moves, _MEMORY)
        habits.straightness += weight * ((reading.straight > 0) - habits.straightness)
        habits.run_mean += weight * (run - habits.run_mean)
        habits.run_square += weight * (run * run - habits.run_square)
        habits.least_step = min(habits.least_step * (1 + 1 / GONE), step) or step
        step = min(step, tuning.spike * habits.step) if habits.moves > 2 else step
        habits.step += (step - habits.step) / min(habits.moves, 2 * GONE)
    if counts:
        habits.low, habits.high = (min(habits.low, value), max(habits.high, value)) if habits.count else (value, value)
        habits.count, habits.last = habits.count + 1, value


@kernel
def learn_prediction(sensor: Record, tuning: Record) -> None:
    now, familiar, fault = sensor.prediction, sensor.familiar, sensor.fault
    familiar.count += 1
    weight = 1 / (familiar.count / 3 + 1)  # the last third of its life, since a young model errs more
    familiar.leverage += weight * (min(now.leverage, 16 * (familiar.leverage + 1)) - familiar.leverage)
    for k in range(len(now.moves)):
        familiar.moves[k] += weight * (now.moves[k] - familiar.moves[k])
    white = sensor.whitening
    has_spiked = white.streak == 0.5 and white.floor_share < 0.5  # and not for coarseness or slack
    familiar.misses += (has_spiked - familiar.misses) / (familiar.count / 3 + tuning.noise_memory)
    familiar.error += weight * (sensor.fit.error - familiar.error)
    if sensor.statistics.ratio < 0.5:
        fault.usual_spread += weight * (fault.spread - fault.usual_spread)
        fault.usual_roughness += weight * (fault.roughness - fault.usual_roughness)
