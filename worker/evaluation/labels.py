"""The changes that a column of labels marks."""

from collections.abc import Mapping
from itertools import pairwise


class Labels:
    """One asset's labels, as runs of equal cells. None is an empty cell."""

    def __init__(self) -> None:
        self.runs: list[tuple[int, float | None]] = []  # the first row, and the value
        self.rows = 0

    def add(self, value: float | None) -> None:
        if not self.runs or self.runs[-1][1] != value:
            self.runs.append((self.rows, value))
        self.rows += 1

    def states(self, empty_is_zero: bool) -> list[tuple[int, float, int]]:
        """(first row, value, rows) of each state. An empty cell is 0, or else continues the state before it."""
        starts: list[tuple[int, float]] = []
        for row, value in self.runs:
            if (value is not None or empty_is_zero) and (not starts or starts[-1][1] != (value or 0)):
                starts.append((row, value or 0))
        return [(row, value, end - row) for (row, value), (end, _) in pairwise([*starts, (self.rows, 0)])]


def marked_rows(labels: Mapping[str, Labels], style: str) -> tuple[dict[str, list[int]], str]:
    """Each asset's rows at which a change begins, and the style in which the column was read.

    A "pulse" is a change where it begins. A "state" is one wherever it takes a new value, the return to 0 included.
    "auto" takes the column for pulses if most of its stretches other than 0 last one row.
    """
    values = {value for one in labels.values() for _, value in one.runs} - {None}
    empty_is_zero = len(values) == 1 or style == "pulse"
    states = {key: one.states(empty_is_zero) for key, one in labels.items()}
    if style == "auto":
        lengths = [rows for one in states.values() for _, value, rows in one if value]
        style = "pulse" if lengths.count(1) > len(lengths) / 2 else "state"
    return {key: [row for row, value, _ in one[1:] if value or style == "state"] for key, one in states.items()}, style
