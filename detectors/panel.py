"""The monitors of one asset, kept on the same row so that one change is one alarm."""

from collections.abc import Sequence

import numpy as np

from detectors.engine.compiled import Array
from detectors.explanation.alarm import Reported
from detectors.methods.base import Method
from detectors.monitor import Monitor
from detectors.settings import Settings

AHEAD = 256  # rows that a stage may run ahead: enough to spread the cost of a call, and few to take again
_OF = ":"  # in stored names, as in "schedule:cpdmd"


class Panel:
    """Each method has an equal share of the false-alarm budget, and stages of its own."""

    def __init__(self, methods: Sequence[type[Method]], settings: Settings, shares: int, is_listed: bool) -> None:
        """`shares` counts the core too, which has no monitor. A method `is_listed` with others, if only with `auto`."""
        self.monitors = [Monitor(method, settings, shares) for method in methods]
        self.stages = [stage for monitor in self.monitors for stage in monitor.stages]
        self.first = self.monitors[0]
        if is_listed:
            for monitor in self.monitors:
                for stage in monitor.stages:
                    if not isinstance(stage, Method):
                        stage.name += _OF + monitor.name

    def watch(self, table: Array, start: int, stop: int, ratios: Array) -> tuple[int, Sequence[Reported]]:
        """Take rows from `start` on, to `stop` at most. Returns the next row, and what was raised on the last taken.

        The result is as if all monitors took each row before any took the next. `ratios` takes their largest.
        """
        if len(self.monitors) == 1:
            stop, alone = self.first.watch(table, start, stop, ratios)
            return stop, (alone,) if alone else ()

        block = table[start : min(stop, start + AHEAD)]
        each = np.empty((len(self.monitors), len(block) if len(ratios) else 0))
        taken = len(block)
        raised: list[Reported] = []
        marks: list[list[Array]] = []
        for at, monitor in enumerate(self.monitors):
            # Nothing can overtake the last monitor, or stop before the first row.
            marks.append(monitor.mark() if taken > 1 and monitor is not self.monitors[-1] else [])
            reached, own = monitor.watch(block, 0, taken, each[at])
            if reached < taken:
                taken, raised = reached, []
                for before in range(at):
                    self.monitors[before].rewind(marks[before])
                    self.monitors[before].watch(block, 0, taken, each[before])
            if own:
                raised.append(own)
        if len(ratios):
            ratios[start : start + taken] = np.fmax.reduce(each[:, :taken])
        return start + taken, raised

    def agree(self, reported: Reported, raised: Sequence[Reported]) -> None:
        """One of the current row's changes is the alarm. The monitors that raised none begin its regime too."""
        restarted = {one.change.detector for one in raised}
        for monitor in self.monitors:
            if monitor.name not in restarted:
                monitor.join(reported)

    def restart(self, regime_at: int) -> None:
        for monitor in self.monitors:
            monitor.restart(regime_at)

    def relearn(self, chosen: Array) -> None:
        for monitor in self.monitors:
            monitor.relearn(chosen)
