"""The figures of one set of alarms, pooled over the assets."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean
from typing import Any

from detectors.covering import covering
from worker.evaluation.axis import Axis
from worker.evaluation.found import Found


def match(changes: Sequence[int], alarms: Sequence[int], within: float) -> list[tuple[int, int]]:
    """Pairs of indices: each change takes the first free alarm from 0 to `within` after it. Both are sorted."""
    pairs, free = [], 0
    for number, change in enumerate(changes):
        while free < len(alarms) and alarms[free] < change:
            free += 1
        if free < len(alarms) and alarms[free] <= change + within:
            pairs.append((number, free))
            free += 1
    return pairs


class Scorer:
    """An alarm is in time for `within_seconds` after a known change or, if that is 0, for `within_samples`."""

    def __init__(
        self, axes: Mapping[str, Axis], known: Mapping[str, list[int]], within_samples: int, within_seconds: float
    ) -> None:
        self._axes, self._known = axes, known
        self._within_samples, self._within_seconds = within_samples, within_seconds

    def score(self, found: Iterable[Found]) -> dict[str, Any]:
        """A figure that has nothing to be computed from is None."""
        by_key = defaultdict(list)
        for one in sorted(found):
            by_key[one.key].append(one)
        delay_rows, delay_seconds, covered = [], [], 0.0
        for key, axis in self._axes.items():
            known, raised = self._known[key], [one.raised for one in by_key[key]]
            known_rows, raised_rows, rows = axis.rows(known), axis.rows(raised), len(axis.positions)
            if self._within_seconds:
                pairs = match(known, raised, round(self._within_seconds * 1e6))
            else:
                pairs = match(known_rows, raised_rows, self._within_samples)
            delay_rows += [raised_rows[j] - known_rows[i] for i, j in pairs]
            delay_seconds += [(raised[j] - known[i]) / 1e6 for i, j in pairs if axis.timed]
            covered += rows * covering(known_rows, axis.rows([one.change for one in by_key[key]]), rows)
        changes, alarms, hits = sum(map(len, self._known.values())), sum(map(len, by_key.values())), len(delay_rows)
        days = sum(axis.days for axis in self._axes.values())
        return {
            "changes": changes,
            "alarms": alarms,
            "found": hits,
            "false_alarms": alarms - hits,
            "precision": hits / alarms if alarms else None,
            "recall": hits / changes if changes else None,
            "f1": 2 * hits / (alarms + changes) if alarms + changes else None,
            "covering": covered / sum(len(axis.positions) for axis in self._axes.values()),
            "delay_samples": fmean(delay_rows) if delay_rows else None,
            "delay_seconds": fmean(delay_seconds) if delay_seconds else None,
            "false_alarms_per_day": (alarms - hits) / days if days else None,
        }
