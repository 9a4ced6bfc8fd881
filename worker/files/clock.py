"""A file's time column, which is read with more care than one record's time can be: its rows explain each other."""

import marshal
import re
import tempfile
from collections.abc import Iterator
from datetime import UTC

from schemas.dates import AmbiguousDate, order_shown, year_in_doubt
from schemas.errors import Unreadable, quote
from schemas.layout import DATE_NAMES, plain_name
from schemas.notices import Notices
from schemas.settings import InputSettings
from schemas.times import TimeReader, TimeUnit
from worker.files.delimited import Line

_DAY = 86_400_000_000
_HOUR = 3_600_000_000
_SECONDS_IN = {"min": 60, "mins": 60, "minutes": 60, "h": 3600, "hr": 3600, "hrs": 3600, "hours": 3600, "days": 86400}
_CLOCK_ONLY = re.compile(r"\s*\d\d?:\d\d(:\d\d([.,]\d+)?)?\s*([AP]M)?\s*", re.IGNORECASE)
_EXCEL_DAYS = re.compile(r"(3[6-9]|[45]\d)\d{3}([.,]\d+)?")  # 1998 to 2064
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")


class Clock:
    """The column's name and `sample`, its first cells, show how it is written."""

    def __init__(self, settings: InputSettings, name: str, zone: str, sample: list[str], notices: Notices) -> None:
        self._notices = notices
        self._has_equal_times = False
        self._last: dict[str, tuple[int, int]] = {}
        self._sample = sample = [cell.strip() for cell in sample if any(map(str.isdigit, cell))]
        automatic = bool(sample) and settings.time_unit == "auto"
        unit = _unit(name, sample) if automatic else settings.time_unit
        if automatic and unit == "excel":
            notices.say('its times are read as a spreadsheet\'s day numbers; if they are seconds, set time_unit to "s"')
        self._scale = _elapsed_unit_seconds(name, sample) if automatic and unit != "excel" else 1
        self._reader = TimeReader(zone, settings.date_order, "s" if self._scale > 1 else unit)
        if zone != settings.timezone:
            notices.say(f"its times are read in the zone {zone}, as the header says")
        if settings.date_order == "auto" and (doubt := next(filter(None, map(year_in_doubt, sample)), None)):
            notices.say(doubt, "date_order")
        # Up to seven decimals of a day cannot tell milliseconds.
        self._whole_seconds = unit == "excel" and all(len(cell) <= len("46083.3440972") for cell in sample)
        self._compact = automatic and all(map(_COMPACT_DATE.fullmatch, sample))
        self._clock_only = bool(sample) and _CLOCK_ONLY.fullmatch(sample[0]) is not None
        if self._clock_only:
            notices.say("its times have no date, so the first day is called 1970-01-01")
        needs_care = self._compact or self._clock_only or self._whole_seconds or self._scale > 1
        self._simple = self._reader.zone is UTC and not needs_care

    def read(self, text: str, series: str) -> int:
        """Raises Unreadable. The series' last times tell which pass through a repeated hour this is."""
        if self._simple:
            return self._reader.read(text)
        if self._scale > 1:
            return self._reader.read(text) * self._scale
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
        elif not (self._has_equal_times or self._clock_only):
            self._note_equal_time(text, time)
        return time

    def _note_equal_time(self, text: str, time: int) -> None:
        """Times that first come in pairs where the clocks go back are both passes through that hour, shuffled."""
        self._has_equal_times = True
        if self._reader.read(text, time - _HOUR) != self._reader.read(text, time + _HOUR):
            self._notices.say(
                f"the hour that repeats when summer time ends seems sorted by local time, from {quote(text)}, "
                "so its two passes are mixed and an alarm there is doubtful; export the times in UTC"
            )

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
                    if doubt := year_in_doubt(row[1][column]):
                        self._notices.say(doubt, "date_order")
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


def _elapsed_unit_seconds(name: str, sample: list[str]) -> int:
    """60 for numbers under "Time (min)", and 1 where the name has no unit longer than a second."""
    unit = re.search(r"[\W_]([a-z]+)\W*$", name.lower())
    are_numbers = all(re.fullmatch(r"\s*-?\d{1,7}([.,]\d*)?\s*", cell) for cell in sample)
    return _SECONDS_IN.get(unit[1], 1) if unit and are_numbers else 1


def _unit(name: str, sample: list[str]) -> TimeUnit:
    """Size tells the unit of a time since 1970, but not that of a spreadsheet's days or of elapsed time."""
    if re.search(r"[\W_]ms\W*$", name):
        return "ms"
    if re.search(r"[\W_][uµμ]s\W*$", name):
        return "us"
    if re.search(r"[\W_](s|sec|min|h)\W*$", name) or not all(map(_EXCEL_DAYS.fullmatch, sample)):
        return "auto"
    return "excel" if plain_name(name) in DATE_NAMES or any(len(cell) > 9 for cell in sample) else "auto"
