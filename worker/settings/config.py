"""The sections of the settings file."""

import re
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit
from zoneinfo import available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ByteSize,
    ConfigDict,
    Field,
    SecretStr,
    model_validator,
)

from notation.durations import seconds
from notation.patterns import matches
from notation.suggestions import unknown
from worker.errors import UsageError
from worker.settings.asset import STREAM_SETTINGS, AssetSettings, is_per_key, merged
from worker.settings.methods import joined


def kafka_name(name: str) -> str:
    if not 0 < len(name) <= 249 or not all(c.isascii() and (c.isalnum() or c in "._-") for c in name):
        raise ValueError(f'"{name}" is not a Kafka name: use letters, digits, dots, hyphens and underscores')
    return name


def _addresses(given: Any) -> str:
    addresses = [str(address).strip() for address in (given if isinstance(given, list) else str(given).split(","))]
    for address in addresses:
        host, _, port = address.rpartition(":")
        if not host or not port.isdigit() or "/" in host or "@" in host:
            raise ValueError('write each broker as host:port, such as "kafka-1:9092,kafka-2:9092"')
    return ",".join(addresses)


def _token_url(url: str) -> str:
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https") or not parts.hostname or "@" in url:
        raise ValueError('write it as "https://login.example/oauth2/token", with no credentials in it')
    return url


def _readable(path: Path) -> Path:
    try:
        path.open("rb").close()
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from error
    return path


Seconds = Annotated[float, BeforeValidator(lambda text: seconds(str(text)))]
Name = Annotated[str, AfterValidator(kafka_name)]
Mechanism = Annotated[
    Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "AWS_MSK_IAM"],
    BeforeValidator(lambda name: str(name).upper()),
]
File = Annotated[Path, AfterValidator(_readable)]


def _duration(default: str, description: str) -> Any:
    return Field(default=default, description=description, validate_default=True)


def _each(noun: str, section: str) -> BeforeValidator:
    def listed(given: Any) -> Any:
        if not isinstance(given, list):
            raise ValueError(f"write each {noun} under [[{section}]], with two brackets")
        return given

    return BeforeValidator(listed)


def _secret(value: SecretStr | None, file: Path | None) -> str | None:
    if file is not None:
        return file.read_text(encoding="utf-8-sig").rstrip("\r\n")
    return None if value is None else value.get_secret_value()


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, hide_input_in_errors=True, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _known_names(cls, given: Any) -> Any:
        for name in given if isinstance(given, dict) else ():
            if name not in cls.model_fields:
                if name in STREAM_SETTINGS:
                    raise ValueError(f"{name} belongs in [streams.settings]")
                raise ValueError(unknown("setting", name, cls.model_fields))
        return given


class Login(Section):
    username: str | None = Field(default=None, description="The user to log in as.")
    password: SecretStr | None = Field(default=None, description="That user's password. Give it in the environment.")
    password_file: File | None = Field(default=None, description="A file that holds the password.")
    ca_file: File | None = Field(default=None, description="PEM certificates to trust in place of the system's.")

    def secret(self) -> str | None:
        return _secret(self.password, self.password_file)


# The first of each is required.
_SETTINGS_OF = {"OAUTHBEARER": ("token_url", "scope", "extensions"), "AWS_MSK_IAM": ("aws_region",)}


