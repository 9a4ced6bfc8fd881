"""A round: one compiled call gives a few rows each to many detectors, which a call for each could not afford.

It knows the core alone, and so `auto`. It leaves a detector at the first row that has news, for `finish_round`.
"""

from typing import NamedTuple

import numpy as np

from detectors.core.stage import Core
from detectors.core.watch import watch
from detectors.engine.addresses import addresses_of, found_at
from detectors.engine.compiled import Array, kernel


class Stop(NamedTuple):
    """One detector's arrays, as the kernel takes them. Keep it for as long as its `addresses` are in use."""

    arrays: tuple[Array, ...]
    addresses: Array


def stop_at(core: Core) -> Stop:
    return Stop(core.arguments, addresses_of(core.arguments))


def make_round(
    like: Stop, addresses: Array, firsts: Array, counts: Array, table: Array, seconds: Array
) -> tuple[Array, Array]:
    """Give the detector at `addresses[n]` the `counts[n]` rows from `firsts[n]` on. All are as wide as `like`.

    Returns how many rows each took, and whether it has news on the last of them.
    """
    taken, has_news = np.zeros(len(firsts), np.int64), np.zeros(len(firsts), np.bool_)
    out, ratios = np.empty((2, *table.shape)), np.empty(len(table))
    _visit(like.arrays, addresses, firsts, counts, table, seconds, out, ratios, taken, has_news)
    return taken, has_news


@kernel
def _visit(
    like: tuple[Array, ...], addresses: Array, firsts: Array, counts: Array, table: Array, seconds: Array, out: Array,
    ratios: Array, taken: Array, has_news: Array,
) -> None:  # fmt: skip
    for n in range(len(addresses)):
        arrays = found_at(like, addresses[n])
        taken[n] = watch(table, seconds, firsts[n], firsts[n] + counts[n], out, ratios, *arrays) - firsts[n]
        has_news[n] = taken[n] > 0 and arrays[0][0].has_news != 0
