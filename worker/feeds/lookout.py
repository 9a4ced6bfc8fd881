"""A lookout: the assets of one shape that get only a row or two in each batch, as in a large live fleet.

Going down an asset's stages costs several times the detector's work on one row. So a round gives the batch's rows to
all their detectors at once, and the rows then wait here. An asset's stages catch up on them when its detector has
news, when a stage's patience ends, or when anything else comes for the asset. No alarm is later for it.
"""

from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.engine.compiled import record
from detectors.rounds import Stop, make_round
from schemas.columns import Columns
from worker.asset.stretch import Stretch, packed
from worker.state.asset import Asset

MOST_WAITING = 64  # rows of an asset. Catching up then costs about a microsecond a row, and they take 5 KB.
_FIRST_SEATS = 4
_PLACE = record(room=np.int64, waiting=np.int64, newest=np.int64, usual_step=np.int64)  # rows, and microseconds


class Seat:
    """One asset's place. Its `stop` keeps alive the arrays whose addresses the lookout holds."""

    __slots__ = ("asset", "key", "lookout", "number", "stop")

    def __init__(self, lookout: "Lookout", number: int, asset: Asset, stop: Stop) -> None:
        self.lookout, self.number, self.asset, self.key, self.stop = lookout, number, asset, asset.chain.key, stop

    def newest(self) -> tuple[int, int]:
        place = self.lookout.places[self.number]
        return int(place["waiting"]), int(place["newest"])

    def leave(self) -> Stretch | None:
        return self.lookout.vacate(self)


class Round(NamedTuple):
    """What came of a batch."""

    seats: list[Seat]  # that took rows
    origins: list[int]  # of the last row that each took
    is_due: list[bool]  # whether its stages must catch up now
    left: NDArray[np.intp]  # the rows that none took


class _Runs(NamedTuple):
    """A batch's rows of seated assets, with each asset's run of rows together."""

    rows: NDArray[np.intp]  # in the batch
    run: NDArray[np.intp]  # for each row, the run that it is in
    turn: NDArray[np.intp]  # and its place in that
    firsts: NDArray[np.intp]  # for each run, its first row
    numbers: NDArray[np.intp]  # and its seat


class Lookout:
    def __init__(self, names: tuple[str, ...]) -> None:
        self.names = names
        self.numbers: dict[str, int] = {}  # of the seats, by key
        self._seats: dict[int, Seat] = {}
        self._free: list[int] = []
        # These have an entry for each seat.
        self.places = np.zeros(0, _PLACE)
        self._orders = np.zeros((0, len(names)), np.intp)  # of the detector's columns among `names`
        self._stamps = np.zeros((0, MOST_WAITING, 2), np.int64)  # time and origin
        self._readings = np.zeros((0, MOST_WAITING, len(names)))
        self._addresses = np.zeros((0, 0), np.intp)

    def seat(self, asset: Asset) -> None:
        """Give the asset a seat, if its stages and its detector allow that."""
        chain = asset.chain
        patience, order = chain.patience(self.names), chain.detect.order_of(self.names)
        if not patience or order is None or not (stop := chain.detect.detector.stop_on_a_round()):
            return
        if not self._free:
            self._add_seats(len(stop.addresses))
        number = self.numbers[chain.key] = self._free.pop()
        # A fleet that began together would otherwise catch up in the same second.
        room = min(patience, MOST_WAITING - (chain.rows + hash(chain.key)) % MOST_WAITING)
        self.places[number] = room, 0, chain.last_time, chain.usual_step
        self._orders[number], self._addresses[number] = order, stop.addresses
        chain.seat = self._seats[number] = Seat(self, number, asset, stop)

    def vacate(self, seat: Seat) -> Stretch | None:
        number = seat.number
        del self.numbers[seat.key], self._seats[number]
        self._free.append(number)
        if not (rows := self.places.item(number)[1]):
            return None
        times, origins = map(packed, self._stamps[number, :rows].T)
        return Stretch(self.names, times, self._readings[number, :rows].copy(), origins, is_seen=True)

    def take(self, columns: Columns) -> Round:
        """Each seated asset takes its rows for as long as it has room, their times are usual and nothing happens."""
        is_left = np.ones(len(columns.keys), bool)
        runs = self._runs(columns.keys)
        if not len(runs.rows):
            return Round([], [], [], np.flatnonzero(is_left))
        times, readings, origins = columns.times[runs.rows], columns.table[runs.rows], columns.origins[runs.rows]
        places, owners = self.places[runs.numbers], runs.numbers[runs.run]

        table = np.take_along_axis(readings, self._orders[owners], axis=1)
        like, addresses = self._seats[runs.numbers.item(0)].stop, self._addresses[runs.numbers]
        counts = _usual_rows(runs, times, places)
        taken, has_news = make_round(like, addresses, runs.firsts, counts, table, times / 1e6)

        waits = runs.turn < taken[runs.run]
        where = owners[waits], (places["waiting"][runs.run] + runs.turn)[waits]
        self._stamps[where], self._readings[where] = np.column_stack([times, origins])[waits], readings[waits]
        is_left[runs.rows[waits]] = False

        moved = taken > 0
        lasts = (runs.firsts + taken - 1)[moved]
        places["waiting"] += taken
        places["newest"][moved] = times[lasts]
        self.places[runs.numbers] = places
        seats = list(map(self._seats.__getitem__, runs.numbers[moved].tolist()))
        is_due = has_news | (places["waiting"] == places["room"])
        return Round(seats, origins[lasts].tolist(), is_due[moved].tolist(), np.flatnonzero(is_left))

    def _runs(self, keys: list[str]) -> _Runs:
        owners = np.fromiter(map(self.numbers.get, keys, repeat(-1)), np.intp, len(keys))
        rows = owners.argsort(kind="stable")[np.count_nonzero(owners < 0) :]
        is_first = np.diff(owners[rows], prepend=-1) > 0
        firsts, run = np.flatnonzero(is_first), is_first.cumsum() - 1
        return _Runs(rows, run, np.arange(len(rows)) - firsts[run], firsts, owners[rows[firsts]])

    def _add_seats(self, addresses: int) -> None:
        had = len(self.places)
        seats = had + had // 4 + _FIRST_SEATS
        self._free = list(range(seats - 1, had - 1, -1))
        self._addresses = self._addresses.reshape(had, addresses)
        for name in ("places", "_orders", "_stamps", "_readings", "_addresses"):
            array = getattr(self, name)
            setattr(self, name, np.concatenate([array, np.zeros((seats - had, *array.shape[1:]), array.dtype)]))


def _usual_rows(runs: _Runs, times: NDArray[np.int64], places: NDArray[Any]) -> NDArray[np.int64]:
    """For each run, how many of its first rows come a usual step apart and have room."""
    steps = np.diff(times, prepend=0)
    steps[runs.firsts] = times[runs.firsts] - places["newest"]
    is_usual = (steps > 0) & (steps <= places["usual_step"][runs.run])
    ends = np.where(is_usual, np.diff(runs.firsts, append=len(times))[runs.run], runs.turn)
    return np.minimum(np.minimum.reduceat(ends, runs.firsts), places["room"] - places["waiting"])
