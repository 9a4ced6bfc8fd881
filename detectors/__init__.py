"""Online change detectors: arrays in, changes out.

>>> import numpy as np
>>> rows = np.random.default_rng(1).normal(size=(1000, 3))
>>> rows[600:, 1] += 5
>>> [(change.change_index, change.kind, change.sensors[0].name) for change in create().update(rows)]
[(600, 'level', '1')]

Importing this package is cheap: NumPy and the compiled kernels load with the first `create`.
"""

from collections.abc import Collection, Sequence
from dataclasses import fields
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from detectors.change import Change, SensorChange
from detectors.engine.errors import NewerState
from detectors.settings import Settings
from notation.suggestions import unknown

if TYPE_CHECKING:
    from detectors.chain import Detector

__all__ = ["DEFAULT", "NAMES", "Change", "NewerState", "SensorChange", "Settings", "create", "validate"]


class _Entry(NamedTuple):
    module: str
    cls: str
    uses: tuple[str, ...] = ()  # of the settings that only some methods have
    projects: bool = False
    has_paper: bool = True


_GLR = ("window", "level_only", "seed")
_REGISTRY = {
    "auto": _Entry("", "", has_paper=False),
    "pca-glr": _Entry("glr", "PcaGlr", (*_GLR, "components", "reference"), projects=True),
    "random-glr": _Entry("glr", "RandomGlr", (*_GLR, "components"), projects=True),
    "mixture-glr": _Entry("mixture", "MixtureGlr", (*_GLR, "affected_share")),
    "aakr-glr": _Entry("aakr_glr", "AakrGlr", ("window", "seed", "components"), projects=True),
    "mssa": _Entry("mssa", "Mssa"),
    "mssa-mw": _Entry("mssa_mw", "MovingMssa"),
    "ssa": _Entry("ssa", "Ssa", ("components",)),
    "cpdmd": _Entry("cpdmd", "Cpdmd"),
    "cusum": _Entry("charts", "Cusum", ("typical_step", "seed")),
    "ewma": _Entry("charts", "Ewma", ("smoothing", "seed")),
    "student": _Entry("charts", "Student", ("window", "seed")),
    "rank": _Entry("charts", "Rank", ("window", "seed")),
}
NAMES = tuple(_REGISTRY)
DEFAULT = "auto"


def create(name: str | Sequence[str] = DEFAULT, **settings: Any) -> "Detector":
    """A new detector. With a list of names, those methods watch together and share the false-alarm budget.

    Raises ValueError for an unknown name or setting, or a value it cannot use.
    """
    known = [field.name for field in fields(Settings)]
    for setting in settings:
        _require_known("setting", setting, known)
    chosen = Settings(**settings)
    validate(name, chosen)
    entries = [_REGISTRY[one] for one in _listed(name) if one != DEFAULT]  # `auto` is a part of the core
    methods = [getattr(import_module(f"detectors.methods.{entry.module}"), entry.cls) for entry in entries]
    return import_module("detectors.chain").Detector(tuple(_listed(name)), methods, chosen)


def validate(name: str | Sequence[str], settings: Settings) -> None:
    """Raise ValueError unless `name` is a detector, or a list of them, that can use these settings."""
    names = _listed(name)
    for one in names:
        _validate_method(one, settings)
        if names.count(one) > 1:
            raise ValueError(f'detector "{one}" is named twice')
    if len(names) > 1 and settings.threshold is not None:
        raise ValueError(
            f"threshold is on the scale of one method, and cannot serve {' and '.join(names)} together: "
            "set false_alarm_interval instead"
        )


def _listed(name: str | Sequence[str]) -> Sequence[str]:
    names = [name] if isinstance(name, str) else name
    if not isinstance(names, list | tuple) or not all(isinstance(one, str) for one in names):
        raise ValueError(f"detector must be a name or a list of names, not {name!r}")
    if not names:
        raise ValueError(f'the list of detectors is empty: name at least one, such as "{DEFAULT}"')
    return names


def _validate_method(name: str, settings: Settings) -> None:
    _require_known("detector", name, NAMES)
    entry = _REGISTRY[name]
    if not settings.conditioning and not entry.has_paper:
        raise ValueError(
            f'conditioning=false runs a paper\'s algorithm, and "{name}" has none: choose another detector'
        )
    if entry.projects and min(settings.window, settings.burn_in // 4) <= settings.components + 1:
        raise ValueError(
            f"components={settings.components} needs a window of at least {settings.components + 2} "
            f"and a burn_in of at least {4 * (settings.components + 2)}"
        )


def unused_settings(name: str | Sequence[str]) -> set[str]:
    """The settings that belong to other methods, and have no effect on these."""
    used = {setting for one in _listed(name) for setting in _REGISTRY[one].uses}
    return {setting for entry in _REGISTRY.values() for setting in entry.uses} - used


def _require_known(what: str, name: str, known: Collection[str]) -> None:
    if name not in known:
        raise ValueError(unknown(what, name, known))