class Kafka(Login):
    bootstrap: Annotated[str, BeforeValidator(_addresses)] = Field(
        default="localhost:9092", description="Brokers as host:port, separated by commas."
    )
    group: Name = Field(default="shiftwatch", description="The consumer group. It also names the changelog topics.")
    session_timeout: Seconds = _duration("30s", "How long a dead worker keeps its partitions.")
    connect_timeout: Seconds = _duration("20s", "How long a command waits for the cluster to answer.")
    replication: int | None = Field(
        default=None, ge=1, description="Replicas of the topics it creates. Unset: 3, or fewer on a smaller cluster."
    )
    tls: bool = Field(default=False, description="Encrypt the connection. `ca_file` or `cert_file` turns it on too.")
    verify: bool = Field(default=True, description="Check the broker's certificate and host name.")
    cert_file: File | None = Field(default=None, description="The client's PEM certificate, for mutual TLS.")
    key_file: File | None = Field(default=None, description="The client's PEM private key.")
    key_password: SecretStr | None = Field(default=None, description="The key's password. Give it in the environment.")
    key_password_file: File | None = Field(default=None, description="A file that holds the key's password.")
    sasl: Mechanism | None = Field(
        default=None, description="The SASL mechanism: PLAIN, SCRAM-SHA-256, SCRAM-SHA-512, OAUTHBEARER or AWS_MSK_IAM."
    )
    token_url: Annotated[str, AfterValidator(_token_url)] | None = Field(
        default=None, description="For OAUTHBEARER: the token endpoint. `username` and `password` are the client's."
    )
    scope: str | None = Field(default=None, description="For OAUTHBEARER: the scopes to ask for, separated by spaces.")
    extensions: str | None = Field(
        default=None, description='For OAUTHBEARER: SASL extensions, as "logicalCluster=lkc-1,identityPoolId=pool-1".'
    )
    aws_region: str | None = Field(default=None, description="For AWS_MSK_IAM: the cluster's region.")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for mechanism, names in _SETTINGS_OF.items():
            if self.sasl == mechanism and not getattr(self, names[0]):
                raise ValueError(f'sasl = "{mechanism}" needs {names[0]}')
            for name in (name for name in names if self.sasl != mechanism and getattr(self, name)):
                raise ValueError(f'{name} needs sasl = "{mechanism}"')
        self.extension_pairs()
        if self.sasl == "AWS_MSK_IAM":
            if self.username:
                raise ValueError("AWS_MSK_IAM takes no username: it uses the AWS credentials of the environment")
        elif self.sasl and not (self.username and self.secret()):
            raise ValueError("sasl needs username, and password_file or SHIFTWATCH_KAFKA__PASSWORD")
        if self.username and not self.sasl:
            raise ValueError("username needs sasl: PLAIN, SCRAM-SHA-256, SCRAM-SHA-512 or OAUTHBEARER")
        if bool(self.cert_file) != bool(self.key_file):
            raise ValueError("mutual TLS needs both cert_file and key_file")
        return self

    @property
    def encrypted(self) -> bool:
        return bool(self.tls or self.ca_file or self.cert_file or self.sasl == "AWS_MSK_IAM")

    def extension_pairs(self) -> dict[str, str]:
        pairs = [pair.strip() for pair in self.extensions.split(",")] if self.extensions else []
        if not all(re.fullmatch(r"(?!auth=)[A-Za-z]+=[!-~]+", pair) for pair in pairs):  # as RFC 7628 allows
            raise ValueError('write extensions as "name=value,name=value", with only letters in each name')
        return dict(pair.split("=", 1) for pair in pairs)

    def key_secret(self) -> str | None:
        return _secret(self.key_password, self.key_password_file)


class SchemaRegistry(Login):
    url: str | None = Field(default=None, description="The Schema Registry, for Avro and Protobuf records.")


class Alarms(Section):
    topic: Name = Field(default="alarms", description="Where alarms go.")


class Incidents(Section):
    topic: Name = Field(default="incidents", description="Where incident events go. Without this section, none do.")


class DeadLetters(Section):
    topic: Name = Field(default="dead-letters", description="Where unreadable records go.")


class Http(Section):
    host: str = Field(default="127.0.0.1", description='The address to listen on; "0.0.0.0" for every interface.')
    port: int = Field(default=8080, ge=0, le=65535, description="The port; 0 takes any free one and logs it.")
    stalled_after: Seconds = _duration("2m", "`/healthz` fails after this long without progress.")


class Board(Section):
    host: str = Field(default="127.0.0.1", description='The address of the page; "0.0.0.0" for every interface.')
    port: int = Field(default=8081, ge=0, le=65535, description="The port; 0 takes any free one and logs it.")


def _zone(name: str) -> str:
    if name not in (known := available_timezones()):
        raise ValueError(unknown("time zone", name, known))
    return name


def _page_url(url: str) -> str:
    if not re.fullmatch(r"https?://[^\s#@]+", url):
        raise ValueError('write it as "https://board.example/", with no credentials in it')
    return url


