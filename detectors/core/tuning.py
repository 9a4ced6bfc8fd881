"""Every constant of the core that was chosen by trial. `make accuracy ARGS=ablation` halves and doubles each."""

from typing import NamedTuple

import numpy as np

from detectors.engine.compiled import record


class Tuning(NamedTuple):
    # Clock
    gap: float = 20  # usual steps between rows, beyond which the machine may have stopped and cooled
    telling_step: float = 10  # seconds between rows, below which more of them make an asset no older
    cooling: float = 1800  # seconds in which a machine cools or warms up
    cooled_slack: float = 1.0  # standard deviations of a sensor by which a cold machine may be off
    # Clean
    far: float = 0.5  # widths of a sensor's range, beyond which a reading must last to be believed
    meter_rises: float = 32  # without a fall: noise does that once in 4 billion tries
    freeze: float = 2.0  # times the longest run of equal readings that chance, or the sensor's past, explains
    flat_share: float = 0.03  # of its reading, by which a sensor that has never moved may do so
    # Predict
    lag_seen: float = 8  # times a lag's length before it may explain anything. In a shorter life it is a trend.
    trend_share: float = 0.3  # of a slow trend that the regression sees, since any two trends explain each other
    entry: float = 24  # twice the log-likelihood that a predictor must gain
    refinement: float = 0.3  # share of that which is enough once the sensor is known to follow the others
    replicates: float = 24  # independent readings that the stretches of any life amount to
    driver_bonus: float = 2.0  # on a driver's gain, since it cannot share the fault of the sensor that it explains
    timetable_gain: float = 0.6  # share of the error that a timetable may leave, or it is only last week's noise
    leverage_slack: float = 0.5  # of the model's error, per root of leverage beyond the usual
    usual_leverage: float = 5  # at most. A model that is always beyond that is still only guessing.
    move_slack: float = 0.1  # of a move of the expected reading, since the model errs most while the load moves
    young_slack: float = 700  # rows at which that share is double, since few moves have been seen
    beyond_slack: float = 0.3  # of the distance by which the expected reading lies outside all earlier ones
    driver_slack: float = 1.0  # widths of its range by which a sensor may be off, for each that a driver is
    lost_slack: float = 2.5  # standard deviations of what the faulty or absent predictors used to explain
    lost_from: float = 1.25  # times its usual error that a fit may have by chance
    slack_rows: float = 24  # in which slack fades, since lagging sensors settle after the others
    # Whiten
    spike: float = 5.0  # noise levels beyond which a reading must last to be believed
    lone_spike: float = 1.2  # times the next largest that a spike must be to be left out of the baseline
    clip: float = 3.5  # noise levels that a lone reading counts for at most
    noise_memory: float = 256  # readings
    # The least change
    tiny_reading: float = 0.003  # share of the reading: a move under this and the next is no alarm
    tiny_range: float = 1.0  # share of the sensor's range
    counts: float = 1.2  # of a coarse sensor that are no change
    floor_noise: float = 0.15  # share of the least change that counts as noise, so that a tiny change of spread is none
    swing_floor: float = 0.06  # share of the swing with the load that no model gets right
    noise_floor: float = 0.8  # noise levels by which a sound sensor's level may wander
    # Tests
    step: float = 6.0  # noise levels that a sudden step must reach
    sudden: float = 9.0  # noise levels at which a step counts however widely the sensor wanders
    step_misses: float = 1  # large misses in a row that count towards the mean of the innovations
    rhythm: float = 0.62  # on the test for a rhythm, since products have a heavier tail than a normal variable
    calm: float = 0.85  # on the test for less noise, since real sensors have quiet spells
    calm_blocks: float = 5  # that the autoregression must have learned before that test
    # Limits
    overlap: float = 7  # tests and rows that pass their limits together, and so are one chance of a false alarm
    most_alike: float = 8  # readings that the limits of normal theory count as one; the peaks tell of more
    tail: float = 0.4  # standard deviations of a test's peaks for each unit of evidence
    least_shown: float = 4.5  # evidence that a quartile of peaks stands for, however few spans a period holds
    rough_share: float = 0.125  # of the periods, whose peaks are cut back so that a rough hour sets no limit
    early_share: float = 0.25  # of the periods, which are left out because the model was younger and worse
    slack_credit: float = 0.5  # share of the slack that is taken off a peak before it is learned
    youth: float = 1.0  # a past of only so many of a test's spans doubles its limit
    level_youth: float = 800  # readings at which the limits of level are double, since little wander has shown
    wander: float = 1.0  # factor on Student's limit for the slow wander of the level
    wander_power: float = 0.4  # of a limit over that of white noise, by which a wandering sensor's is raised
    most_wander: float = 30  # of that ratio, so that a noiseless cycle is still watched
    # Heavy tails
    heavy_misses: float = 0.005  # share of spikes at which a sensor's tail counts as wholly heavy
    heavy_work: float = 3.0  # times its error that the load must move a sensor to make its tail half heavy
    heavy_shape: float = 1.5  # power of the heaviness, which spares the limits of a sensor with a little of it
    heavy: float = 0.5  # heaviness from which even a lasting change may be what the sensor does
    heavy_tail: float = 0.7  # added to `tail`
    heavy_power: float = 0.6  # added to the root of the evidence, which makes the tail exponential
    heavy_youth: float = 3  # added to `youth`
    heavy_innovation: float = 0.5  # share of those three for the innovations, which are clipped
    heavy_normal: float = 0.6  # share by which the innovations' limits of normal theory rise
    # After an alarm
    settle: float = 32  # readings in which the sensor's new level is found
    hold_off: float = 16  # rows without another alarm, and four times as many after a second
    upset_alarms: float = 2  # that one upset of a working machine raises. Further sensors only join its incident.
    further: float = 0.4  # share of a fault's size that a further step in a heavy-tailed sensor must have
    end: float = 0.6  # share of the limit that is enough for a step back to the baseline
    unrest: float = 1.0  # by which a heavy tail raises the limits of a faulty sensor, and of all after an alarm
    unrest_rows: float = 256  # in which the latter wears off
    lasting: float = 0.6  # times the limit for a step, from which a change that stays teaches no limit
    clear: float = 1.5  # times that limit, from which it adds no margin
    margin: float = 1.0  # share by which an alarm at the end of the burn-in raises the asset's limits
    light_margin: float = 0.2  # share of that for a light tail
    least_margin: float = 0.07  # of any such alarm. It wears off within a budget, which so holds on any noise.
    # Wear
    wear_errors: float = 8.0  # standard errors that a climb must reach
    wear_scatter: float = 6.0  # times the scatter of the periods
    wear_young: float = 2048  # rows at which a climb of one sensor alone must be twice as large
    strong: float = 0.3  # share of a sensor that a relation must explain to be the work, and not wear that they share
    wear_least: float = 0.5  # share of the least change that a climb must reach, since it will go on
    wear_together: float = 0.7  # share of the limit that is enough where several sensors climb
    wear_several: float = 4  # sensors that count as several
    # Blame
    named: float = 0.7  # share of its limit from which a further sensor is named in an alarm
    input: float = 2.0  # evidence against a sensor for each factor e by which the others explain less of it
    central: float = 3.0  # and for each factor e by which it moves with fewer of them
    own_move: float = 1.0  # evidence against a sensor whose expected reading has moved, and not its own
    # Follow
    back: float = 0.6  # share of the limit of level within which a sensor reads as it did before
    wild: float = 10  # widths of its range from which nothing of a faulty sensor is learned
    warming: float = 512  # readings after a pause in which a sensor that nothing explains may still drift
    suspect: float = 0.3  # share of a limit of level from which a sensor is not fitted anew
    doubtful: float = 0.5  # share of the other sensors in unfamiliar work, at which a fault is learned as work
    moved: float = 0.1  # share of its range by which another sensor must move for a fault to be learned as work
    calm_seconds: float = 3600  # for which a mature asset's sensor must read as it did before
    other_work: float = 0.125  # of the pace at which calm counts, at a load where the fault never showed
    trust: float = 1.5  # times its age for which a baseline is held
    work_moves: float = 3.0  # joint moves of several sensors, after which they are the machine's work
    # Named methods
    handed_memory: float = 32  # trusted readings whose level stands in for a residual that is not trusted
    handed_from: float = 300  # readings before which a model errs so widely that it would set the methods' limits
    method_move: float = 0.02  # of a move of the expected reading, by which the model may be off at the new load


TUNING = np.array([Tuning()], record(**dict.fromkeys(Tuning._fields, np.float64)))
