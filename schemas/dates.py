"""Dates and clock times as people and spreadsheets spell them.

dateutil reads these too, but it fills gaps from today's date, and swaps day and month in silence
when its first guess fails.
"""

import re
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import Literal

from schemas.errors import Unreadable, quote

DateOrder = Literal["auto", "dmy", "mdy", "ymd"]

_LONGEST = 80
_ADVICE = "write it like 2026-03-02T08:15:30Z"
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)[T _-]?(\d\d)(\d\d)(\d\d)(?!\d)")
_DOTTED_CLOCK = re.compile(r"(?<=\d[ T-])(\d{1,2})\.(\d\d)\.(\d\d)(?=$|[.,]\d)")
_CLOCK = re.compile(
    r"T?(?<!\d)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,:](\d+))?)?\s*(?:([AP])\.?M\b\.?)?"
    r"\s*((?:UTC|GMT)?[+-]\d\d?(?::?\d\d)?|Z\b|[A-Z]{2,4}[TC]\b)?"
)
_MONTH_NAMES = (
    "JAN JÄN ENE GEN, FEB FÉV FEV, MAR MÄR MRZ MRT MAA, APR AVR ABR, MAY MAI MAJ MEI MAG, JUN JUIN GIU, "
    "JUL JUIL LUG, AUG AOÛ AGO, SEP SET, OCT OKT OTT OUT, NOV, DEC DEZ DES DÉC DIC"
)
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES.split(","), 1) for name in names.split()}


class AmbiguousDate(Unreadable):
    """Day and month could be either way round."""


def spelled_time(text: str, order: DateOrder) -> tuple[datetime, str | None]:
    """The local date and time in `text`, and the zone it names. Raises ValueError."""
    if len(text) > _LONGEST:
        raise ValueError(_ADVICE)
    text = _DOTTED_CLOCK.sub(r"\1:\2:\3", text.strip().upper())
    if compact := _COMPACT.match(text):
        text = "{}-{}-{} {}:{}:{}".format(*compact.groups()) + text[compact.end() :]
    clock = _CLOCK.search(text)
    if not clock:
        return datetime.combine(_date(text, order), time()), None
    hours, minutes, seconds, fraction, half, zone = clock.groups()
    hour = int(hours) % 12 + (12 if half == "P" else 0) if half else int(hours)
    second = int(seconds or 0)
    if hour > 24 or int(minutes) > 59 or second > 60:
        raise ValueError("no clock shows that")
    day = _date(f"{text[: clock.start()]} {text[clock.end() :]}".strip(), order)
    # Added rather than set, so that 24:00 and a leap second are read.
    since_midnight = timedelta(0, hour * 3600 + int(minutes) * 60 + second, int((fraction or "").ljust(6, "0")[:6]))
    return datetime.combine(day, time()) + since_midnight, zone


def order_shown(text: str) -> DateOrder:
    """The order that a date such as 13/03/2026 gives away, or "auto" if it gives away none."""
    if found := re.search(r"(?<![\d/-])(\d\d?)[/-](\d\d?)[/-]\d\d", text):
        first, second = map(int, found.groups())
        if first > 12 >= second:
            return "dmy"
        if second > 12 >= first:
            return "mdy"
    return "auto"


def year_in_doubt(text: str) -> str | None:
    """What to tell the user of a date such as 26/03/14, which is as likely to start with its year."""
    if re.search(r"(?<![\d/-])(?:1[3-9]|2\d|3[01])[/-](?:0[1-9]|1[0-2])[/-](?:0[1-9]|[12]\d|3[01])(?!\d)", text):
        return (
            f'{quote(text)} is read with its year last; set date_order to "ymd" if the year is first, or else to "dmy"'
        )
    return None


@lru_cache(maxsize=256)
def _date(text: str, order: DateOrder) -> date:
    numbers = re.findall(r"\d+", text)
    words = re.findall(r"[^\W\d_]{3,}", text)
    months = [month for word in words if (month := _MONTHS.get(word[:4]) or _MONTHS.get(word[:3]))]
    if months and len(numbers) == 2:
        year, day = numbers if len(numbers[0]) == 4 or order == "ymd" else reversed(numbers)
        return date(_year(year), months[-1], int(day))
    if re.fullmatch(r"\d{4}[-/]\d\d", text):
        numbers.append("1")
    if re.fullmatch(r"\d{8}", text):
        numbers = [text[:4], text[4:6], text[6:]]
    if len(numbers) != 3 or words:
        raise ValueError(_ADVICE)
    first, second, third = numbers
    if len(first) == 4 or (order == "ymd" and len(third) < 4):
        return date(_year(first), int(second), int(third))
    if order == "auto":
        # Nobody who writes dates with points puts the month first.
        order = "dmy" if "." in text or int(first) == int(second) else order_shown(text)
    if order == "auto" and max(int(first), int(second)) <= 12:
        raise AmbiguousDate(
            f'in {quote(text)} day and month could be either way round: set date_order to "dmy" or "mdy"'
        )
    day, month_number = (second, first) if order == "mdy" else (first, second)
    return date(_year(third), int(month_number), int(day))


def _year(digits: str) -> int:
    if len(digits) not in (2, 4):
        raise ValueError(_ADVICE)
    year = int(digits)
    return year if len(digits) == 4 else year + (2000 if year < 70 else 1900)
