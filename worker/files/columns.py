"""The roles of a table's columns: by their names, corrected by what their first cells hold."""

from collections.abc import Callable
from dataclasses import replace
from difflib import get_close_matches
from itertools import pairwise

from schemas.errors import InputError, quote
from schemas.layout import Layout, find_layout, plain_name
from schemas.notices import Notices
from schemas.settings import KAFKA_KEY, InputSettings
from worker.files.cells import looks_like_number, looks_like_time, read_number

Head = dict[str, list[str]]
"""Each column's name, in order, and its first cells that are not empty."""

_ELAPSED_NAMES = ("t", "elapsed", "elapsedtime", "seconds", "sec")


def find_columns(head: Head, settings: InputSettings, notices: Notices) -> Layout:
    _check_named(list(head), settings)
    layout = find_layout(list(head), settings)
    if layout.time is None:
        layout = _with_unnamed_time(layout, head, settings)
    if layout.time and not head[layout.time] and any(head.values()):
        notices.say(f"the column {quote(layout.time)} is empty, so the rows have no times")
        layout = replace(layout, time=None, date=None)
    if layout.date and layout.time and not _mostly(_is_clock, head[layout.time]):
        layout = replace(layout, date=None)
    if layout.label and not layout.keys and _mostly(_is_word, head[layout.label]):
        layout = replace(layout, keys=[layout.label], sensors=[n for n in layout.sensors if n != layout.label])
    # A column of numbers called "quality" may be the product's, and so a sensor.
    flags = next((n for n in layout.sensors if plain_name(n) == "quality" and _mostly(_is_word, head[n])), None)
    if flags and not layout.quality:
        layout = replace(layout, quality=flags, sensors=[name for name in layout.sensors if name != flags])
    return layout


def _check_named(names: list[str], settings: InputSettings) -> None:
    for setting in ("time_field", "key_field", "tag_field", "value_field", "quality_field"):
        for name in settings.key_fields if setting == "key_field" else [getattr(settings, setting)]:
            if name and name != KAFKA_KEY and name.casefold() not in map(str.casefold, names):
                nearest = ", ".join(map(quote, get_close_matches(name, names, 8, 0)))
                raise InputError(f"{setting}: there is no column {quote(name)}; the nearest are {nearest}")


def _with_unnamed_time(layout: Layout, head: Head, settings: InputSettings) -> Layout:
    names = list(head)
    dated = [name for name in names if _mostly(looks_like_time, head[name]) and name not in layout.keys]
    if len(dated) > 1 and _mostly(_is_clock, head[dated[1]]):
        names.remove(dated[0])
        return replace(find_layout(names, replace(settings, time_field=dated[1])), date=dated[0])
    if dated:
        return find_layout(names, replace(settings, time_field=dated[0]))
    # "t" is as often a temperature, which would not rise on every row.
    elapsed = next((name for name in names if plain_name(name) in _ELAPSED_NAMES and _rises(head[name])), None)
    return find_layout(names, replace(settings, time_field=elapsed)) if elapsed else layout


def _mostly(test: Callable[[str], bool], cells: list[str]) -> bool:
    return sum(map(test, cells[:20])) > len(cells[:20]) / 2


def _is_word(cell: str) -> bool:
    return not looks_like_number(cell) and any(map(str.isalpha, cell))


def _is_clock(cell: str) -> bool:
    return ":" in cell.strip()[:3]


def _rises(cells: list[str]) -> bool:
    numbers = [number for cell in cells if (number := read_number(cell, ".,")) is not None]
    return len(numbers) > 5 and all(before < after for before, after in pairwise(numbers))
