"""The stages' arrays as plain named numbers, and back.

A state holds "width", the number of sensors, and for each stage "stage.version" and "stage.array.field".
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache

import numpy as np

from detectors.engine.compiled import Array
from detectors.engine.errors import NewerState
from detectors.engine.stage import Arrays, Stage

_MOST_NAMED = 5  # fields in a message


def save(stages: Sequence[Stage], width: int) -> Arrays:
    """A copy of all that the stages hold."""
    state = {"width": np.array([width])}
    for stage in stages:
        state[f"{stage.name}.version"] = np.array([stage.version])
        for name, view in _views(stage, stage.arrays):
            state[name] = view.copy()
    return state


def load(stages: Sequence[Stage], state: Mapping[str, Array]) -> tuple[list[Arrays], int]:
    """New arrays for each stage, and the number of sensors. Raises NewerState, or ValueError if it does not fit."""
    stored: dict[str, Arrays] = {}
    for name, array in state.items():
        if name != "width":
            stored.setdefault(name.partition(".")[0], {})[name] = array
    versions = {name: _whole_number(state, f"{name}.version", least=1) for name in stored}
    for stage in stages:
        if versions.get(stage.name, 0) > stage.version:
            raise NewerState(
                f'a later release saved this state: its stage "{stage.name}" has version {versions[stage.name]}, '
                f"and this release reads up to {stage.version}"
            )
    for stage in stages:
        if stage.always_stored and stage.name not in stored:
            raise ValueError(f'the state does not fit this detector: it holds {", ".join(stored)}, not "{stage.name}"')
    if unknown := sorted(stored.keys() - {stage.name for stage in stages}):
        raise NewerState(f'a later release saved this state: this release has no stage "{unknown[0]}"')

    width = _whole_number(state, "width", least=0)
    layouts = [stage.layout(width) for stage in stages]
    for stage, arrays in zip(stages, layouts, strict=True):
        if fields := stored.get(stage.name):
            del fields[f"{stage.name}.version"]
            _fill(dict(_views(stage, arrays)), _migrated(stage, fields, versions[stage.name], width))
    return layouts, width


def widened(stage: Stage, width: int) -> Arrays:
    """Each of the stage's arrays, copied into the leading corner of a larger empty one."""
    larger = stage.layout(width)
    for name, array in stage.arrays.items():
        if array.size:
            larger[name][tuple(slice(length) for length in array.shape)] = array
    return larger


def _whole_number(state: Mapping[str, Array], name: str, least: int) -> int:
    number = np.asarray(state.get(name, ()))
    if number.shape != (1,) or number.dtype.kind != "i" or number[0] < least:
        raise ValueError(f'this is not a detector\'s state: it has no whole number "{name}" from {least} up')
    return int(number[0])


def _migrated(stage: Stage, fields: Arrays, version: int, width: int) -> Arrays:
    if version == stage.version:
        return fields
    prefix = f"{stage.name}."
    own = {name.removeprefix(prefix): array for name, array in fields.items()}
    for step in range(version, stage.version):
        migrate = stage.migrations[step]
        try:
            own = migrate(own, width)
        except KeyError as missing:
            raise ValueError(f"the state does not fit this detector: it lacks {prefix}{missing.args[0]}") from missing
    return {prefix + name: array for name, array in own.items()}


def _fill(views: Arrays, fields: Arrays) -> None:
    if odd := sorted(views.keys() ^ fields.keys()):
        raise ValueError(f"the state does not fit this detector: it differs in {', '.join(odd[:_MOST_NAMED])}")
    for name, view in views.items():
        if np.shape(fields[name]) != view.shape:
            raise ValueError(f"the state does not fit: {name} has shape {np.shape(fields[name])}, not {view.shape}")
        view[...] = fields[name]


def _views(stage: Stage, arrays: Arrays) -> Iterator[tuple[str, Array]]:
    """Each stored name, with the numbers behind it."""
    for name, array in arrays.items():
        if array.dtype.names is None:
            yield f"{stage.name}.{name}", array
        else:
            flat = array.view(_flat_type(stage.name, name, array.dtype, stage.from_settings))
            for field in flat.dtype.names or ():
                yield field, flat[field]


@cache
def _flat_type(stage: str, array: str, nested: np.dtype, left_out: frozenset[str]) -> np.dtype:
    """The same bytes as `nested`, with one field under each stored name, which spares each save the descent."""
    kept = [
        (f"{stage}.{name}", kind, offset) for name, kind, offset in _leaves(array, nested, 0) if name not in left_out
    ]
    names, formats, offsets = zip(*kept, strict=True)
    return np.dtype({"names": names, "formats": formats, "offsets": offsets, "itemsize": nested.itemsize})


def _leaves(name: str, kind: np.dtype, offset: int) -> Iterator[tuple[str, np.dtype, int]]:
    if kind.subdtype and kind.base.fields:  # several records, each stored under its number
        for number in range(kind.shape[0]):
            yield from _leaves(f"{name}.{number}", kind.base, offset + number * kind.base.itemsize)
    elif kind.fields is None:
        yield name, kind, offset
    else:
        for field, (inner, start, *_) in kind.fields.items():
            yield from _leaves(f"{name}.{field}", inner, offset + start)
