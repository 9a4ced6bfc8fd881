"""The stretches of an asset's axis that a report shades."""

import numpy as np
from numpy.typing import NDArray

from worker.report.outline import Floats

Flags = NDArray[np.bool_]

MOST_SPANS = 400


class Spans:
    """(from, to) pairs in the order of their rows. Past MOST_SPANS the shortest go, which no chart would show."""

    def __init__(self) -> None:
        self.pairs: list[tuple[float, float]] = []

    def add(self, x: Floats, covered: Flags) -> None:
        """Shade from x[i] to x[i + 1] wherever covered[i]."""
        edges = np.flatnonzero(np.diff(covered, prepend=False, append=False))
        for start, end in x[edges].reshape(-1, 2).tolist():
            if self.pairs and self.pairs[-1][1] == start:
                start = self.pairs.pop()[0]
            self.pairs.append((start, end))
        if len(self.pairs) > MOST_SPANS:
            *closed, last = self.pairs  # the last may still grow
            longest = np.argsort([start - end for start, end in closed], kind="stable")[: MOST_SPANS * 3 // 4]
            self.pairs = [*(closed[i] for i in np.sort(longest)), last]
