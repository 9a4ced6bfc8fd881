"""The core as a stage: its arrays, and all that happens between two calls of its kernel."""

import math
from collections.abc import Sequence

import numpy as np

from detectors.change import Change
from detectors.conditioning.prediction import WORKSPACE
from detectors.core import baseline, regression
from detectors.core.baseline import FEATURES, FIRST_PERIOD, LAGS, PERIODS, VECTORS
from detectors.core.clock import zone_table
from detectors.core.faults import Faults
from detectors.core.history import clear_history
from detectors.core.incidents import INCIDENT, Incidents
from detectors.core.limits import FAMILIES, TESTS
from detectors.core.records import ASSET, NOT_STORED, ONLY_FOR_METHODS, SENSOR
from detectors.core.tuning import TUNING
from detectors.core.watch import watch
from detectors.engine.compiled import Array, scratch
from detectors.engine.stage import Arrays, Stage
from detectors.settings import Settings, for_sensors
from detectors.thresholds.calibration import student_limit
from notation.patterns import matches

_NORMAL = 1e6  # degrees of freedom at which Student's distribution is the normal one


def is_driver(name: str, drivers: Sequence[str]) -> bool:
    """A mode in words comes as one flag for each word, such as "mode=sea"."""
    return any(matches(name, pattern) or matches(name, f"{pattern}=*") for pattern in drivers)


class Core(Stage):
    name = "core"

    def __init__(self, settings: Settings, is_auto: bool, shares: int) -> None:
        """With `is_auto` it tests the innovations too. Its tests get one of `shares` equal parts of the budget."""
        super().__init__(settings)
        self._is_auto, self._shares = is_auto, shares
        self._has_methods = shares > settings.conditioning
        self.from_settings = NOT_STORED if self._has_methods else NOT_STORED | ONLY_FOR_METHODS
        self.timezone, self.accept_after, self.held_rows = "UTC", 0.0, 0

    def layout(self, width: int) -> Arrays:
        groups, places = baseline.places(width)
        features, asset, sensors = 1 + FEATURES * places, np.zeros(1, ASSET), np.zeros(width, SENSOR)
        asset["life"]["period_rows"], asset["lags"] = FIRST_PERIOD, LAGS
        sensors["fault"]["roughening"], sensors["timetable"]["usual"] = 1.0, np.nan
        clear_history(sensors["history"])
        return {
            "asset": asset,
            "sensors": sensors,
            "members": np.zeros((groups, places), np.int64),
            "sums": np.zeros((groups, features, features + 1)),
            "vectors": np.zeros((groups, VECTORS, features)),
            "periods": np.zeros((groups, features, PERIODS), np.float32),
            "incidents": np.zeros(width + 1, INCIDENT),
        }

    def adopt(self, arrays: Arrays, width: int) -> None:
        super().adopt(arrays, width)
        self.asset, self.sensors = arrays["asset"][0], arrays["sensors"]
        self.incidents = Incidents(self.asset, self.sensors, arrays["incidents"])
        self.faults = Faults(arrays, self.incidents, self._relearn)
        self._bytes = [array.reshape(-1).view(np.uint8) for array in arrays.values()]

    def configure(self, names: Sequence[str]) -> None:
        asset, sensors, settings = self.asset, self.sensors, self.settings
        self.incidents.names = list(names)
        asset["burn_in"], asset["learns_work"] = settings.burn_in, settings.learns_work
        asset["raises_alarms"], asset["has_methods"] = settings.conditioning, self._has_methods
        asset["leaves_to_method"] = settings.threshold is not None and not self._is_auto
        asset["tests_innovations"], asset["threshold"] = self._is_auto, (settings.threshold or 0) * self._is_auto
        asset["accept_after"], asset["held_rows"] = self.accept_after, self.held_rows
        sensors["period"] = for_sensors(settings.angles, names)
        sensors["min_change"] = for_sensors(settings.min_change, names)
        sensors["driver"] = [settings.learns_work and is_driver(name, settings.drivers) for name in names]
        asset["has_drivers"] = sensors["driver"].any()
        self._arguments: tuple[Array, ...] = ()

    def set_spacing(self, sample_seconds: float) -> None:
        asset, budget = self.asset, self._shares * self.settings.interval_samples(sample_seconds)
        evidence = math.log(budget * max(self.width, 1) * FAMILIES * TESTS / TUNING[0]["overlap"])
        asset["sample_seconds"], asset["budget"], asset["evidence"] = sample_seconds, budget, evidence
        asset["normal_limit"] = student_limit(evidence, _NORMAL)

    @property
    def arguments(self) -> tuple[Array, ...]:
        """Of the kernel. They wait for the first row, since a restored detector gets its names late."""
        if not self._arguments:
            self._place_sensors()
            own = [self.arrays[name] for name in ("asset", "sensors", "members", "sums", "vectors", "periods")]
            room = scratch("core", regression.ROOM, max(self.arrays["vectors"].shape[2], PERIODS))
            self._arguments = (*own, room, scratch("prediction", *WORKSPACE), zone_table(self.timezone), TUNING)
        return self._arguments

    def _place_sensors(self) -> None:
        members, arrays = baseline.members(self.sensors["driver"]), self.arrays
        for group, place in np.argwhere(members != arrays["members"]):
            baseline.forget_place(arrays["sums"][group], arrays["vectors"][group], place)
            self.asset["life"]["refit"] = 1
        arrays["members"][:] = members
        role = 1 + self.sensors["driver"] + 2 * self.settings.learns_work
        if self.settings.learns_work and (self.sensors["role"] == 1).any():  # as `load_changes = "report"` left them
            self.faults.learn_anew()
        if len(turned := np.flatnonzero((self.sensors["role"] != role) & (self.sensors["role"] > 0))):
            self.faults.change_roles(turned.tolist())
        self.sensors["role"] = role

    def advance(self, rows: Array, times: Array, start: int, stop: int, out: Array, ratios: Array) -> int:
        """Take the rows from `start` up to `stop`, or up to one with news. Returns the next row."""
        return watch(rows, times, start, stop, out, ratios, *self.arguments)

    def finish_row(self, raised: Sequence[Change] = ()) -> Change | None:
        """The current row's one alarm, if any: one that a named method has `raised`, or else the core's own."""
        self.asset["has_news"] = 0
        return self.faults.finish_row(raised)

    def _relearn(self, j: int) -> None:
        """Forget the sensor, as when it has turned out to be a meter, or none after all."""
        sensor, blank = self.sensors[j], self.layout(1)["sensors"][0]
        for part in ("reading", "prediction", "whitening", "statistics", "fault", "habits", "familiar", "fit"):
            sensor[part] = blank[part]
        sensor["timetable"], sensor["history"] = blank["timetable"], blank["history"]
        sensor["handover"] = blank["handover"]
        sensor["is_meter"] = sensor["meter"]["counting"]
        for group, place in np.argwhere(self.arrays["members"] == j):
            baseline.forget_place(self.arrays["sums"][group], self.arrays["vectors"][group], place)
        self.asset["life"]["refit"] = 1

    def mark(self) -> list[Array]:
        """What `rewind` needs to come back to this row."""
        assert self.arguments
        return [part.copy() for part in self._bytes]

    def rewind(self, mark: list[Array]) -> None:
        for part, earlier in zip(self._bytes, mark, strict=True):
            part[:] = earlier

    def resume(self) -> None:
        self.faults.resume()
