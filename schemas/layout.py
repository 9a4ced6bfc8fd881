"""Which of a table's columns, or an object's fields, is the time, the asset, the tag, the value or a sensor."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from schemas.settings import InputSettings


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


# Each list is in order of preference, and spelled as `plain_name` leaves it.
TIME_NAMES = _names(
    "sourcetimestamp eventtime timestamp datetime time ts tstamp timestring timestamputc datetimeutc timeutc utctime "
    "utc localtime sampletime measuredat recordedat timestampms timems tsms epoch epochms unixtime dateandtime "
    "zeitstempel zeit uhrzeit tid date datum dato"
)
DATE_NAMES = _names("date datum dato")
KEY_NAMES = _names(
    "key asset assetid assetname equipment equipmentid device deviceid devicename machine machineid unitid "
    "ship shipid vessel vesselid imo mmsi"
)
TAG_NAMES = _names(
    "tag tagname tagid tagpath varname sensor sensorname sensorid signal variable parameter metric point pointname "
    "channel item field measurement name path id"
)
VALUE_NAMES = _names("value val reading tagvalue varvalue floatvalue wert v")
QUALITY_NAMES = _names("quality q qualitycode validity statuscode status")
# Counters of messages and rows, and times of delivery: watched as sensors, they would only ever rise.
BOOKKEEPING_NAMES = (
    "",
    *_names("unnamed0 index indexlevel0 row id seq sequence sequencenumber messageid schemaversion"),
    *_names("servertimestamp receivedat createdat updatedat ingestedat"),
)
_WRAPPER = re.compile(r"(?:meta|metadata|header|tags|data|payload|body)\.(?=[^.]+$)", re.IGNORECASE)
_ZONE = re.compile(r"(?:(?<![a-zA-Z])(?:utc|gmt)|Utc|UTC|GMT)(?![a-z])([+-](?:[01]?\d)(?::?[0-5]\d)?(?!\d))?")


def zone_in(name: str) -> str | None:
    """The zone that a time's name states: "UTC" for "time_utc", and "+01:00" for "Time (UTC+01:00)"."""
    found = _ZONE.search(re.sub(r" ?([+-]) ?", r"\1", name.replace("−", "-")))
    return found and (found[1] or "UTC")


def plain_name(name: str) -> str:
    """A name without its case, punctuation and bracketed unit: "Time_Stamp (UTC)" is "timestamp"."""
    return re.sub(r"[\W_]+", "", re.sub(r"(?<=.)[(\[][^()\[\]]*[)\]]\s*$", "", name)).casefold()


@dataclass(frozen=True)
class Layout:
    """The roles of a row's fields, by name. It is long, one reading to a row, when `tag` is set."""

    time: str | None
    date: str | None
    keys: list[str]
    tag: str | None
    value: str | None
    quality: str | None
    label: str | None
    """A field such as "name" in a wide row: the asset if it holds text, and a sensor if not."""
    sensors: list[str]
    qualities: dict[str, str]
    """Sensor to the field with its own quality, such as "flow" to "flow_quality"."""
    unused: list[str]
    statuses: dict[str, str | None] = field(default_factory=dict)
    """Sensors such as "status" that are a quality if they hold its words, to the sensor meant, or None for all."""

    def zone(self, settings: InputSettings) -> str:
        """The zone of times that name none. An offset in their name yields to `timezone`, which knows summer time."""
        stated = self._stated_zone
        return stated if stated and "UTC" in (stated, settings.timezone) else settings.timezone

    @cached_property
    def _stated_zone(self) -> str | None:
        return zone_in(self.time or "") or zone_in(self.date or "")


def find_layout(names: Sequence[str], settings: InputSettings, wide: bool = False) -> Layout:
    """A field that the settings name and the row lacks is left unset. `wide` rules out a single reading."""
    plain = {name: plain_name(_WRAPPER.sub("", name, count=1) if _WRAPPER.match(name) else name) for name in names}
    free = dict(plain)

    def take(named: str | None, usual: Sequence[str] = ()) -> str | None:
        if named is not None:
            found = named if named in free else next((n for n in free if n.casefold() == named.casefold()), None)
        else:
            found = min((n for n in free if free[n] in usual), key=lambda n: usual.index(free[n]), default=None)
        if found is not None:
            del free[found]
        return found

    # What the settings name comes first, so that no usual name can claim it.
    keys = [name for name in map(take, settings.key_fields) if name is not None]
    time, tag, value = take(settings.time_field), take(settings.tag_field), take(settings.value_field)
    quality = take(settings.quality_field)
    if settings.time_field is None:
        time = take(_time_in_utc(free), TIME_NAMES)
    date = take(None, DATE_NAMES) if time is not None else None
    if not settings.key_fields and (key := take(None, KEY_NAMES)) is not None:
        keys = [key]

    # "id" and "v" also name a row number and a voltage, so they make a reading only with little beside them.
    bare = all(name in (*TAG_NAMES, *VALUE_NAMES, *QUALITY_NAMES, "t", "unit") for name in free.values())
    has_tag = tag is not None or any(name in TAG_NAMES and (bare or name != "id") for name in free.values())
    has_value = value is not None or any(name in VALUE_NAMES and (bare or tag or name != "v") for name in free.values())
    if has_tag and has_value and not wide:
        tag, value = tag or take(None, TAG_NAMES), value or take(None, VALUE_NAMES)
        time, quality = time or take(None, ("t",)), quality or take(None, QUALITY_NAMES)
        return Layout(time, date, keys, tag, value, quality, None, [], {}, list(free))

    never = (*TIME_NAMES, *KEY_NAMES, *BOOKKEEPING_NAMES)
    unused = [name for name in free if free[name] in never or free[name].endswith("timestamp")]
    sensors = [value] if value is not None else [name for name in free if name not in unused]
    qualities = {sensor: name for name, sensor in _companions(sensors, plain, "quality").items()}
    sensors = [name for name in sensors if name not in qualities.values()]
    statuses: dict[str, str | None] = {name: None for name in sensors if plain[name] in QUALITY_NAMES}
    statuses.update(_companions(sensors, plain, "status"))
    label = next((name for name in sensors if plain[name] in TAG_NAMES), None)
    return Layout(time, date, keys, None, None, quality, label, sensors, qualities, unused, statuses)


def _time_in_utc(plain: dict[str, str]) -> str | None:
    """A time in UTC outranks its local twin. Beside a date it may be a clock alone, and of another day."""
    if any(name in (*DATE_NAMES, "sourcetimestamp", "eventtime") for name in plain.values()):
        return None
    return next((name for name in plain if plain[name] in TIME_NAMES and zone_in(name) == "UTC"), None)


def _companions(names: list[str], plain: dict[str, str], suffix: str) -> dict[str, str]:
    """Each field such as "flow_quality" to its sensor, "flow" or "flow_value"."""
    stems = {plain[name].removesuffix("value"): name for name in names} | {plain[name]: name for name in names}
    return {
        name: stems[stem]
        for name in names
        if (stem := plain[name].removesuffix(suffix)) not in (plain[name], "") and stem in stems
    }
