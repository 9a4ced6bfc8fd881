"""Adding changes one at a time, and taking them away one at a time."""

import heapq
import math
from collections.abc import Callable, Sequence


def divide(split: Callable[[int, int], tuple[float, int] | None], rows: int, most: int | None = None) -> list[int]:
    """Split segments, the strongest first. `split` gives a segment's strength and row, or None to leave it whole."""
    changes: list[int] = []
    waiting: list[tuple[float, int, int, int]] = []
    fresh = [(0, rows)]
    while len(changes) != most:
        for start, end in fresh:
            if found := split(start, end):
                heapq.heappush(waiting, (-found[0], start, found[1], end))
        if not waiting:
            break
        _, start, row, end = heapq.heappop(waiting)
        changes.append(row)
        fresh = [(start, row), (row, end)]
    return sorted(changes)


def merge(
    cost: Callable[[int, int], float], rows: int, changes: Sequence[int], penalty: float, most: int | None = None
) -> list[int]:
    """Drop the weakest change until each that is left saves more than `penalty`, and at most `most` are left."""
    before = dict(zip([*changes, rows], [0, *changes], strict=True))
    after = {start: end for end, start in before.items()}

    def entry(row: int) -> tuple[float, int, int, int]:
        start, end = before[row], after[row]
        return cost(start, end) - cost(start, row) - cost(row, end), start, row, end

    kept, weakest = set(changes), sorted(map(entry, changes))
    while weakest:
        saving, start, row, end = heapq.heappop(weakest)
        if row not in kept or (start, end) != (before[row], after[row]):
            continue
        if saving > penalty and len(kept) <= (most or math.inf):
            break
        kept.remove(row)
        after[start], before[end] = end, start
        for neighbour in kept.intersection((start, end)):
            heapq.heappush(weakest, entry(neighbour))
    return sorted(kept)
