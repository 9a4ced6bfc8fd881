"""A file's time column, which is read with more care than one record's time can be: its rows explain each other."""

import marshal
import re
import tempfile
from collections.abc import Iterator
from datetime import UTC

from schemas.dates import AmbiguousDate, order_shown
from schemas.errors import Unreadable
from schemas.notices import Notices
from schemas.settings import InputSettings
from schemas.times import TimeReader
from worker.files.delimited import Line

_DAY = 86_400_000_000
_CLOCK_ONLY = re.compile(r"\s*\d\d?:\d\d(:\d\d([.,]\d+)?)?\s*([AP]M)?\s*", re.IGNORECASE)
_EXCEL_DAYS = re.compile(r"(3[6-9]|[45]\d)\d{3}([.,]\d+)?")  # 1998 to 2064
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")


class Clock:
    """`sample` is the column's first cells, which show how it is written."""

    def __init__(self, settings: InputSettings, sample: list[str], notices: Notices) -> None:
        self._reader = TimeReader(settings.timezone, settings.date_order, settings.time_unit)
        self._last: dict[object, tuple[int, int]] = {}
        self._sample = sample = [cell.strip() for cell in sample if any(map(str.isdigit, cell))]
        automatic = bool(sample) and settings.time_unit == "auto"
        if automatic and all(map(_EXCEL_DAYS.fullmatch, sample)) and any(len(cell) > 9 for cell in sample):
            self._reader.unit = "excel"
            notices.say('its times are read as a spreadsheet\'s day numbers; if they are seconds, set time_unit to "s"')
        self._compact = automatic and all(map(_COMPACT_DATE.fullmatch, sample))
        self._clock_only = bool(sample) and _CLOCK_ONLY.fullmatch(sample[0]) is not None
        if self._clock_only:
            notices.say("its times have no date, so the first day is called 1970-01-01")
        self._simple = self._reader.zone is UTC and not self._compact and not self._clock_only

    def read(self, text: str, series: object) -> int:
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
