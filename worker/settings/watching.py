"""Settings that say when an asset is watched at all."""

import operator
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from notation.durations import seconds

_COMPARISONS = {
    ">=": operator.ge,
    "<=": operator.le,
    "==": operator.eq,
    "!=": operator.ne,
    ">": operator.gt,
    "<": operator.lt,
}
_CONDITION = re.compile(
    rf"\s*([^<>=]+?)\s*({'|'.join(_COMPARISONS)})\s*([-+]?\d*\.?\d+(?:[eE][-+]?\d+)?|true|false)\s*"
)


class Condition(NamedTuple):
    """A comparison of one sensor with a constant. `inward` is the sign of a move away from the limit, or 0."""

    sensor: str
    compare: Callable[[float, float], bool]
    limit: float
    inward: int

    @classmethod
    def parse(cls, text: str) -> "Condition":
        match = _CONDITION.fullmatch(text)
        if not match:
            raise ValueError(f'watch_when: "{text}" is not a sensor, a comparison and a number, such as "rpm > 100"')
        sensor, sign, limit = match.groups()
        number = float({"true": "1", "false": "0"}.get(limit, limit))
        return cls(sensor, _COMPARISONS[sign], number, {">": 1, "<": -1}.get(sign[0], 0))


@dataclass(frozen=True)
class WatchSettings:
    watch_when: str | None = field(
        default=None,
        metadata={"help": 'Watch the asset only while this holds, such as "rpm > 100".', "keeps_state": False},
    )
    watch_margin: int = field(
        default=30,
        metadata={
            "help": "Rows for which the `watch_when` sensor must be steady to end a start-up or a slow-down.",
            "keeps_state": False,
        },
    )
    restart_after: str | None = field(
        default=None,
        metadata={
            "help": "A gap this long in an asset's own event time starts it afresh, with a new burn-in and index 0. "
            "Unset, a lay-up of any length keeps what was learned.",
            "keeps_state": True,
        },
    )
    accept_after: str | None = field(
        default=None,
        metadata={
            "help": 'An incident that has not grown for this long, such as "8h", closes as accepted. Unset is 30 days '
            "for a mature asset, and sooner for a young one.",
            "keeps_state": True,
        },
    )

    def __post_init__(self) -> None:
        if self.watch_when is not None:
            Condition.parse(self.watch_when)
        if not 4 <= self.watch_margin <= 1000:
            raise ValueError(f"watch_margin must be between 4 and 1000 rows, not {self.watch_margin}")
        for name, text in (("restart_after", self.restart_after), ("accept_after", self.accept_after)):
            try:
                if text is not None:
                    seconds(text)
            except ValueError as error:
                raise ValueError(f"{name}: {error}") from error

    @property
    def condition(self) -> Condition | None:
        return None if self.watch_when is None else Condition.parse(self.watch_when)
