"""Which of a stored state's stages go on, and the core that takes the place of the others."""

from collections.abc import Collection, Mapping

import numpy as np

from detectors.core.stage import Core
from detectors.engine.compiled import Array
from detectors.engine.stage import Arrays
from detectors.engine.state import save
from detectors.migration.earlier import Earlier
from detectors.migration.faults import carry_reports, open_faults, settle_severities
from detectors.migration.steady import carry_steady
from detectors.migration.working import carry_work

_OF_ANY_METHOD = ".statistic.score"  # after the name of its stage
_REPLACED = ("auto", "normal", "incidents", "schedule:auto", "conditioning:auto", "decision:auto")
_LEARNS_WORK = 3  # the least of a sensor's roles in which it does
_OF_A_LONE_METHOD = ("schedule", "conditioning", "decision")


def is_before_core(state: Mapping[str, Array]) -> bool:
    return not any(name.startswith("core.") for name in state)


def has_had_residuals(state: Mapping[str, Array]) -> bool:
    """Whether the methods got residuals in place of readings when it was saved."""
    if is_before_core(state):
        return bool(np.any(state.get("normal.sensors.verdict.follows", 0)))
    return bool(np.any(np.asarray(state.get("core.sensors.role", 0)) >= _LEARNS_WORK))


def refuse_other_methods(state: Mapping[str, Array], methods: Collection[str]) -> None:
    """Raise ValueError for another detector's state, whose stages would pass for a later release's."""
    stored = {name.removesuffix(_OF_ANY_METHOD) for name in state if name.endswith(_OF_ANY_METHOD)}
    if others := sorted(stored - set(methods)):
        raise ValueError(f'the state does not fit this detector: it holds "{others[0]}"')
    if not is_before_core(state):
        stored.add("auto")  # which has had no stage of its own since
    if lacking := sorted(set(methods) - stored):
        raise ValueError(f'the state does not fit this detector: it lacks "{lacking[0]}"')


def with_core(state: Mapping[str, Array], blank: Core, names: list[str], sample_seconds: float) -> Arrays:
    """`blank` is a core with the detector's settings. It gets new arrays, which the old stages fill."""
    old = Earlier(state)
    blank.adopt(blank.layout(old.width), old.width)
    blank.configure([*names, *map(str, range(len(names), old.width))][: old.width])
    blank.set_spacing(sample_seconds)
    if old.width and old.rows:
        _fill(blank, old)
    is_alone = "auto.version" in state and "schedule.version" in state
    gone = {*_REPLACED, *(_OF_A_LONE_METHOD if is_alone else ())}
    kept = {name: array for name, array in state.items() if name.partition(".")[0] not in gone}
    return kept | save([blank], old.width)


def _fill(core: Core, old: Earlier) -> None:
    if old.has_model:
        # As it was learned. The core sees to a change of `drivers` or `load_changes` once it has today's settings.
        core.sensors["driver"], core.asset["learns_work"] = old.normal("fit.drove"), 1
        carry_work(core, old)
    else:
        carry_steady(core, old)
        open_faults(core, old)
    carry_reports(core, old)
    settle_severities(core)
    core.asset["listen_at"] = max(old.rows, old.listen_at)
