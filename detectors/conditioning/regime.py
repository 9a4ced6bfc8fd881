"""How long a sensor has been learned, and how long it has been in its current regime."""

import numpy as np

from detectors.engine.compiled import Array, Record, kernel, record
from detectors.engine.schedule import fit_now

REGIME = record(
    learned=np.int64,  # readings since it first moved
    age=np.int64,  # readings of the current regime
    unbroken=np.int64,  # readings since the last long gap or alarm
    ready=np.int8,  # whether its own burn-in is over
)


@kernel
def grow_older(regime: Record) -> None:
    regime.learned += 1
    regime.age += 1
    regime.unbroken += 1


@kernel
def check_ready(regime: Record, schedule: Record) -> None:
    """End the sensor's own burn-in when it is due. The method's model must be fitted again to take in a late one."""
    needed = min(schedule.burn_in, 300) * (0.7 if schedule.row <= schedule.burn_in else 1)
    if not regime.ready and regime.learned >= needed:
        regime.ready = 1
        if schedule.row > schedule.burn_in and schedule.conditioning:
            fit_now(schedule)


@kernel
def note_gap(regime: Record) -> None:
    regime.unbroken = 0


@kernel
def end_regime(regime: Record) -> None:
    regime.age = 0


@kernel
def repeat_burn_in(regime: Record) -> None:
    regime.learned = regime.age = regime.ready = 0


def end_regimes(sensors: Array) -> None:
    regime = sensors["regime"]
    regime["age"] = regime["unbroken"] = 0
