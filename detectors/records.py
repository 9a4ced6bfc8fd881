"""The state that every detector has: one clock, and one record per sensor.

Field names are the names in saved state, so renaming one needs a migration.
"""

import numpy as np

from detectors.compiled import record

HISTORY = 128  # rows kept to explain an alarm
ORDER = 16  # readings that predict the next one
PAST = 64  # cleaned readings kept to learn that prediction
BLOCK = 32  # rows between two steps of learning
SETTLE = 20  # rows after an alarm in which predictions still reach back to the old regime
HOLD_OFF = 50  # rows after an alarm in which no other can come

FROZE, JUMPED = 1, 2

CLOCK = record(
    row=np.int64,  # rows seen, including the current one
    restarted_at=np.int64,
    listen_at=np.int64,
    fit_at=np.int64,
    regime_at=np.int64,  # first row that an explanation may look at
    score=np.float64,
    limit=np.float64,
    alarm=np.int64,
    verdict=np.int64,  # FROZE or JUMPED where the alarm is about one stuck sensor, else 0
    culprit=np.int64,
    burn_in=np.int64,
    conditioning=np.int64,
    seed=np.int64,
    threshold=np.float64,  # 0 where the budget decides
    log_interval=np.float64,
)

SENSOR = record(
    period=np.float64,
    # When it reports.
    readings=np.int64,
    seen_at=np.int64,
    pace=np.float64,
    # How it moves.
    last=np.float64,
    run=np.int64,
    moves=np.int64,
    move=np.float64,
    run_mean=np.float64,
    run_square=np.float64,
    grain=np.float64,
    away=np.int64,
    frozen=np.int64,
    # What it is expected to read next.
    learned=np.int64,
    age=np.int64,
    blind=np.int64,
    strikes=np.float64,
    level=np.float64,
    variance=np.float64,
    noise=np.float64,
    gain=np.float64,
    head=np.int64,
    blocks=np.int64,
    past=(np.float64, PAST),
    products=(np.float64, ORDER),
    energies=(np.float64, ORDER),
    weights=(np.float64, ORDER),
    # What the current row says. `clean` and `innovation` are NaN where it says nothing.
    clean=np.float64,
    innovation=np.float64,
    slack=np.float64,
    ready=np.int64,
    values=(np.float64, HISTORY),
    innovations=(np.float32, HISTORY),
)

# These follow from the settings and are not saved.
FROM_SETTINGS = frozenset({"burn_in", "conditioning", "seed", "threshold", "log_interval", "period"})
