"""Exports that are not in time order: one tag after another, or newest first."""

import marshal
import sqlite3
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from itertools import chain, groupby, islice

from schemas.errors import InputError
from schemas.notices import Notices
from schemas.record import Sample, gather

_HEAD_SAMPLES = 200
_MOST_AT_ONE_TIME = 100_000


def in_time_order(samples: Iterator[Sample], is_long: bool | None, notices: Notices) -> Iterator[Sample]:
    """Wide rows that run forward pass as they come. Others are sorted on disk. None leaves `is_long` to the samples."""
    head = list(islice(samples, _HEAD_SAMPLES))
    samples = chain(head, samples)
    if is_long is None:
        is_long = all(len(values) == 1 for _, _, values in head)
    if is_long and all(time is None for _, time, _ in head):
        return _rounds(samples)
    if not is_long and _runs_backward(head):
        notices.say("its rows run from newest to oldest, so they are read from the last up")
        return _sorted(samples, backward=True)
    if is_long:
        at_one_time = (group for _, group in groupby(_sorted(samples, _runs_backward(head)), key=lambda s: s[1]))
        return (s for group in at_one_time for chunk in _chunks(group) for s in gather(chunk))
    return samples


def _runs_backward(head: list[Sample]) -> bool:
    last: dict[str, int] = {}
    steps: Counter[bool] = Counter()
    for key, time, _ in head:
        if time is not None:
            if last.get(key, time) != time:
                steps[time < last[key]] += 1
            last[key] = time
    return steps[True] > 3 * steps[False]


def _chunks(samples: Iterator[Sample]) -> Iterator[list[Sample]]:
    return iter(lambda: list(islice(samples, _MOST_AT_ONE_TIME)), [])


def _rounds(samples: Iterator[Sample]) -> Iterator[Sample]:
    """With no times to join them by, an asset's row ends where one of its sensors comes round again."""
    rows: dict[str, Sample] = {}
    for key, time, values in samples:
        if key in rows and not rows[key][2].keys().isdisjoint(values):
            yield rows.pop(key)
        rows.setdefault(key, (key, time, {}))[2].update(values)
    yield from rows.values()


def _sorted(samples: Iterator[Sample], backward: bool) -> Iterator[Sample]:
    # SQLite keeps a database without a name in a temporary file, and sorts within its small cache.
    try:
        with closing(sqlite3.connect("")) as database:
            database.execute("CREATE TABLE samples (time INTEGER, sample BLOB)")
            database.executemany("INSERT INTO samples VALUES (?, ?)", ((s[1], marshal.dumps(s)) for s in samples))
            order = "DESC" if backward else "ASC"
            for (sample,) in database.execute(f"SELECT sample FROM samples ORDER BY time, rowid {order}"):
                yield marshal.loads(sample)
    except sqlite3.OperationalError as error:
        raise InputError(f"sorting it by time failed: {error}; point TMPDIR at a disk with more room") from None
