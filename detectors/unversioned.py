"""States from before stages had names and versions, put into version 1 of each stage.

This file describes two layouts that are both fixed, so it never changes with a stage: the stage's own migrations
and `migration/` take the result further.
"""

from collections.abc import Mapping

import numpy as np

from detectors.engine.compiled import Array
from detectors.engine.stage import Arrays

# Each field of "clock" and of "sensors", and where it went. An empty stage is the method's.
_CLOCK = {
    "row": "schedule.rows.row",
    "restarted_at": "schedule.rows.restarted_at",
    "listen_at": "schedule.rows.listen_at",
    "fit_at": "schedule.rows.fit_at",
    "regime_at": "schedule.rows.regime_at",
    "follow_up": "schedule.rows.follow_up",
    "alarm": "decision.last.alarm",
    "verdict": "decision.last.finding",
    "culprit": "decision.last.sensor",
    "caution": "decision.last.margin",
    "under_review": "decision.last.under_review",
    "reviewed_at": "decision.last.reviewed_at",
    "score": ".statistic.score",
    "limit": ".statistic.limit",
}
_SENSORS = {
    "readings": "sampling.readings",
    "seen_at": "sampling.seen_at",
    "pace": "sampling.spacing",
    "last": "movement.last",
    "run": "movement.run",
    "moves": "movement.moves",
    "move": "movement.step",
    "run_mean": "movement.run_mean",
    "run_square": "movement.run_square",
    "grain": "movement.resolution",
    "away": "movement.away",
    "frozen": "movement.frozen",
    "learned": "regime.learned",
    "age": "regime.age",
    "unbroken": "regime.unbroken",
    "ready": "regime.ready",
    "strikes": "outliers.streak",
    "withheld": "outliers.withheld",
    "wildness": "outliers.tail_share",
    "level": "level.mean",
    "variance": "level.variance",
    "roughness": "level.roughness",
    "noise": "noise.variance",
    "noise_count": "noise.count",
    "blind": "predictor.wait",
    "gain": "predictor.gain",
    "blocks": "predictor.blocks",
    "past": "predictor.past",
    "energy": "predictor.energy",
    "products": "predictor.products",
    "weights": "predictor.weights",
    "level_before": "previous.level",
    "variance_before": "previous.variance",
    "roughness_before": "previous.roughness",
    "noise_before": "previous.noise",
    "returned": "previous.returned",
    "anchor": "min_change.baseline",
    "anchored": "min_change.has_baseline",
    "clean": "current.clean",
    "tamed": "current.clipped",
    "surprise": "current.surprise",
    "innovation": "current.innovation",
    "slack": "current.floor_share",
    "values": "history.values",
    "innovations": "history.innovations",
}
_ONLY_IN_AUTO = "relations.doubt"
_CHARTS = ("cusum", "ewma", "student", "rank")  # Each kept its tracks under its own name.


def is_unversioned(state: Mapping[str, Array]) -> bool:
    return "width" not in state


def versioned(state: Mapping[str, Array], method: str) -> Arrays:
    """The same numbers under their later names, taken to be `method`'s.

    Another method's state then differs in its fields, and is refused as usual. Only pca-glr and random-glr, and mssa
    and mssa-mw, left nothing to tell them apart.
    """
    if np.ndim(state.get("sensors.last", 0)) != 1:
        raise ValueError('this is not a detector\'s state: it has neither a "width" nor a list "sensors.last"')
    if (method == "auto") != (_ONLY_IN_AUTO in state):  # Nothing else will read its fields, or miss them.
        raise ValueError(f'the state does not fit this detector: it was not saved by "{method}"')
    renamed = {_later_name(name, method): array for name, array in state.items()}
    versions = {f"{stage}.version": np.array([1]) for stage in ("schedule", "conditioning", "decision", method)}
    return {"width": np.array([len(state["sensors.last"])]), **versions, **renamed}


def _later_name(name: str, method: str) -> str:
    array, _, field = name.partition(".")
    if array == "clock" and field in _CLOCK:
        return method + _CLOCK[field] if _CLOCK[field].startswith(".") else _CLOCK[field]
    if array == "sensors":
        return f"conditioning.sensors.{_SENSORS.get(field, field)}"
    if array == "gauge":
        return f"{method}.calibration.{field}"
    if array == method and method in _CHARTS:
        return f"{method}.tracks.{field}"
    return f"{method}.{name}"
