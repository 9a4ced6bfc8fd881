"""All the rows of one asset, kept for a look back."""

from array import array
from collections.abc import Iterator, Mapping, Sequence
from math import nan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors import Change
from schemas.alarm import Alarm
from schemas.incident import IncidentEvent
from worker.asset.assemble import Assemble
from worker.asset.chain import Stages
from worker.asset.detect import Detect
from worker.asset.gate import Gate
from worker.asset.record import Record
from worker.asset.stage import Block
from worker.settings.asset import AssetSettings


class Run:
    """The rows between two restarts. Their indices count from 0."""

    def __init__(self) -> None:
        self.times: list[int | None] = []
        self.watched = bytearray()
        self.columns: dict[str, array[float]] = {}

    def add(self, time: int | None, values: Mapping[str, float], watched: bool) -> None:
        for name in values.keys() - self.columns.keys():
            self.columns[name] = array("d", [nan]) * len(self.times)
        for name, column in self.columns.items():
            column.append(values.get(name, nan))
        self.times.append(time)
        self.watched.append(watched)

    def table(self) -> tuple[list[str], NDArray[np.float64]]:
        """The sensors by name, and their readings. A row that is not watched has none."""
        names = sorted(self.columns)
        table = np.array([self.columns[name] for name in names]).reshape(len(names), len(self.times)).T
        table[~np.array(self.watched, bool)] = nan
        return names, table

    def rows(self) -> Iterator[tuple[int | None, dict[str, float], bool]]:
        names = sorted(self.columns)
        for index, time in enumerate(self.times):
            yield time, {name: self.columns[name][index] for name in names}, bool(self.watched[index])


class Runs(list[Run]):
    """A `Recorder` of rows alone."""

    def __init__(self) -> None:
        super().__init__([Run()])

    def row(self, time: int | None, values: Mapping[str, float], watched: bool) -> None:
        self[-1].add(time, values, watched)

    def restart(self) -> None:
        self.append(Run())

    def drivers(self, patterns: Sequence[str]) -> None:
        """No detector runs."""

    def scores(self, ratios: NDArray[np.float64]) -> None:
        """No detector runs."""

    def expected(self, names: Sequence[str], table: NDArray[np.float64], periods: Sequence[float]) -> None:
        """No detector runs."""

    def alarm(self, alarm: Alarm) -> None:
        """No detector runs."""

    def incident(self, event: IncidentEvent) -> None:
        """No detector runs."""


class AssetRows(NamedTuple):
    key: str
    settings: AssetSettings
    runs: Runs


class _SkipDetector(Detect):
    """It still measures the spacing, on which a restart after a gap depends."""

    def _changes(self, table: NDArray[np.float64], times: NDArray[np.float64], block: Block) -> list[Change]:
        return []


ROWS_ONLY: Stages = (Assemble, Gate, _SkipDetector, Record)  # so that rows, pauses and indices are those of `detect`
