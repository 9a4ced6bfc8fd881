"""How a sensor moves and stands still: its resolution, and the readings that say nothing of its noise.

Those are a live sensor's while it is frozen, and the jump of a flat one. The alarm for either is the core's.
"""

import numpy as np

from detectors.conditioning.history import HISTORY
from detectors.conditioning.outliers import CONFIRM
from detectors.conditioning.regime import end_regime
from detectors.engine.compiled import Array, Record, kernel, record

MOVEMENT = record(
    last=np.float64,
    run=np.int64,  # equal readings in a row
    moves=np.int64,
    step=np.float64,  # mean size of a move
    run_mean=np.float64,
    run_square=np.float64,
    resolution=np.float64,
    away=np.int8,  # readings that a flat sensor has been far from its value
    frozen=np.int8,
)
FLAT = 32  # equal readings after which a sensor counts as flat
LIVE = 20  # moves after which a sensor counts as live
_MEMORY = 2048


@kernel
def follow_movement(sensor: Record, value: float, schedule: Record, evidence: float) -> bool:
    """Take one reading. Returns whether it is one to learn from."""
    movement, sampling = sensor.movement, sensor.sampling
    if sampling.readings == 1:
        movement.last, movement.run = value, 1
        return False

    if value == movement.last:
        movement.run += 1
        movement.away = 0
        if movement.frozen:
            return False
        if is_live(movement) and movement.run > _longest_run(movement, evidence):
            began_with_last_alarm = schedule.row - movement.run * sampling.spacing < schedule.restarted_at
            movement.frozen = schedule.conditioning or began_with_last_alarm or schedule.row <= schedule.burn_in
            return False
    elif movement.frozen:
        movement.frozen = 0
        end_regime(sensor.regime)
        _note_move(movement, value, evidence)
    elif movement.run >= FLAT and abs(value - movement.last) > _jump_limit(movement, value):
        movement.away = min(movement.away + 1, HISTORY - 1)
        after_last_alarm = schedule.row - movement.away * sampling.spacing > schedule.restarted_at + CONFIRM
        awaits_alarm = not schedule.conditioning and (after_last_alarm or schedule.row > schedule.listen_at)
        if movement.away < CONFIRM or (awaits_alarm and sampling.readings > schedule.burn_in):
            return False
        if sampling.readings > schedule.burn_in:
            movement.last, movement.run = value, 1  # A jump is no measure of how the sensor usually moves.
        else:
            _note_move(movement, value, evidence)
        movement.away = 0
        end_regime(sensor.regime)
    else:
        movement.away = 0
        _note_move(movement, value, evidence)

    if movement.moves:
        movement.resolution = _resolution(movement)
    return True


@kernel
def _is_whole(x: float) -> bool:
    return abs(x - np.rint(x)) <= min(2e-7 * abs(x), 1e-2)  # Readings often come as float32.


@kernel
def one_count(a: float, b: float) -> float:
    """The last decimal place that either value uses, and at most 1."""
    place = 1.0
    for _ in range(12):
        if _is_whole(a / place) and _is_whole(b / place):
            break
        place /= 10
    return place


@kernel
def _jump_limit(movement: Record, value: float) -> float:
    """The distance beyond which a flat sensor has jumped."""
    if movement.moves == 0:
        return max(1.5 * one_count(movement.last, value), 0.03 * abs(movement.last))
    return movement.step * (6 + 12 / movement.moves * (movement.step > 1.5 * one_count(movement.last, value)))


@kernel
def _longest_run(movement: Record, evidence: float) -> float:
    """Equal readings that chance explains. Run lengths have a geometric tail whose scale is variance / mean."""
    scale = max(movement.run_square / movement.run_mean - movement.run_mean, 0.0)
    return 8 + 3 * movement.run_mean + (2 + 100 / movement.moves) * evidence * scale


@kernel
def _note_move(movement: Record, value: float, evidence: float) -> None:
    """Learn from a reading that differs from the last. One freeze or one spike teaches only so much."""
    run, step = float(movement.run), abs(value - movement.last)
    if is_live(movement):
        run = min(run, _longest_run(movement, evidence))
    if movement.moves >= 2:
        step = min(step, 5 * movement.step)
    movement.moves += 1
    weight = 1 / min(movement.moves, _MEMORY)
    movement.run_mean += weight * (run - movement.run_mean)
    movement.run_square += weight * (run * run - movement.run_square)
    movement.step += (step - movement.step) / min(movement.moves, 64)
    movement.last, movement.run = value, 1


@kernel
def _resolution(movement: Record) -> float:
    """The step of a quantised or held sensor, fading to 0 for one that never repeats a reading."""
    typical_run = max(movement.run_square / movement.run_mean, movement.run / 4)
    return movement.step * (1 - 1 / typical_run)


@kernel
def is_live(movement: Record) -> bool:
    return movement.moves >= LIVE


@kernel
def is_held(movement: Record) -> bool:
    """Whether the sensor repeats each reading a regular number of times, as an analyser or a slow logger does."""
    return movement.run_mean > 1.8 and movement.run_square < 1.2 * movement.run_mean**2


@kernel
def forget_moves(movement: Record) -> None:
    movement.moves = 0


def mark_frozen(movement: Record) -> None:
    """A freeze has been reported, and is not reported again."""
    movement["frozen"] = 1


def end_runs(sensors: Array) -> None:
    """Equal readings on both sides of a pause are no freeze."""
    movement = sensors["movement"]
    movement["run"] = np.minimum(movement["run"], 1)
