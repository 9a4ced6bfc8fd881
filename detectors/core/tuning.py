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
    # Test
    tiny_reading: float = 0.003  # share of the reading, and the next of its range: a move under both is no alarm
    tiny_range: float = 1.0
    swing_floor: float = 0.06  # share of the swing with the load that no model gets right
    noise_floor: float = 0.8  # noise levels by which a sound sensor's level may wander
    counts: float = 1.2  # of a coarse sensor that are no change
    floor_noise: float = 0.15  # of the least change, which is the least noise that a sensor is credited with
    overlap: float = 7  # tests and rows that pass their limits together, and so are one chance of a false alarm
    most_alike: float = 8  # readings that the limits of normal theory count as one; the peaks tell of more
    tail: float = 0.4  # standard deviations of a test's peaks for each unit of evidence; 0.78 for an exponential tail
    heavy_tail: float = 0.7  # added to that for a heavy tail
    heavy_innovation: float = 0.5  # share of that for the innovations, which are clipped
    heavy_normal: float = 0.6  # by which a heavy tail raises their limits of normal theory
    heavy: float = 0.5  # heaviness from which even a lasting change may be what the sensor does
    heavy_power: float = 0.6  # added to the root of the evidence for a heavy tail, which makes it exponential
    heavy_work: float = 3.0  # times its error that the load must move a sensor to make its tail half heavy
    heavy_shape: float = 1.5  # power of that, which spares the limits of a sensor with a little of either
    heavy_misses: float = 0.005  # share of large misses at which a sensor's tail counts as wholly heavy
    least_shown: float = 4.5  # evidence that a quartile of peaks stands for, however few spans a period holds
    rough_share: float = 0.125  # of the periods, whose peaks are cut back so that a rough hour sets no limit
    early_share: float = 0.25  # of the periods, which are left out because the model was younger and worse
    youth: float = 1.0  # a past of only so many of a test's spans doubles its limit
    level_youth: float = 800  # readings at which the limits of level are double, since little wander has shown
    heavy_youth: float = 3  # added to that for a heavy tail
    wander: float = 1.0  # factor on Student's limit for the slow wander of the level
    wander_power: float = 0.4  # of its limit over that of white noise, by which a wandering sensor's is raised
    most_wander: float = 30  # of that ratio, so that a noiseless cycle is still watched
    step: float = 6.0  # noise levels that a sudden step must reach
    rhythm: float = 0.62  # on the test for a rhythm, since products have a heavier tail than a normal variable
    step_misses: float = 1  # large ones in a row that count towards the mean of the innovations
    sudden: float = 9.0  # noise levels at which a step counts however widely the sensor wanders
    settle: float = 32  # readings after an alarm in which the sensor's new level is found
    slack_credit: float = 0.15  # share of the slack that is taken off a peak before it is learned
    margin: float = 0.9  # share by which each other alarm raises the limits, for about as long as the asset is old
    light_margin: float = 0.3  # share of that for a light tail
    lasting: float = 0.6  # times the limit for a step, from which a change that stays teaches no limit
    clear: float = 1.5  # the same, from which it raises no limit
    further: float = 0.4  # of a fault's size that a further step in its sensor must have
    unrest: float = 1.0  # by which a heavy tail raises the limits of a faulty sensor, and of all after an alarm
    unrest_rows: float = 256  # in which the latter wears off
    end: float = 0.6  # share of the limit that is enough for a step back to the baseline
    hold_off: float = 16  # rows after an alarm without another, and four times as many after a second
    upset_alarms: float = 2  # that one upset of a working machine raises. Further sensors only join its incident.
    # Wear
    wear_errors: float = 8.0  # standard errors that a climb must reach
    wear_scatter: float = 6.0  # times the scatter of the periods
    wear_young: float = 2048  # rows at which a climb of one sensor alone must be twice as large
    strong: float = 0.3  # share of a sensor that a relation must explain to be the work, and not wear that they share
    wear_least: float = 0.5  # share of the least change that a climb must reach, since it will go on
    wear_together: float = 0.7  # share of the limit that is enough where several sensors climb
    wear_several: float = 4  # sensors that must climb together for that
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
    calm_seconds: float = 3600  # for which a mature asset's sensor must do so
    other_work: float = 0.125  # of the pace at which calm counts, at a load where the fault never showed
    trust: float = 1.5  # times its age for which a baseline is held
    work_moves: float = 3.0  # joint moves of several sensors, after which they are the machine's work
    # Named methods
    handed_memory: float = 32  # trusted readings whose level stands in for a residual that is not trusted
    handed_from: float = 300  # readings before which a model errs so widely that it would set the methods' limits
    method_move: float = 0.02  # of a move of the expected reading, by which the model may be off at the new load


TUNING = np.array([Tuning()], record(**dict.fromkeys(Tuning._fields, np.float64)))
