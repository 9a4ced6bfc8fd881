"""Every detector setting, declared once.

`keeps_state` says whether saved state stays valid when the value changes.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

from notation.durations import seconds
from notation.patterns import matches

SHORTEST_INTERVAL = 100
# A month, which a person can live with. Slow rows show less, and an alarm a month would be one in a few hundred.
DEFAULT_SECONDS, DEFAULT_ROWS = 30 * 86_400, 86_400


def _about(text: str, *, keeps_state: bool = False) -> dict[str, Any]:
    return {"help": text, "keeps_state": keeps_state}


@dataclass(frozen=True)
class Settings:
    burn_in: int = field(default=300, metadata=_about("Rows learned before the first alarm can come."))
    false_alarm_interval: int | str | None = field(
        default=None,
        metadata=_about(
            'Mean spacing of false alarms that you accept, in rows or as a duration ("90d"). '
            "Unset is the longer of 30 days and 86,400 rows.",
            keeps_state=True,
        ),
    )
    threshold: float | None = field(
        default=None,
        metadata=_about(
            "A fixed threshold in place of the budget: b for the GLR detectors, h for mssa and mssa-mw, H for ssa, "
            "L for cpdmd, standard deviations for auto, cusum (h), ewma (L), student and rank.",
            keeps_state=True,
        ),
    )
    conditioning: bool = field(
        default=True, metadata=_about("false runs the paper's algorithm on the values as they are.")
    )
    components: int = field(
        default=5,
        metadata=_about(
            "Projections that pca-glr and random-glr watch (M), at most one per sensor. "
            "Without conditioning, also the shapes that ssa learns (l)."
        ),
    )
    window: int = field(
        default=200, metadata=_about("Rows that the GLR detectors, student and rank search back for a change (w).")
    )
    reference: int | None = field(
        default=None,
        metadata=_about(
            "Rows of the burn-in, at most half, that pca-glr keeps to compare with instead of choosing its "
            "projections on them. Unset is 60; many components need more."
        ),
    )
    level_only: bool = field(
        default=False,
        metadata=_about("true makes the GLR detectors look for a new level only, which finds small steps sooner."),
    )
    affected_share: float = field(
        default=0.1,
        metadata=_about("Share of the sensors that you expect one fault to move, up to 1, for mixture-glr (p0)."),
    )
    typical_step: float = field(
        default=1.0, metadata=_about("Step that cusum finds soonest, in standard deviations of the noise (2k).")
    )
    smoothing: float = field(
        default=0.1,
        metadata=_about("Weight of the newest reading in ewma, up to 1 (λ). Less finds smaller steps, and later."),
    )
    seed: int = field(default=0, metadata=_about("Seed of the random projection and of the dither."))
    min_change: dict[str, float] = field(
        default_factory=dict,
        metadata=_about(
            'Smallest change worth an alarm, in the sensor\'s units, by sensor name or pattern ("temp_*").',
            keeps_state=True,
        ),
    )
    angles: dict[str, float] = field(
        default_factory=dict,
        metadata=_about("Sensors that wrap around, by name or pattern, each with its period (360 for degrees)."),
    )
    load_changes: str = field(
        default="learn",
        metadata=_about(
            "`learn`: moves that are the machine's usual work are no alarm. `report`: every change is one.",
            keeps_state=True,
        ),
    )
    drivers: tuple[str, ...] = field(
        default=(),
        metadata=_about(
            "Names or patterns of the sensors that say what work is asked: load, speed, weather, a mode. "
            "They explain the others, and their own moves raise no alarm.",
            keeps_state=True,
        ),
    )

    def __post_init__(self) -> None:
        _require_whole("burn_in", self.burn_in, 50, 100_000)
        _require_whole("components", self.components, 1, 100)
        _require_whole("window", self.window, 10, 100_000)
        _require_whole("seed", self.seed, 0, 2**32 - 1)
        if self.reference is not None:
            _require_whole("reference", self.reference, max(10, 2 * self.components), self.burn_in // 2)
        _require_between("affected_share", self.affected_share, 0.001, 1)
        _require_between("typical_step", self.typical_step, 0.1, 4)
        _require_between("smoothing", self.smoothing, 0.01, 1)
        for name in ("conditioning", "level_only"):
            if not isinstance(getattr(self, name), bool):
                raise ValueError(f"{name} must be true or false, not {getattr(self, name)!r}")
        if self.threshold is not None:
            _require_positive("threshold", self.threshold)
        self._check_interval()
        if self.load_changes not in ("learn", "report"):
            raise ValueError(f'load_changes must be "learn" or "report", not {self.load_changes!r}')
        if not isinstance(self.drivers, list | tuple) or not all(isinstance(name, str) for name in self.drivers):
            raise ValueError(f"drivers must be a list of sensor names or patterns, not {self.drivers!r}")
        object.__setattr__(self, "drivers", tuple(self.drivers))
        for name in ("min_change", "angles"):
            table = getattr(self, name)
            if not isinstance(table, dict) or not all(isinstance(pattern, str) for pattern in table):
                raise ValueError(f"{name} must map sensor names or patterns to numbers, not {table!r}")
            for pattern, value in table.items():
                _require_positive(f'{name} of "{pattern}"', value)

    @property
    def learns_work(self) -> bool:
        return self.conditioning and self.load_changes == "learn"

    def interval_samples(self, sample_seconds: float) -> float:
        """The budget in samples. A duration shorter than a detector can honour counts as the shortest it can."""
        interval = self.false_alarm_interval
        if interval is None:
            return max(DEFAULT_SECONDS / sample_seconds, DEFAULT_ROWS)
        if isinstance(interval, str) and not interval.isdecimal():
            return max(seconds(interval) / sample_seconds, SHORTEST_INTERVAL)
        return float(interval)

    def _check_interval(self) -> None:
        interval = self.false_alarm_interval
        if isinstance(interval, str) and not interval.isdecimal():
            try:
                seconds(interval)
            except ValueError as error:
                raise ValueError(f"false_alarm_interval: {error}") from error
        elif interval is not None:
            samples = int(interval) if isinstance(interval, str) else interval
            _require_whole("false_alarm_interval", samples, SHORTEST_INTERVAL, 10**15)


def for_sensors(table: Mapping[str, float], names: Sequence[str]) -> list[float]:
    """Each sensor's entry: by its exact name, else by the first pattern that matches, else 0."""
    return [
        table.get(name) or next((value for pattern, value in table.items() if matches(name, pattern)), 0.0)
        for name in names
    ]


def _require_whole(name: str, value: Any, least: int, most: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise ValueError(f"{name} must be a whole number from {least:,} to {most:,}, not {value!r}")


def _require_between(name: str, value: Any, least: float, most: float) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        raise ValueError(f"{name} must be a number from {least} to {most}, not {value!r}")


def _require_positive(name: str, value: Any) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise ValueError(f"{name} must be a positive number, not {value!r}")
