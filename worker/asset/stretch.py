"""Consecutive samples of one asset as a table. A stage that wants single rows can still have them."""

from array import array
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from schemas.record import Values

QueuedRow = tuple[int | None, Values, int]  # event time in microseconds, readings, origin
FEW_ROWS = 16  # Python goes through so many sooner than NumPy gets started


class Stretch(Sequence[QueuedRow]):
    """Each has a time, and an ordinary number for each of `names`: no NaN and no marker.

    `is_seen` says that the detector has had them on its rounds.
    """

    __slots__ = ("is_seen", "names", "origins", "table", "times")

    def __init__(
        self,
        names: tuple[str, ...],
        times: Sequence[int],
        table: NDArray[np.float64],
        origins: Sequence[int],
        is_seen: bool = False,
    ) -> None:
        self.names, self.times, self.table, self.origins, self.is_seen = names, times, table, origins, is_seen

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, at: Any) -> Any:
        return self.times[at], self.values(at), self.origins[at]

    def values(self, at: int) -> Values:
        return dict(zip(self.names, self.table[at].tolist()))  # noqa: B905 - a keyword slows it

    def part(self, start: int, stop: int) -> "Stretch":
        if stop - start == len(self.times):
            return self
        return Stretch(self.names, self.times[start:stop], self.table[start:stop], self.origins[start:stop])


def packed(numbers: NDArray[np.integer]) -> Sequence[int]:
    """For times and origins. It gives Python's integers, as a list would, but makes them only when asked."""
    return array("q", numbers.astype(np.int64, copy=False).tobytes())
