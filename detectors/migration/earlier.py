"""Reading a state from before the core."""

from collections.abc import Mapping

import numpy as np

from detectors.engine.compiled import Array

NORMAL_ROWS, CONDITIONING_ROWS = 64, 96  # last rows that each kept, with row r in slot r % their number
_FIRST_FIT = 48  # rows before which "normal" had no model


class Earlier:
    """Each field comes as a float array of its own, and raises ValueError if it is missing or of another width."""

    def __init__(self, state: Mapping[str, Array]) -> None:
        self.state = state
        # Each of several methods had its own, as "conditioning:cusum". All saw the same rows.
        self._of = min((name.partition(".")[0] for name in state if name.startswith("conditioning")), default="")
        self._of = self._of.removeprefix("conditioning")
        self.width = int(self.number("width"))
        self.rows = int(self.number(f"schedule{self._of}.rows.row"))
        self.regime_at = int(self.number(f"schedule{self._of}.rows.regime_at"))
        self.listen_at = int(self.number(f"schedule{self._of}.rows.listen_at"))
        self.has_normal = "normal.version" in state
        # Fewer than `rows` where the model began after the method, as it did on the state of format 1.
        self.normal_rows = int(self.number("normal.asset.clock.rows")) if self.has_normal else 0
        self.has_model = self.normal_rows >= _FIRST_FIT
        # Whether the method got the sensor's residual, added to its origin, in place of its reading.
        self.follows = self.normal("verdict.follows") > 0 if self.has_normal else np.zeros(self.width, bool)

    def array(self, name: str, *leading: int) -> Array:
        if name not in self.state:
            raise ValueError(f"the state does not fit this detector: it lacks {name}")
        array = np.array(self.state[name], np.float64)
        if array.shape[: len(leading)] != leading:
            raise ValueError(f"the state does not fit: {name} has shape {array.shape}")
        return array

    def number(self, name: str) -> float:
        return float(self.array(name, 1)[0])

    def normal(self, field: str) -> Array:
        return self.array(f"normal.sensors.{field}", self.width)

    def conditioning(self, field: str) -> Array:
        return self.array(f"conditioning{self._of}.sensors.{field}", self.width)

    def modelled_rows(self) -> Array:
        """As (rows, sensors): the last values that the model saw, from their origins. A meter's are its rates."""
        rows = np.arange(max(self.normal_rows - NORMAL_ROWS, 0), self.normal_rows)
        return self.array("normal.sensors.history.values", self.width, NORMAL_ROWS)[:, rows % NORMAL_ROWS].T

    def conditioned_rows(self) -> Array:
        """As (rows, sensors): the last that the method saw, from its last change on."""
        rows = np.arange(max(self.rows - CONDITIONING_ROWS, min(self.regime_at, self.rows), 0), self.rows)
        values = self.array(f"conditioning{self._of}.sensors.history.values", self.width, CONDITIONING_ROWS)
        return values[:, rows % CONDITIONING_ROWS].T