def _patterns(given: Any) -> Any:
    return [pattern.strip() for pattern in given.split(",")] if isinstance(given, str) else given


class Target(Section):
    name: Name | None = Field(default=None, description="Names it in the log and in Kafka. Unset: the URL's scheme.")
    url: SecretStr | None = Field(default=None, description="The Apprise URL. Give it in the environment.")
    # Not a File: the worker and the board share the settings, and should not need this secret.
    url_file: Path | None = Field(default=None, description="A file that holds the URL.")
    min_severity: float = Field(default=0, ge=0, allow_inf_nan=False, description="Milder incidents are not sent.")
    keys: Annotated[list[str], BeforeValidator(_patterns)] = Field(
        default=["*"], min_length=1, description='Only the assets that match one of these patterns, such as "P-*".'
    )

    def secret(self) -> str | None:
        """Raises OSError or UnicodeError if `url_file` cannot be read."""
        return _secret(self.url, self.url_file)


class Notify(Section):
    gather: Seconds = _duration("10s", "How long an event waits, to see whether a storm follows.")
    storm_size: int = Field(default=10, ge=1, description="More messages than this in `storm_window` become a summary.")
    storm_window: Seconds = _duration("5m", "Also the time between the summaries of a storm that goes on.")
    timezone: Annotated[str, AfterValidator(_zone)] = Field(
        default="UTC", description='The zone of the times in a message, such as "Europe/Oslo".'
    )
    board_url: Annotated[str, AfterValidator(_page_url)] | None = Field(
        default=None, description="Where people reach the board. Each message then links to it."
    )
    targets: Annotated[list[Target], _each("target", "notify.targets")] = Field(
        default=[], description="Where messages go."
    )


class State(Section):
    checkpoint_every: Seconds = _duration("1m", "How often the worker writes the snapshots that are due, and commits.")
    snapshot_every: Seconds = _duration(
        "10m",
        "How often a busy asset's snapshot is written. After a crash, as much is read again. "
        "If only `checkpoint_every` is set, this follows it.",
    )
    silent_after: Seconds = _duration(
        "5m", "An asset is silent when unheard for this long and for ten of its row spacings."
    )
    forget_after: Seconds | None = Field(
        default=None,
        description="The state of an asset not heard for this long is deleted. Unset is as long as the asset has been "
        "watched, from 30 to 400 days, and 30 days for one that never finished its burn-in.",
    )

    @property
    def turns(self) -> int:
        """Checkpoints over which the assets' snapshots are spread."""
        if self.model_fields_set & {"checkpoint_every", "snapshot_every"} == {"checkpoint_every"}:
            return 1
        return max(round(self.snapshot_every / self.checkpoint_every), 1)


Methods = Annotated[str | None, BeforeValidator(joined)]


class Override(Section):
    keys: str = Field(description='A key pattern with * and ?, such as "P-*". The first override that matches wins.')
    detector: Methods = Field(default=None, description="The detector for these assets, or a list of them.")
    settings: dict[str, Any] = Field(default={}, description="Settings laid over the stream's own.")


MEMORY_PER_PARTITION = 2_000_000_000  # holds the 5,000 assets of 8 sensors that one worker can keep up with


def _size(given: ByteSize) -> ByteSize:
    if given < 1_000_000:  # a number without its unit
        raise ValueError('give at least "1MB", with the unit, such as "1500MB" or "4GiB"')
    return given


