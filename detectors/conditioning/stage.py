"""Conditioning as a stage: the parts of a sensor's record, and what happens to them between rows."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from detectors.conditioning import history, movement, outliers, regime, sampling
from detectors.conditioning.innovation import CURRENT
from detectors.conditioning.level import LEVEL
from detectors.conditioning.noise import NOISE
from detectors.conditioning.prediction import PREDICTOR, WORKSPACE
from detectors.conditioning.previous import PREVIOUS
from detectors.engine.compiled import Array, record, scratch
from detectors.engine.stage import Arrays, Stage, dropping
from detectors.settings import for_sensors

SENSOR = record(
    period=np.float64,  # of an angle that the core has not unwrapped, or 0
    sampling=sampling.SAMPLING,
    movement=movement.MOVEMENT,
    regime=regime.REGIME,
    outliers=outliers.OUTLIERS,
    level=LEVEL,
    noise=NOISE,
    current=CURRENT,
    previous=PREVIOUS,
    predictor=PREDICTOR,
    history=history.RECENT_ROWS,
)
_ONLY_IN_VERSION_1 = (
    "sensors.outliers.tail_share",
    "sensors.current.surprise",
    "sensors.min_change.baseline",
    "sensors.min_change.has_baseline",
)


class Conditioning(Stage):
    name = "conditioning"
    always_stored = True
    version = 2
    migrations: ClassVar = {1: dropping(*_ONLY_IN_VERSION_1)}
    from_settings = frozenset({"sensors.period"})

    def layout(self, width: int) -> Arrays:
        sensors = np.zeros(width, SENSOR)
        history.clear_history(sensors)
        return {"sensors": sensors}

    def adopt(self, arrays: Arrays, width: int) -> None:
        super().adopt(arrays, width)
        self.sensors, self.work = arrays["sensors"], scratch("prediction", *WORKSPACE)

    def configure(self, names: Sequence[str]) -> None:
        self.names = list(names)
        self.sensors["period"] = 0 if self.settings.conditioning else for_sensors(self.settings.angles, names)

    def accept_freeze(self, j: int) -> None:
        movement.mark_frozen(self.sensors[j]["movement"])

    def relearn(self, chosen: Array) -> None:
        """These sensors now mean something else, and begin a burn-in of their own."""
        self.sensors[chosen] = self.layout(self.width)["sensors"][chosen]

    def restart(self) -> None:
        """All sensors begin a new regime."""
        regime.end_regimes(self.sensors)

    def resume(self) -> None:
        movement.end_runs(self.sensors)
        outliers.believe_next(self.sensors)
        sampling.forget_readings(self.sensors, self.sensors["movement"]["moves"] == 0)
