"""A partition's lookouts, and who sits at them."""

import time
from collections import Counter
from collections.abc import Set

from schemas.columns import Columns
from worker.feeds.lookout import Lookout
from worker.feeds.router import Router
from worker.state.asset import Asset

ROWS_FOR_A_SEAT = 16  # in a batch. An asset with more goes down its stages at little cost to each.


class Lookouts:
    """`changed` takes the keys of the assets that get rows here."""

    def __init__(self, router: Router[Asset], changed: set[str]) -> None:
        self._router, self._changed = router, changed
        self._by_names: dict[tuple[str, ...], Lookout] = {}
        self._candidates: list[tuple[Lookout, list[str]]] = []

    def take(self, columns: Columns, odd: Set[str]) -> Columns:
        """Returns the rows that no seated asset took. The `odd` keys take none."""
        if (lookout := self._by_names.get(columns.names)) is None:
            lookout = self._by_names[columns.names] = Lookout(columns.names)
        for key in lookout.numbers.keys() & odd:
            self._router.assets[key].chain.catch_up()
        seats, origins, is_due, rows = lookout.take(columns)
        now, unseated = time.time(), []
        for seat, origin, must_catch_up in zip(seats, origins, is_due, strict=True):
            if must_catch_up:
                with self._router.reaching(seat.key, origin) as asset:
                    asset.chain.catch_up()
                unseated.append(seat.key)
            else:
                asset = seat.asset
                asset.offset, asset.heard_at, asset.row_at = origin, now, now
                self._changed.add(seat.key)
        left = columns.only(rows) if seats else columns
        counts = Counter(left.keys)
        few = [key for key in {*unseated, *counts} if counts[key] <= ROWS_FOR_A_SEAT and key not in odd]
        self._candidates.append((lookout, few))
        return left

    def offer_seats(self) -> None:
        """After a batch, to the assets that went down their stages with few rows."""
        assets = self._router.assets
        for lookout, keys in self._candidates:
            for key in keys:
                if (asset := assets.get(key)) and not asset.chain.seat:
                    lookout.seat(asset)
        self._candidates = []
        self._by_names = {names: lookout for names, lookout in self._by_names.items() if lookout.numbers}
