"""Which methods a run measures. A peer is loaded only if it is chosen."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from importlib import import_module
from typing import TypeVar

import detectors
from benchmarks.accuracy.forest import java, monitor

_Value = TypeVar("_Value")
_FROM_THE_EXTRA = {"river ADWIN": "adwin", "MDFocus": "focus", "blind timer": "timer"}
_PEERS = _FROM_THE_EXTRA | {"PCA monitor": "pca", monitor.PLAIN: "forest", monitor.WITH_RULE: "forest-20"}
NAMES = (*detectors.NAMES, *_PEERS.values())


class Choice:
    def __init__(self, names: Collection[str]) -> None:
        self.names = names

    def of(self, lines: Mapping[str, _Value]) -> dict[str, _Value]:
        """Those of a table's lines that are chosen. One whose title begins with no method's name is of `auto`."""

        def name(title: str) -> str:
            first = title.partition(",")[0]
            return _PEERS.get(title) or (first if first in detectors.NAMES else detectors.DEFAULT)

        return {title: value for title, value in lines.items() if name(title) in self.names}

    def peers(self) -> dict[str, Callable[..., list[int]]]:
        """The chosen ones of those that need the `bench` extra."""
        return self.of(import_module("benchmarks.accuracy.peers").PEERS) if self.of(_FROM_THE_EXTRA) else {}

    def forests(self, run: Callable[..., _Value]) -> dict[str, Callable[..., _Value]]:
        """`run` with what each chosen forest ignores, if they can run."""
        chosen = self.of(monitor.IGNORED)
        if chosen and (lacking := java.lacking()):
            print(f"\nRandom Cut Forest skipped: it needs {lacking}.")
            return {}
        return {title: partial(run, ignored=ignored) for title, ignored in chosen.items()}
