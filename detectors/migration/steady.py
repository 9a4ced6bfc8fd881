"""A core for an asset that had no model of its work: format 1, or `load_changes = "report"`.

Conditioning knew each sensor's level, noise and autoregression, but the core sets its limits from rows, and too few
were stored. So it first gets rows drawn from that autoregression: a parametric bootstrap of the sensor's past.
"""

import numpy as np

from detectors.core.history import clear_history
from detectors.core.stage import Core
from detectors.engine.compiled import Array
from detectors.migration.earlier import Earlier
from detectors.migration.replay import replay, set_clock

_DRAWN = 512  # rows: more than a default burn-in, and few enough that real ones soon outweigh them
_FARTHEST = 4.0  # standard deviations from the level, since a fitted autoregression need not be stable
_ORDER = 24


def carry_steady(core: Core, old: Earlier) -> None:
    real, sensors = old.conditioned_rows(), core.sensors
    drawn = _drawn_past(old, real, min(old.rows - len(real), _DRAWN), core.settings.seed)
    real[:, old.follows] = drawn[:, old.follows] = np.nan  # residuals of a model that was too young to be of use
    set_clock(core, old, len(drawn) + len(real))
    replay(core, drawn)
    # Nobody is shown a drawn row, and only real ones say how a sensor counts, repeats itself and reports.
    clear_history(sensors["history"])
    sensors["meter"] = sensors["reports"] = sensors["is_meter"] = 0
    for field in ("moves", "step", "run_mean", "run_square") if len(drawn) else ():
        sensors["habits"][field] = old.conditioning(f"movement.{field}") * ~old.follows
    replay(core, real)
    is_known = (sensors["reading"]["count"] > 0) & (sensors["is_meter"] == 0)
    sensors["reading"]["count"][is_known] = old.conditioning("sampling.readings")[is_known]
    sensors["fault"]["frozen"] = old.conditioning("movement.frozen") * (sensors["reading"]["run"] > 1)


def _drawn_past(old: Earlier, real: Array, count: int, seed: int) -> Array:
    """`count` rows that lead up to the `real`. An autoregression is the same backwards, and starts from those."""
    last, has_level = old.conditioning("movement.last"), old.conditioning("regime.learned") > 0
    level = np.where(has_level, old.conditioning("level.mean"), last)
    noise = np.sqrt(old.conditioning("noise.variance")) * has_level
    reach = _FARTHEST * np.maximum(np.sqrt(old.conditioning("level.variance")), noise) * has_level
    weights = old.conditioning("predictor.weights").T
    rows = np.zeros((count + _ORDER, old.width))
    rows[count : count + len(real)] = np.clip(np.nan_to_num(real[:_ORDER] - level), -reach, reach)
    shocks = noise * np.random.default_rng(seed).normal(size=(count, old.width))
    for i in reversed(range(count)):
        rows[i] = np.clip((weights * rows[i + 1 : i + 1 + _ORDER]).sum(axis=0) + shocks[i], -reach, reach)
    return np.where(old.conditioning("sampling.readings") > 0, level + rows[:count], np.nan)
