"""How much of a partition's memory its assets take, and whether a new one fits.

The answer depends on the records alone. Sizes are reckoned from the settings and the count of sensors, never measured,
and each is booked at its sample's place. So snapshots that are ahead of the commit do not change a second reading.
"""

import heapq
from collections.abc import Iterator

import numpy as np

import detectors
from worker.settings.asset import AssetSettings
from worker.state.asset import Asset, Place

# Measured with tracemalloc: names, recent rows' times and Python's objects, and their share of a snapshot.
BYTES_PER_ASSET = 34_000
BYTES_PER_SENSOR = 2_000
COPIES_OF_STATE = 2  # during a take-over, the snapshot and the running detector
_EXACT_BITS = 3  # of a count of sensors. The rest is rounded up, so an asset has some 40 bookings at the most.

_BEFORE_ALL: Place = -1, 0
_STATE_BYTES: dict[tuple[str, str, int], int] = {}  # settings hold dictionaries, so their text is the key


def asset_bytes(settings: AssetSettings, sensors: int) -> int:
    kind = settings.detector, repr(settings.detection), sensors
    if kind not in _STATE_BYTES:
        detector = detectors.create(settings.methods, **vars(settings.detection))
        detector.update(np.full(sensors, np.nan))  # which lays out all that it will ever hold
        _STATE_BYTES[kind] = sum(array.nbytes for array in detector.state().values())
    return BYTES_PER_ASSET + BYTES_PER_SENSOR * sensors + COPIES_OF_STATE * _STATE_BYTES[kind]


class Room:
    """A sample finds the room that the samples before it have left. Go through them in order."""

    def __init__(self, limit_bytes: int) -> None:
        self.limit_bytes = limit_bytes
        self.booked_bytes = 0
        self._ahead: list[tuple[Place, int]] = []  # a heap of the places and bytes that no question has passed yet
        self._ahead_bytes = 0

    def is_full(self, place: Place) -> bool:
        self._pass(place)
        return self.booked_bytes - self._ahead_bytes >= self.limit_bytes

    def grow(self, asset: Asset, place: Place) -> None:
        """Book an asset that is new, or has more sensors than were booked. A known asset is never refused."""
        sensors = max(1, len(asset.chain.assemble.sensors))
        step = 1 << max(0, sensors.bit_length() - _EXACT_BITS)
        self._pass(place)
        asset.booked_sensors = -(-sensors // step) * step
        asset.bookings.append((place, asset.booked_sensors))
        self._book(*list(self._steps(asset))[-1])

    def enter(self, asset: Asset) -> None:
        """Book a recovered asset, each part at the record that first caused it."""
        if not asset.bookings:  # it was stored without any, or begins anew
            self.grow(asset, _BEFORE_ALL)
            return
        _, asset.booked_sensors = asset.bookings[-1]
        if asset.offset < 0:  # a recreated topic counts its offsets anew
            asset.bookings = [(_BEFORE_ALL, asset.booked_sensors)]
        for place, size in self._steps(asset):
            self._book(place, size)

    def leave(self, asset: Asset) -> None:
        self.booked_bytes -= asset_bytes(asset.chain.settings, asset.booked_sensors)

    def _book(self, place: Place, size: int) -> None:
        heapq.heappush(self._ahead, (place, size))
        self.booked_bytes += size
        self._ahead_bytes += size

    def _pass(self, place: Place) -> None:
        while self._ahead and self._ahead[0][0] < place:
            self._ahead_bytes -= heapq.heappop(self._ahead)[1]

    @staticmethod
    def _steps(asset: Asset) -> Iterator[tuple[Place, int]]:
        before = 0
        for place, sensors in asset.bookings:
            size = asset_bytes(asset.chain.settings, sensors)
            yield place, size - before
            before = size