class Stream(Section):
    topic: Name = Field(default="telemetry", description="The topic to watch.")
    detector: Methods = Field(
        default=None, description="The detector, or a list that shares the budget. Unset: `auto`."
    )
    start: Literal["oldest", "newest"] = Field(default="oldest", description="Where a new group starts reading.")
    max_memory: Annotated[ByteSize, AfterValidator(_size)] | None = Field(
        default=None, description='New assets are refused past this, such as "1500MB". Unset: 2GB a partition.'
    )
    settings: dict[str, Any] = Field(default={}, description="The same names as `--set`.")
    overrides: list[Override] = Field(default=[], description="Other detectors or settings for some assets.")

    @cached_property
    def defaults(self) -> AssetSettings:
        """The settings of a key that no override matches."""
        return AssetSettings.build(self.detector, self.settings)

    @cached_property
    def _by_pattern(self) -> list[tuple[str, AssetSettings]]:
        return [
            (over.keys, AssetSettings.build(over.detector or self.detector, merged(self.settings, over.settings)))
            for over in self.overrides
        ]

    def memory_per_partition(self, partitions: int) -> int:
        """Equal shares, so that what is refused does not depend on which worker holds which partition."""
        return self.max_memory // partitions if self.max_memory else MEMORY_PER_PARTITION

    def all_settings(self) -> list[AssetSettings]:
        return [self.defaults, *(settings for _, settings in self._by_pattern)]

    @cached_property
    def drivers(self) -> tuple[str, ...]:
        """Those of any key. Their text must be kept before the asset is known."""
        return tuple(dict.fromkeys(name for settings in self.all_settings() for name in settings.detection.drivers))

    def settings_for(self, key: str) -> AssetSettings:
        matching = (settings for pattern, settings in self._by_pattern if matches(key, pattern, is_key=True))
        return next(matching, self.defaults)

    def trying(self, names: str | list[str] | None, settings: dict[str, Any]) -> "Stream":
        """This stream with `--detector` and `--set` laid over it and over its overrides."""
        if names and "detector" in settings:
            raise UsageError("choose the detector with --detector or with --set detector=, not with both")
        try:
            detector = joined(settings.get("detector", names))
        except ValueError as error:
            raise UsageError(str(error)) from error
        settings = {name: value for name, value in settings.items() if name != "detector"}
        per_key = {name: value for name, value in settings.items() if is_per_key(name)}
        tried = Stream.model_construct(
            topic=self.topic,
            start=self.start,
            max_memory=self.max_memory,
            detector=detector or self.detector,
            settings=merged(self.settings, settings),
            overrides=[
                Override(keys=over.keys, detector=detector or over.detector, settings=merged(over.settings, per_key))
                for over in self.overrides
            ],
        )
        tried.all_settings()  # raises a plain UsageError
        return tried

    @model_validator(mode="after")
    def _usable(self) -> Self:
        for name in (name for over in self.overrides for name in over.settings if not is_per_key(name)):
            raise ValueError(f"{name} applies before the asset is known, so it belongs in [streams.settings]")
        self.all_settings()
        return self


class Config(Section):
    kafka: Kafka = Field(default_factory=Kafka)
    registry: SchemaRegistry = Field(default_factory=SchemaRegistry)
    alarms: Alarms = Field(default_factory=Alarms)
    incidents: Incidents | None = None
    dead_letters: DeadLetters = Field(default_factory=DeadLetters)
    http: Http = Field(default_factory=Http)
    state: State = Field(default_factory=State)
    board: Board = Field(default_factory=Board)
    notify: Notify = Field(default_factory=Notify)
    streams: Annotated[list[Stream], _each("stream", "streams")] = Field(
        default_factory=lambda: [Stream()], min_length=1
    )

    @model_validator(mode="after")
    def _distinct_topics(self) -> Self:
        topics = self.topics()
        for topic in topics:
            if topics.count(topic) > 1:
                raise ValueError(f'topic "{topic}" is named twice: each stream and each output needs its own')
        return self

    def incident_topic(self) -> str:
        """For the commands that have nothing to do without one. Raises UsageError."""
        if self.incidents is None:
            raise UsageError(
                'the settings name no incident topic. Add [incidents] with topic = "incidents", here and for the worker'
            )
        return self.incidents.topic

    def changelog(self, topic: str) -> str:
        """The topic that holds the state of a stream's keys."""
        return f"{self.kafka.group}-{topic}-changelog"

    def topics(self) -> list[str]:
        """Every topic that the live worker uses."""
        sources = [stream.topic for stream in self.streams]
        return [*sources, *map(self.changelog, sources), *self.result_topics(), self.dead_letters.topic]

    def result_topics(self) -> list[str]:
        """Those that the delivery guarantee covers: the alarms', and then the incidents' if there is one."""
        return [section.topic for section in (self.alarms, self.incidents) if section]
