"""Which of an asset's rows and sensors were watched, and which were not."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from worker.report.outline import Floats, widened
from worker.report.spans import Flags, Spans

# Of a sensor's own mean spacings without a reading, before its first or after its last. It is the rows after which a
# sensor in every row has a `silent` incident, and one that reports at random hardly ever waits so long.
UNHEARD = 32


class Coverage:
    """A row's state is "watched", "learning", "paused" or "unsearched". The time between two rows can be a "gap"."""

    def __init__(self) -> None:
        self.rows: Counter[str] = Counter()  # by state
        self.lengths: Counter[str] = Counter()  # on the axis, by state
        self.spans = {"learning": Spans(), "paused": Spans(), "gap": Spans()}
        self._running = 0  # rows outside the pauses, in which a sensor may well be off
        self._readings: Floats = np.empty((1, 0))  # of each column in those rows
        self._first: Floats = np.empty((2, 0))  # each column's first reading: its number among those rows, and its x
        self._last: Floats = np.empty((2, 0))

    def add(self, x: Floats, states: Mapping[str, Flags], gap: Flags, y: Floats) -> None:
        """A row's state lasts until the next row, unless a gap lies between them. `x` has that next row too."""
        steps = np.diff(x)
        self.rows.update({name: int(flags.sum()) for name, flags in states.items()})
        for name, flags in ({name: flags & ~gap for name, flags in states.items()} | {"gap": gap}).items():
            covered = flags & (steps >= 0)
            self.lengths[name] += int(steps[covered].sum())
            if name in self.spans:
                self.spans[name].add(x, covered)
        if (running := ~states["paused"]).any():
            self._hear(x[:-1][running], np.isfinite(y[running]))

    def _hear(self, x: Floats, heard: Flags) -> None:
        places, width = np.array([self._running + np.arange(len(x)), x]), heard.shape[1]
        readings = np.nan_to_num(widened(self._readings, width))
        self._first = np.where(readings > 0, widened(self._first, width), places[:, heard.argmax(axis=0)])
        self._last = np.where(heard.any(axis=0), places[:, -1 - heard[::-1].argmax(axis=0)], widened(self._last, width))
        self._readings = readings + heard.sum(axis=0)
        self._running += len(x)

    def unheard(self, column: int) -> tuple[float | None, float | None]:
        """The x of its first reading if that came late, and of its last if it stopped early."""
        if not self.is_heard(column):
            return None, None
        (first, first_x), (last, last_x) = self._first[:, column], self._last[:, column]
        patience = UNHEARD * (last - first + 1) / self._readings[0, column]
        return first_x if first >= patience else None, last_x if self._running - 1 - last >= patience else None

    def is_heard(self, column: int) -> bool:
        """Whether it has a reading outside the pauses."""
        return bool(self._readings[:, column : column + 1].any())
