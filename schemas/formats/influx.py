"""InfluxDB line protocol, which Telegraf's Kafka output writes by default."""

import re
from collections.abc import Iterator

from schemas.errors import Unreadable, quote
from schemas.formats.context import Context
from schemas.formats.telegraf import point
from schemas.record import Sample

_NAME = r"(?:[^\\,= \n]|\\.)++"
_VALUE = r'"(?:[^"\\]|\\.)*+"|[-+]?[\d.]++(?:[eE][-+]?\d++)?[iu]?|(?i:true|false|t|f|nan|[-+]?inf)\b'
_FIELD = rf"{_NAME}=(?:{_VALUE})"
_LINE = re.compile(
    rf"((?:[^\\, \n]|\\.)++)((?:,{_NAME}={_NAME})*+) ++({_FIELD}(?:,{_FIELD})*+)(?: ++(-?\d++))?[ \r]*+(?:\n|\Z)"
)
_GAP = re.compile(r"(?:\s++|#[^\n]*+)*+")
_TAG_PARTS = re.compile(rf",({_NAME})=({_NAME})")
_FIELD_PARTS = re.compile(rf"({_NAME})=({_VALUE})")
_ESCAPE = re.compile(r'\\([,= "\\])')


def recognises(text: str) -> bool:
    return _LINE.match(text, _skip(text, 0)) is not None


def read(text: str, context: Context) -> Iterator[Sample]:
    position = _skip(text, 0)
    while position < len(text):
        line = _LINE.match(text, position)
        if line is None:
            raise Unreadable(f"{quote(text[position : position + 99].splitlines()[0])} is not InfluxDB line protocol")
        measurement, tag_text, field_text, time = line.groups()
        tags = {_unescape(name): _unescape(value) for name, value in _TAG_PARTS.findall(tag_text)}
        fields = {_unescape(name): _value(value) for name, value in _FIELD_PARTS.findall(field_text)}
        yield from point(_unescape(measurement), tags, fields, context.time(time), context)
        position = _skip(text, line.end())


def _skip(text: str, position: int) -> int:
    gap = _GAP.match(text, position)
    return gap.end() if gap else position


def _unescape(text: str) -> str:
    return _ESCAPE.sub(r"\1", text) if "\\" in text else text


def _value(text: str) -> str | bool:
    if text[0] == '"':
        return _unescape(text[1:-1])
    return text[0] in "tT" if text[0] in "tTfF" else text.rstrip("iu")
