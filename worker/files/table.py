"""A table's rows to samples, wide or long."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from difflib import get_close_matches
from functools import lru_cache, partial
from itertools import chain, islice
from operator import itemgetter

from schemas.errors import InputError, Unreadable, quote
from schemas.layout import Layout, find_layout, plain_name
from schemas.notices import Notices
from schemas.readings import is_good
from schemas.record import Sample, Values
from schemas.selection import Selection, check_limits, matches
from schemas.settings import KAFKA_KEY, InputSettings
from worker.files.cells import clean, decimal_marks, looks_like_number, looks_like_time, read_number
from worker.files.clock import Clock
from worker.files.delimited import HEAD_LINES, Line

_SUMMARIES = ("total", "totals", "grandtotal", "sum", "summe", "average", "mean", "avg", "min", "max", "count")
_SAMPLED_CELLS = 5_000


class Table:
    """`key` names the asset of every row, and `fallback_key` that of rows which name none."""

    def __init__(
        self,
        names: list[str],
        rows: Iterator[Line],
        delimiter: str,
        settings: InputSettings,
        key: str | None,
        fallback_key: str,
        notices: Notices,
    ) -> None:
        head = list(islice(rows, HEAD_LINES))
        self._names, self._settings, self._notices = names, settings, notices
        self._rows: Iterator[Line] = chain(head, rows)
        self._index = index = {name: at for at, name in enumerate(names)}
        self._head = {name: [c[at] for _, c in head if at < len(c) and c[at].strip()] for name, at in index.items()}
        self._layout = layout = self._find_layout()
        self.is_long = layout.tag is not None
        self._selection = Selection(settings)
        self._key, self._fallback_key = key, fallback_key
        self._key_cells = _getter([] if key else [index[name] for name in layout.keys])
        self._key_of = lru_cache(maxsize=100_000)(self._spell_key)
        self._clock = Clock(
            settings, [self._time_text(self._padded(c)) for _, c in head] if layout.time else [], notices
        )
        if layout.time is not None:
            self._rows = self._clock.settle_order(self._rows, index[layout.date or layout.time])

        self._sensors = [layout.value] if layout.value else [n for n in layout.sensors if self._selection.place(n)]
        cells = ((line, c[index[name]]) for line, c in head for name in self._sensors if index[name] < len(c))
        self._marks = decimal_marks(islice(cells, _SAMPLED_CELLS), delimiter, settings.decimal)
        self._number = lru_cache(maxsize=4096)(partial(read_number, decimal_marks=self._marks))
        self._text_columns = {
            n for n in self._sensors if self._head[n] and not any(map(looks_like_number, self._head[n]))
        }
        # Historians disagree on whether 0 is good. Beside another good code it is not.
        self._zero_is_good = {
            name: not any(cell.strip() not in ("0", "0.0") and is_good(cell) for cell in self._head[name])
            for name in filter(None, [layout.quality, *layout.qualities.values()])
        }
        self._report_columns()

    def _find_layout(self) -> Layout:
        settings, names, head = self._settings, self._names, self._head
        for setting in ("time_field", "key_field", "tag_field", "value_field", "quality_field"):
            for name in settings.key_fields if setting == "key_field" else [getattr(settings, setting)]:
                if name and name != KAFKA_KEY and name.casefold() not in map(str.casefold, names):
                    nearest = get_close_matches(name, names, 8, 0)
                    raise InputError(
                        f"{setting}: there is no column {quote(name)}, only {', '.join(map(quote, nearest))}"
                    )
        layout = find_layout(names, settings)
        if layout.time is None:
            dated = [name for name in names if _mostly(looks_like_time, head[name]) and name not in layout.keys]
            clocks = [name for name in dated[1:2] if _mostly(lambda cell: ":" in cell.strip()[:3], head[name])]
            if dated:
                layout = find_layout(
                    [n for n in names if not clocks or n != dated[0]],
                    replace(settings, time_field=(clocks or dated)[0]),
                )
                layout = replace(layout, date=dated[0]) if clocks else layout
        if layout.time and not any(head[layout.time]) and any(head.values()):
            self._notices.say(f"the column {quote(layout.time)} is empty, so the rows have no times")
            layout = replace(layout, time=None, date=None)
        if layout.date and not _mostly(lambda cell: ":" in cell.strip()[:3], head[layout.time or layout.date]):
            layout = replace(layout, date=None)
        if layout.label and not layout.keys and _mostly(_is_name, head[layout.label]):
            layout = replace(layout, keys=[layout.label], sensors=[n for n in layout.sensors if n != layout.label])
        flags = next((n for n in layout.sensors if plain_name(n) == "quality" and _mostly(_is_name, head[n])), None)
        if flags and not layout.quality:
            layout = replace(layout, quality=flags, sensors=[name for name in layout.sensors if name != flags])
        return layout

    def _report_columns(self) -> None:
        if unused := [name for name in self._layout.unused if self._head[name] and self._selection.place(name)]:
            self._notices.say(f"not taken for sensors: {', '.join(map(quote, unused))}")
        if not self.is_long:
            for pattern in (*self._settings.include, *self._settings.exclude):
                if not self._settings.tag_pattern and not any(matches(name, pattern) for name in self._names):
                    self._notices.say(f"no column matches {quote(pattern)}")
            if not self._sensors:
                raise InputError(f"no column is left to watch among {', '.join(map(quote, self._names[:20]))}")

    def samples(self) -> Iterator[Sample]:
        layout, width, read_time = self._layout, len(self._names), self._clock.read
        numeric = [name for name in self._sensors if name not in self._text_columns]
        numeric_cells, key_cells, key_of = (
            _getter([self._index[name] for name in numeric]),
            self._key_cells,
            self._key_of,
        )
        textual = [(name, self._index[name]) for name in self._text_columns]
        quick = bool(numeric) and "." in self._marks and not (self.is_long or layout.quality or layout.qualities)
        time_at = self._index[layout.time] if layout.time is not None else None
        if not self._settings.tag_pattern:
            try:
                check_limits("", dict.fromkeys(self._sensors, 0.0))
            except Unreadable as error:
                raise InputError(str(error)) from None
        for line, cells in self._rows:
            try:
                # Most rows are clean, and are read here without a Python loop over their cells.
                if not quick or len(cells) != width or layout.date:
                    raise ValueError
                values = dict(zip(numeric, map(float, numeric_cells(cells)), strict=False))
                key = key_of(key_cells(cells))
                time = None if time_at is None else read_time(cells[time_at], key)
                if not math.isfinite(sum(values.values())):
                    raise ValueError
            except ValueError:
                if sample := self._careful(line, cells):
                    yield sample
                continue
            for name, at in textual:
                self._add(values, name, cells[at], line)
            yield key, time, values

    def _careful(self, line: int, cells: list[str]) -> Sample | None:
        """The row's sample, or None for a row that is not data."""
        if not any(map(str.strip, cells)):
            return None
        layout, index, count = self._layout, self._index, len(cells)
        cells = self._padded(cells)
        if self._is_furniture(cells):
            shown = quote(" ".join(filter(None, map(str.strip, cells))))
            self._notices.say(f"line {line} is not a row of data, and is skipped: {shown}")
            return None
        if any(map(str.strip, cells[len(index) :])):
            raise InputError(
                f"line {line}: it has {count} cells and the header {len(index)}; "
                "quote the cells that hold the delimiter, or set delimiter"
            )
        if count < len(index):
            if any("\n" in cell for cell in cells):
                raise InputError(f"line {line}: a quote mark in {quote(cells[count - 1])} is never closed")
            self._notices.say(f"line {line} has fewer cells than the header; the rest count as missing", "short")
        tag = clean(cells[index[layout.tag]]) if layout.tag else None
        if tag == "":
            raise InputError(f"line {line}: the column {quote(layout.tag)} names no sensor; fill it in")
        try:
            key = self._key_of(self._key_cells(cells))
            time = None if layout.time is None else self._clock.read(self._time_text(cells), (key, tag) if tag else key)
        except Unreadable as error:
            raise InputError(f"line {line}: {error}") from None
        values: Values = {}
        for name in self._sensors:
            cell, flag = cells[index[name]], layout.qualities.get(name, layout.quality)
            if flag and not is_good(cells[index[flag]].strip(), self._settings.good_quality, self._zero_is_good[flag]):
                code = quote(cells[index[flag]])
                self._notices.say(
                    f"line {line}: quality {code} counts as missing; if it means good, set good_quality", code
                )
                values[tag or name] = math.nan
            else:
                self._add(values, tag or name, cell, line)
        return (key, time, values) if values or not tag else None

    def _add(self, values: Values, name: str, cell: str, line: int) -> None:
        if not cell or cell.isspace():
            return
        value = self._number(cell)
        if value is not None and value == value:
            values[name] = value
            return
        self._notices.say(
            f"line {line}: {quote(cell)} in {quote(name)} is no number; such cells count as missing", name
        )
        if name not in self._text_columns or value is not None:
            values[name] = math.nan

    def _is_furniture(self, cells: list[str]) -> bool:
        """Units, a repeated header, totals, a footer."""
        first = next(cell for cell in cells if cell.strip())
        if self._layout.time is not None:
            text = self._time_text(cells)
            if not any(map(str.isdigit, text)):
                return True
            alone = sum(map(bool, cells)) == 1
            return alone and text.lstrip()[:1].isalpha() and not self._clock.can_read(text)
        if first[0].isalpha() and plain_name(first) in _SUMMARIES and not self.is_long:
            return True
        readings = [self._number(cell) for name in self._sensors if (cell := cells[self._index[name]]).strip()]
        if first.startswith("```") or [clean(cell) for cell in cells] == self._names:
            return True
        words = readings.count(None) - len(self._text_columns)
        return not self.is_long and words > 0 and not any(value is not None and value == value for value in readings)

    def _padded(self, cells: list[str]) -> list[str]:
        return cells + [""] * (len(self._names) - len(cells))

    def _time_text(self, cells: list[str]) -> str:
        layout = self._layout
        text = "" if layout.time is None else cells[self._index[layout.time]]
        if layout.date is None:
            return text
        # A spreadsheet may write the date with a midnight of its own.
        return f"{cells[self._index[layout.date]].strip().removesuffix(' 00:00:00')} {text.strip()}"

    def _spell_key(self, cells: Sequence[str]) -> str:
        key = "/".join(filter(None, map(clean, cells)))
        if cells and not key:
            self._notices.say(f"rows that name no asset are given the key {quote(self._fallback_key)}")
        check_limits(key, {})
        return self._key or key or self._fallback_key


def _getter(indices: list[int]) -> Callable[[list[str]], Sequence[str]]:
    """Unlike itemgetter, it gives a tuple for any number of cells."""
    if len(indices) > 1:
        return itemgetter(*indices)
    return (lambda cells: (cells[indices[0]],)) if indices else lambda cells: ()


def _mostly(test: Callable[[str], bool], cells: list[str]) -> bool:
    return sum(map(test, cells[:20])) > len(cells[:20]) / 2


def _is_name(cell: str) -> bool:
    return not looks_like_number(cell) and any(map(str.isalpha, cell))
