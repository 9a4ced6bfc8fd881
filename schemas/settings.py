"""How records and files are read."""

import re
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

from schemas.dates import DateOrder
from schemas.times import TimeReader, TimeUnit
from schemas.zones import zone_named

Format = Literal["auto", "json", "telegraf", "influx", "opcua", "kepware", "signalk", "iso19848"]
KAFKA_KEY = "@key"


def _about(help: str, keeps_state: bool = False) -> dict[str, Any]:
    return {"help": help, "keeps_state": keeps_state}


@dataclass(frozen=True)
class InputSettings:
    format: Format = field(
        default="auto",
        metadata=_about("The records' format. `auto` recognises each record by its shape.", keeps_state=True),
    )
    timezone: str = field(
        default="UTC",
        metadata=_about(
            'Zone of timetables and of times that name none, such as "Europe/Oslo" or "+01:00".', keeps_state=True
        ),
    )
    date_order: DateOrder = field(
        default="auto", metadata=_about("Order of day, month and year in dates such as 02/03/2026.", keeps_state=True)
    )
    time_unit: TimeUnit = field(
        default="auto",
        metadata=_about(
            "Unit of numeric times since 1970, or `excel`, `ticks` or `filetime`. `auto` goes by size.",
            keeps_state=True,
        ),
    )
    time_epoch: str | None = field(
        default=None,
        metadata=_about('The date from which numeric times count, such as "1904-01-01" for LabVIEW.', keeps_state=True),
    )
    time_field: str | None = field(
        default=None,
        metadata=_about("Column, dotted path or JSONPath of the time, if it has no usual name.", keeps_state=True),
    )
    key_field: str | None = field(
        default=None,
        metadata=_about("Column, path or tag that names the asset; several with commas. `@key` is the Kafka key."),
    )
    tag_field: str | None = field(
        default=None, metadata=_about("Column or path that names the sensor of a single reading.")
    )
    value_field: str | None = field(
        default=None,
        metadata=_about(
            "Column or path of a single reading's value, or of the object or list that holds the readings."
        ),
    )
    quality_field: str | None = field(
        default=None, metadata=_about("Column or path of the readings' quality.", keeps_state=True)
    )
    good_quality: tuple[str, ...] = field(
        default=(), metadata=_about("The quality codes that mean good, in place of the usual ones.", keeps_state=True)
    )
    missing_values: tuple[str, ...] = field(
        default=("auto",),
        metadata=_about(
            "Numbers that mean no reading. `auto` is -9999, 32767, 9.9e37 and the like, far from the sensor's level.",
            keeps_state=True,
        ),
    )
    tag_pattern: str | None = field(
        default=None,
        metadata=_about("Regular expression whose groups `key` and `sensor` split a tag such as P101.Flow."),
    )
    include: tuple[str, ...] = field(
        default=(), metadata=_about("Watch only the sensors that match one of these patterns (`*`, `?`).")
    )
    exclude: tuple[str, ...] = field(
        default=(), metadata=_about("Leave out the sensors that match one of these patterns.")
    )
    encoding: str | None = field(
        default=None,
        metadata=_about('Encoding of a file that is not Unicode or Western, such as "cp1251".', keeps_state=True),
    )
    delimiter: str | None = field(
        default=None, metadata=_about('The character between a file\'s columns, or "tab".', keeps_state=True)
    )
    sheet: str | None = field(
        default=None, metadata=_about("The sheet of a workbook. Unset: the largest.", keeps_state=True)
    )
    decimal: Literal["auto", "point", "comma"] = field(
        default="auto", metadata=_about("The decimal mark in a file's numbers.", keeps_state=True)
    )

    def __post_init__(self) -> None:
        for name in ("format", "date_order", "time_unit", "decimal"):
            choices = get_args(InputSettings.__annotations__[name])
            if getattr(self, name) not in choices:
                raise ValueError(f'{name}: "{getattr(self, name)}" is not one of {", ".join(choices)}')
        zone_named(self.timezone)
        try:
            TimeReader(epoch=self.time_epoch)
        except ValueError as error:
            raise ValueError(f"time_epoch: {error}") from None
        for marker in self.missing_values:
            if marker != "auto" and not re.fullmatch(r"[-+]?\d+(\.\d*)?([eE][-+]?\d+)?", marker):
                raise ValueError(f'missing_values: give numbers or "auto", not "{marker}"')
        for name, paths in self.paths.items():
            for path in filter(is_json_path, paths):
                check_json_path(name, path)
        if self.delimiter not in (None, "tab") and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise ValueError(f'delimiter: give one character or "tab", not {self.delimiter!r}')
        if self.encoding is not None:
            try:
                "".encode(self.encoding)
            except LookupError:
                raise ValueError(f'encoding: "{self.encoding}" is unknown; use a name such as "cp1251"') from None
        if self.tag_pattern is not None:
            try:
                groups = re.compile(self.tag_pattern).groupindex
            except re.error as error:
                raise ValueError(f"tag_pattern: {error}") from None
            if not {"key", "sensor"} <= groups.keys():
                raise ValueError("tag_pattern: it needs the groups (?P<key>...) and (?P<sensor>...)")

    @property
    def key_fields(self) -> list[str]:
        # A JSONPath may hold commas of its own, in brackets.
        return [name.strip() for name in re.split(r",(?![^\[]*\])", self.key_field)] if self.key_field else []

    @property
    def paths(self) -> dict[str, list[str]]:
        """What each setting that names a column or a path holds."""
        others = ("time_field", "tag_field", "value_field", "quality_field")
        return {"key_field": self.key_fields} | {name: [path] for name in others if (path := getattr(self, name))}

    @property
    def is_mapped(self) -> bool:
        return any(is_json_path(path) for paths in self.paths.values() for path in paths)

    @property
    def maps_whole_arrays(self) -> bool:
        """Whether the paths start at an array itself, as $[*].value does, and not at each of its items."""
        return any(re.match(r"\$\[\s*[^\s'\"]", path) for paths in self.paths.values() for path in paths)


def is_json_path(path: str) -> bool:
    return path == "$" or path.startswith(("$.", "$["))


def check_json_path(setting: str, path: str) -> None:
    import jsonpath_rfc9535

    try:
        jsonpath_rfc9535.compile(path.removesuffix("~"))
    except jsonpath_rfc9535.JSONPathError as error:
        raise ValueError(f'{setting}: "{path}" is not a JSONPath: {error}') from None
