"""Whether the worker makes progress."""

import time
from collections.abc import Hashable


class Health:
    """Each activity reports now and then that it is well. One that has not done so for too long is stalled."""

    def __init__(self, stalled_after: float) -> None:
        self._limit = stalled_after
        self._well_at: dict[str, float] = {}
        self._marks: dict[str, Hashable] = {}

    def beat(self, activity: str) -> None:
        self._well_at[activity] = time.monotonic()

    def track(self, activity: str, has_work: bool, progress: Hashable) -> None:
        """An activity is well while it has nothing to do, or its `progress` changes."""
        if not has_work or activity not in self._marks or self._marks[activity] != progress:
            self.beat(activity)
        self._marks[activity] = progress

    def stalled(self, patience: float = 1) -> list[str]:
        oldest = time.monotonic() - patience * self._limit
        return sorted(activity for activity, well_at in list(self._well_at.items()) if well_at < oldest)
