"""A stream's settings: the names that `[streams.settings]` and `--set` share, sorted to the parts that use them."""

import dataclasses
import difflib
import tomllib
import typing
from collections.abc import Iterable, Mapping
from functools import cache, cached_property
from typing import Any

from pydantic import ConfigDict, TypeAdapter, ValidationError

import detectors
from detectors.settings import Settings as DetectorSettings
from schemas.settings import InputSettings
from worker.assembly import AssemblySettings
from worker.errors import UsageError
from worker.settings.watching import Condition, WatchSettings

PARTS: dict[str, type] = {
    "detection": DetectorSettings,
    "watching": WatchSettings,
    "assembly": AssemblySettings,
    "input": InputSettings,
}
_OWNERS = {field.name: part for part, kind in PARTS.items() for field in dataclasses.fields(kind)}
STREAM_SETTINGS = _OWNERS.keys()
_PER_KEY = [field for part, kind in PARTS.items() if part != "input" for field in dataclasses.fields(kind)]
_SHAPING = [field.name for field in _PER_KEY if not field.metadata["keeps_state"]]


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """The message for a name that does not exist, with the nearest one that does."""
    nearest = difflib.get_close_matches(name.lower(), list(known), n=1, cutoff=0)
    return f'unknown {kind} "{name}"; did you mean "{nearest[0]}"?'


@dataclasses.dataclass(frozen=True)
class Recipe:
    """All that decides which alarms a key's records give."""

    detector: str
    detection: DetectorSettings
    watching: WatchSettings
    assembly: AssemblySettings
    input: InputSettings

    @classmethod
    def build(cls, detector: str | None = None, settings: Mapping[str, Any] | None = None) -> "Recipe":
        """Raises UsageError for a name or value that cannot be used."""
        detector = detector or detectors.DEFAULT
        if detector not in detectors.NAMES:
            raise UsageError(unknown("detector", detector, detectors.NAMES))
        values: dict[str, dict[str, Any]] = {part: {} for part in PARTS}
        for name, value in (settings or {}).items():
            if name not in _OWNERS:
                raise UsageError(unknown("setting", name, _OWNERS))
            values[_OWNERS[name]][name] = _coerce(name, value)
        try:
            recipe = cls(detector, **{part: kind(**values[part]) for part, kind in PARTS.items()})
            detectors.validate(detector, recipe.detection)
        except ValueError as error:
            raise UsageError(str(error)) from error
        return recipe

    @cached_property
    def per_key(self) -> dict[str, Any]:
        """The settings that a key's monitor runs on. A snapshot stores them as its fingerprint."""
        return {field.name: getattr(getattr(self, _OWNERS[field.name]), field.name) for field in _PER_KEY}

    def conflicts(self, detector: str, stored: Mapping[str, Any]) -> list[str]:
        """The settings whose difference makes state that was learned under `stored` unusable here."""
        if detector != self.detector:
            return ["detector"]
        # A setting that the snapshot does not know came with a later release, and had its default until then.
        defaults = _default_recipe().per_key
        changed = [name for name in _SHAPING if stored.get(name, defaults[name]) != self.per_key[name]]
        return (
            [name for name in changed if name not in self._without_effect(stored.get("watch_when"))] if changed else []
        )

    def _without_effect(self, earlier_condition: str | None) -> set[str]:
        idle, condition = detectors.unused_settings(self.detector), self.watching.watch_when
        if not condition:
            idle.add("watch_margin")
        elif earlier_condition and Condition.parse(earlier_condition) == Condition.parse(condition):
            idle.add("watch_when")
        return idle


@cache
def _default_recipe() -> Recipe:
    return Recipe.build()


@cache
def _declared_type(name: str) -> Any:
    return typing.get_type_hints(PARTS[_OWNERS[name]])[name]


@cache
def _adapter(name: str) -> TypeAdapter[Any]:
    return TypeAdapter(_declared_type(name), config=ConfigDict(coerce_numbers_to_str=True, allow_inf_nan=False))


def _coerce(name: str, value: Any) -> Any:
    if typing.get_origin(_declared_type(name)) is tuple and not isinstance(value, list | tuple):
        value = [value]
    if isinstance(value, dict):
        value = _flatten(value)
    try:
        return _adapter(name).validate_python(value)
    except ValidationError as error:
        raise UsageError(f"{name} cannot be {value!r}: {error.errors()[0]['msg'].lower()}") from error


def _flatten(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """TOML reads an unquoted sensor name such as engine.rpm as nested tables."""
    flat: dict[str, Any] = {}
    for name, value in table.items():
        flat |= _flatten(value, f"{prefix}{name}.") if isinstance(value, dict) else {prefix + name: value}
    return flat


def literal(text: str) -> Any:
    """A value from the command line or the environment: a number, boolean, list or table as in TOML, else text."""
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return {"true": True, "false": False}.get(text.lower(), text)
    return value if isinstance(value, int | float | str | list | dict) else text


def from_flags(assignments: Iterable[str], ignored: Iterable[str] = ()) -> dict[str, Any]:
    """The settings in `--set NAME=VALUE`, `--set NAME.SENSOR=VALUE` and `--ignore COLUMN`."""
    settings: dict[str, Any] = {}
    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        if not equals:
            raise UsageError(f'--set takes NAME=VALUE, such as burn_in=200, not "{assignment}"')
        name, dot, sensor = name.strip().partition(".")
        value = literal(text.strip())
        settings = merged(settings, {name: {sensor: value} if dot else value})
    return merged(settings, {"exclude": list(ignored)}) if ignored else settings


def merged(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    """`over` wins, but per-sensor tables and excluded sensors add up."""
    settings = dict(base)
    for name, value in over.items():
        if isinstance(value, dict) and isinstance(base.get(name), dict):
            value = _flatten(base[name]) | _flatten(value)
        elif name == "exclude" and name in base:
            value = [*_coerce(name, base[name]), *_coerce(name, value)]
        settings[name] = value
    return settings


def is_per_key(name: str) -> bool:
    """False for a setting that applies before the key is known."""
    return _OWNERS.get(name) != "input"
