"""A file's time column, which is read with more care than one record's time can be: its rows explain each other."""

import marshal
import re
import tempfile
from collections.abc import Iterator
from datetime import UTC

from schemas.dates import AmbiguousDate, order_shown
from schemas.errors import Unreadable
from schemas.layout import DATE_NAMES, plain_name
from schemas.notices import Notices
from schemas.settings import InputSettings
from schemas.times import TimeReader, TimeUnit
from worker.files.delimited import Line

_DAY = 86_400_000_000
_CLOCK_ONLY = re.compile(r"\s*\d\d?:\d\d(:\d\d([.,]\d+)?)?\s*([AP]M)?\s*", re.IGNORECASE)
_EXCEL_DAYS = re.compile(r"(3[6-9]|[45]\d)\d{3}([.,]\d+)?")  # 1998 to 2064
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")


class Clock:
    """The column's name and `sample`, its first cells, show how it is written."""

    def __init__(self, settings: InputSettings, name: str, sample: list[str], notices: Notices) -> None:
        self._last: dict[str, tuple[int, int]] = {}
        self._sample = sample = [cell.strip() for cell in sample if any(map(str.isdigit, cell))]
        automatic = bool(sample) and settings.time_unit == "auto"
        unit = _unit(name, sample) if automatic else settings.time_unit
        if automatic and unit == "excel":
            notices.say('its times are read as a spreadsheet\'s day numbers; if they are seconds, set time_unit to "s"')
        self._reader = TimeReader(settings.timezone, settings.date_order, unit)
        # Up to seven decimals of a day cannot tell milliseconds.
        self._whole_seconds = unit == "excel" and all(len(cell) <= len("46083.3440972") for cell in sample)
        self._compact = automatic and all(map(_COMPACT_DATE.fullmatch, sample))
        self._clock_only = bool(sample) and _CLOCK_ONLY.fullmatch(sample[0]) is not None
        if self._clock_only:
            notices.say("its times have no date, so the first day is called 1970-01-01")
        self._simple = self._reader.zone is UTC and not (self._compact or self._clock_only or self._whole_seconds)

    def read(self, text: str, series: str) -> int:
        """Raises Unreadable. The series' last times tell which pass through a repeated hour this is."""
        if self._simple:
            return self._reader.read(text)
        last, step = self._last.get(series, (None, 0))
        if self._compact:
            text = f"{text.strip()}T000000"
        if self._clock_only and _CLOCK_ONLY.fullmatch(text):
            time = self._reader.read(f"1970-01-01 {text.strip()}")
            time += 0 if last is None else round((last - time) / _DAY) * _DAY
        else:
            time = self._reader.read(text, None if last is None else last + step)
        if self._whole_seconds:
            time = round(time, -6)
        if time != last:
            self._last[series] = (time, 0 if last is None else time - last)
        return time

    def settle_order(self, rows: Iterator[Line], column: int) -> Iterator[Line]:
        """The same rows. Where the first dates could be day or month first, a later one is sought that tells."""
        if self._reader.date_order != "auto" or not any(
            re.search(r"^\D*\d\d?[/-]\d\d?[/-]\d", c) for c in self._sample
        ):
            return rows
        return self._looking_ahead(rows, column)

    def _looking_ahead(self, rows: Iterator[Line], column: int) -> Iterator[Line]:
        with tempfile.TemporaryFile() as passed:
            count = 0
            for count, row in enumerate(rows, 1):  # noqa: B007
                marshal.dump(row, passed)
                if column < len(row[1]) and (order := order_shown(row[1][column])) != "auto":
                    self._reader.date_order = order
                    break
            passed.seek(0)
            for _ in range(count):
                yield marshal.load(passed)
        yield from rows

    def can_read(self, text: str) -> bool:
        try:
            self._reader.read(text)
        except AmbiguousDate:
            return True
        except Unreadable:
            return _CLOCK_ONLY.fullmatch(text) is not None
        return True


def _unit(name: str, sample: list[str]) -> TimeUnit:
    """Size tells the unit of a time since 1970, but not that of a spreadsheet's days or of elapsed time."""
    if re.search(r"[\W_]ms\W*$", name):
        return "ms"
    if re.search(r"[\W_]s(ec)?\W*$", name) or not all(map(_EXCEL_DAYS.fullmatch, sample)):
        return "auto"
    return "excel" if plain_name(name) in DATE_NAMES or any(len(cell) > 9 for cell in sample) else "auto"
