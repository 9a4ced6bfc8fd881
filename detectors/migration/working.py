"""A core for an asset whose work the stage "normal" had learned."""

import numpy as np

from detectors.conditioning.prediction import ORDER
from detectors.core.clock import CONFIRMED
from detectors.core.stage import Core
from detectors.engine.compiled import Array
from detectors.migration.earlier import Earlier
from detectors.migration.faults import open_faults
from detectors.migration.features import carry_features
from detectors.migration.peaks import carry_peaks
from detectors.migration.replay import replay, set_clock
from detectors.migration.timetables import carry_timetables

_NO_METER = 2**30  # falls
_ALWAYS_MOVES = 0.999  # liveliness, whose memory was 512 readings. Such a sensor's longest run was a stop or a fault.
# Readings that the core takes its predictions to rest on, so that it soon learns how far they usually move.
_FAMILIAR = 2048


def carry_work(core: Core, old: Earlier) -> None:
    sensors, values = core.sensors, old.modelled_rows()
    # A departure that had been reported was about to be accepted, and must not be reported again.
    accepted = old.normal("episode.accepted") + old.normal("episode.offset") * (old.normal("episode.frozen") == 0)
    set_clock(core, old, len(values))
    _carry_readings(sensors, old, values)
    learned = _filled(values - accepted, old.normal("verdict.learned"))
    sensors["fault"]["accepted"], sensors["reading"]["feature"] = accepted, learned[0] + accepted
    carry_features(core, old, learned)

    rows = sensors["reading"]["origin"] + values
    sensors["meter"]["falls"] = np.inf  # A meter's rows are its rates already.
    replay(core, rows[:1])  # which fits the regressions
    sensors["familiar"]["error"], core.asset["life"]["refit"] = sensors["fit"]["error"], 1  # that of sound predictors
    carry_timetables(core, old)
    open_faults(core, old)
    _carry_noise(sensors, old)
    carry_peaks(core, old)
    replay(core, rows[1:])
    _carry_meters(core, old)
    for field in ("count", "absent"):
        sensors["reading"][field] = old.normal(f"readings.{field}")
    is_frozen = np.maximum(old.normal("episode.frozen"), old.conditioning("movement.frozen")) > 0
    sensors["fault"]["frozen"] |= is_frozen & (sensors["reading"]["run"] > 1)
    core.asset["clock"]["cooled"] = old.number("normal.asset.clock.cooled")


def _filled(values: Array, otherwise: Array) -> Array:
    """With the reading before in each gap, or else the one after."""
    is_read = np.isfinite(values)
    rows = np.maximum.accumulate(np.where(is_read, np.arange(len(values))[:, None], is_read.argmax(axis=0)), axis=0)
    return np.where(is_read.any(axis=0), np.take_along_axis(values, rows, axis=0), otherwise)


def _carry_readings(sensors: Array, old: Earlier, values: Array) -> None:
    reading, habits, count = sensors["reading"], sensors["habits"], old.normal("readings.count")
    reading["count"], reading["origin"], reading["last"] = (
        old.normal(f"readings.{f}") for f in ("count", "origin", "last")
    )
    habits["count"], habits["last"] = np.maximum(count - CONFIRMED, 0), old.normal("verdict.learned")
    habits["low"], habits["high"] = old.normal("readings.low"), old.normal("readings.high")
    sensors["familiar"]["count"], sensors["familiar"]["leverage"] = np.minimum(habits["count"], _FAMILIAR), 1.0

    # Conditioning had measured the runs of equal readings, unless it got residuals. Then they are taken as geometric.
    lively = np.clip(old.normal("readings.liveliness"), 1 / np.maximum(count, 1), 1.0)
    steps = np.nan_to_num(np.abs(np.diff(values, axis=0)))
    by_chance = {
        "moves": habits["count"] * lively * (habits["high"] > habits["low"]),
        "step": np.maximum(
            steps.sum(axis=0) / np.maximum((steps > 0).sum(axis=0), 1), old.normal("readings.resolution")
        ),
        "run_mean": 1 / lively,
        "run_square": (2 - lively) / lively**2,
    }
    for field, guess in by_chance.items():
        habits[field] = np.where(old.follows, guess, old.conditioning(f"movement.{field}"))
    habits["longest_run"] = old.normal("readings.longest_run") * (lively < _ALWAYS_MOVES)


def _carry_noise(sensors: Array, old: Earlier) -> None:
    """The old autoregression fits where it was of a residual, or where the core expects a sensor to stay as it is."""
    white, fault = sensors["whitening"], sensors["fault"]
    fits = (old.follows | (sensors["fit"]["count"] == 0)) & (old.conditioning("regime.learned") > ORDER)
    for field in ("gain", "blocks", "energy", "products", "weights"):
        white["predictor"][field][fits] = old.conditioning(f"predictor.{field}")[fits]
    variance = old.normal("tolerance.variance")
    white["noise"]["variance"] = np.where(fits, old.conditioning("noise.variance"), variance)
    white["count"] = ORDER * (white["noise"]["variance"] > 0)  # as after an alarm, since the regression is another
    is_sound = fault["open"] == 0
    roughness = np.where(fits, np.minimum(old.conditioning("level.roughness"), variance), variance)
    fault["usual_spread"][is_sound], fault["usual_roughness"][is_sound] = variance[is_sound], roughness[is_sound]


def _carry_meters(core: Core, old: Earlier) -> None:
    meter, falls = core.sensors["meter"], old.normal("meter.falls")
    for field in ("total", "rises", "since_reset", "counting"):
        meter[field] = old.normal(f"meter.{field}")
    meter["elapsed"] = old.normal("meter.elapsed") * core.asset["clock"]["first_spacing"]
    meter["falls"], meter["readings"] = np.where(falls < _NO_METER, falls, np.inf), old.normal("readings.count")
    meter["waited"], core.sensors["is_meter"] = meter["readings"] * (meter["rises"] == 0), meter["counting"]
