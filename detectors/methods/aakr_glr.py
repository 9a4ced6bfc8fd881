"""The thesis's procedure for ship sensors (section 5.2): AAKR residuals, an autoregression on each, projection GLR.

It takes the random projection, which the thesis found better balanced on its ship than the principal components.
docs/references.md names the source, and where we depart from it.
"""

import math

import numpy as np

from detectors.conditioning.condition import condition
from detectors.conditioning.dither import dither
from detectors.conditioning.history import newest_value
from detectors.conditioning.movement import is_held
from detectors.engine.compiled import Array, Record, kernel, record
from detectors.engine.schedule import SETTLE, fit_now
from detectors.engine.stage import Arrays
from detectors.methods import aakr, glr
from detectors.methods.base import Method
from detectors.methods.recursive_ar import RECURSIVE_AR, standardised_error
from detectors.methods.windows import last_rows
from detectors.thresholds.calibration import CALIBRATION, calibrate, discard
from detectors.thresholds.decision import decide

_TRACK = record(
    unit=np.float64,  # of its residuals: its spread when the autoregression began
    present=np.int64,  # rows since it last stayed away
    used=np.int8,  # whether it is projected
    fit=RECURSIVE_AR,
)
_READING, _FLOOR, _RESIDUAL = range(3)  # the lines of `noted`
_REMEMBERED = 64  # rows; each costs time on every row
_THINNING = 16  # rows for each that a full memory takes, since each new one moves the residuals a little
_DELAY = SETTLE  # rows before a row is remembered, so that a change is tested before it reconstructs itself
_KEPT = 200  # rows of errors from which the statistic starts again after a fit: the default window
_REJOIN = _KEPT + _REMEMBERED  # rows after which a sensor that is back has filled them with errors of its own
_ROWS_TO_WHITEN = 8  # for each projection
_COARSENESS = 1e-3  # share of a sensor's variance by which a newly remembered row moves even a noiseless residual
_AWAY = 5.5  # usual spacings without a reading
_LARGEST = 1e3  # units of a residual, which keeps the recursion's digits
_DITHER, _HELD_DITHER = 0.03, 3.0  # variances, as for the other methods' innovations


@kernel
def _read(schedule: Record, sensors: Array, tracks: Array, noted: Array) -> None:
    """Note each sensor's reading and noise floor. A sensor that comes or goes calls for another projection."""
    for j in range(len(sensors)):
        sensor, track = sensors[j], tracks[j]
        away = schedule.row - sensor.sampling.seen_at > _AWAY * sensor.sampling.spacing
        track.present = 0 if away or sensor.movement.frozen or not sensor.regime.learned else track.present + 1
        may_join = schedule.row <= schedule.burn_in or (track.present >= _REJOIN and sensor.regime.ready)
        if track.present == 0 if track.used else track.present > 0 and may_join:
            fit_now(schedule)
        if track.present == 0:
            track.fit.count = 0
        if schedule.conditioning:
            noted[_READING, j] = sensor.current.clipped if track.present else np.nan
            noted[_FLOOR, j] = (sensor.movement.resolution / 2) ** 2  # so that one count is no change
        else:
            noted[_READING, j], noted[_FLOOR, j] = newest_value(sensor, schedule), 0.0


@kernel
def _remember(schedule: Record, noted: Array, waiting: Array, memory: Array, spreads: Array) -> bool:
    """With conditioning the memory follows the stream. Without, it is half of the burn-in: False while that comes."""
    age = schedule.row - schedule.restarted_at - 1
    if not schedule.conditioning and age >= schedule.burn_in // 2:
        return True
    late, age = waiting[age % _DELAY], age - _DELAY * schedule.conditioning
    place, phase = (age, 0) if age < _REMEMBERED else divmod(age - _REMEMBERED, _THINNING)
    for j in range(len(spreads)):
        reading, late[j] = late[j] if schedule.conditioning else noted[_READING, j], noted[_READING, j]
        # A sensor that is missing from the row gives its next reading, or one that takes turns might never get in.
        if phase == 0 or math.isnan(memory[j, place % _REMEMBERED]):
            memory[j, place % _REMEMBERED] = reading
            spreads[j] = aakr.deviation(memory[j], noted[_FLOOR, j])
    return schedule.conditioning != 0


@kernel
def _note_errors(schedule: Record, sensors: Array, tracks: Array, noted: Array, spreads: Array, errors: Array) -> bool:
    """Each sensor's standardised error, with noise for a missing one. False if no projected sensor has one."""
    fresh = False
    for j in range(len(sensors)):
        movement, track, residual = sensors[j].movement, tracks[j], noted[_RESIDUAL, j]
        errors[j] = dither(schedule, j)
        if math.isnan(residual):
            continue
        if track.fit.count == 0:
            track.unit = spreads[j]
        floor = (noted[_FLOOR, j] + _COARSENESS * schedule.conditioning * spreads[j] ** 2) / track.unit**2
        value = min(max(residual / track.unit, -_LARGEST), _LARGEST)
        error = standardised_error(track.fit, value, floor, schedule.conditioning != 0)
        if not math.isfinite(error):
            continue
        fresh |= track.used != 0
        if schedule.conditioning:
            repeats = _HELD_DITHER if is_held(movement) else movement.resolution / movement.step
            withheld = floor / (track.fit.variance + floor)
            error = (error + math.sqrt(withheld + repeats + _DITHER) * errors[j]) / math.sqrt(1 + repeats)
        errors[j] = error
    return fresh


@kernel
def _watch(
    rows: Array, start: int, ratios: Array, schedules: Array, sensors: Array, work: Array,
    decisions: Array, statistics: Array, models: Array, tracks: Array, waiting: Array, memory: Array, spreads: Array,
    errors: Array, projection: Array, recent: Array, sums: Array, calibrations: Array, expected: Array,
    noted: Array, room: Array,
) -> int:  # fmt: skip
    schedule, decision, statistic, model = schedules[0], decisions[0], statistics[0], models[0]
    # Every candidate is another chance of a false alarm, as for the other projection procedures.
    chances = -1.5 if schedule.conditioning else 1.75 * math.sqrt(model.components)
    nominal = glr.nominal_threshold(max(model.components, 1), schedule.log_interval + chances)
    for i in range(start, len(rows)):
        condition(rows[i], schedule, sensors, work)
        _read(schedule, sensors, tracks, noted)
        if _remember(schedule, noted, waiting, memory, spreads):
            aakr.reconstruct(noted[_READING], memory, spreads, room, noted[_RESIDUAL])
            row = errors[model.written % len(errors)]
            if _note_errors(schedule, sensors, tracks, noted, spreads, row):
                model.written += 1
                glr._push(row, schedule, model, projection, recent, sums)
                if not schedule.conditioning or model.count % glr._STRIDE == 0:
                    statistic.score = glr._statistic(schedule, model, recent, sums, expected)
        statistic.limit = schedule.threshold or nominal
        if schedule.conditioning and (statistic.score > 0 or schedule.restarted_at):
            statistic.limit = calibrate(schedule, sensors, decision, calibrations[0], statistic.score, nominal, 0.0)
        if decide(schedule, sensors, decision, statistic, ratios, i):
            return i
    return len(rows)


class AakrGlr(Method):
    """Watches what the most similar earlier rows, and then each sensor's last three residuals, leave unexplained."""

    name = "aakr-glr"
    _watch = staticmethod(_watch)

    def _layout(self, width: int) -> Arrays:
        settings, m = self.settings, self.settings.components
        return {
            "model": np.zeros(1, glr._MODEL),
            "tracks": np.zeros(width, _TRACK),
            "waiting": np.full((_DELAY, width), np.nan),
            "memory": np.full((width, _REMEMBERED), np.nan),
            "spreads": np.full(width, np.nan),
            "errors": np.zeros((_KEPT + 1, width)),  # One row is being written.
            "projection": np.zeros((m + 1, width)),  # The last row is the centre, which is 0.
            "recent": np.zeros((settings.window + 1, m + 2)),
            "sums": np.zeros((3, m + 1, m)),
            "calibration": np.zeros(1, CALIBRATION),
        }

    def _scratch(self) -> tuple[Array, ...]:
        self._expected = np.zeros(self.settings.window + 1)
        self._tabulate()
        return self._expected, np.zeros((_RESIDUAL + 1, self.width)), np.zeros((2, _REMEMBERED))

    def _tabulate(self) -> None:
        self._expected[:] = glr._expectations(int(self.arrays["model"]["components"][0]), len(self._expected))

    def fit(self) -> None:
        """Draw a projection for the sensors that are there, and start the statistic again on the last errors."""
        arrays, model, tracks = self.arrays, self.arrays["model"][0], self.arrays["tracks"]
        row, burn_in = self._schedule.row, self.settings.burn_in
        may_join = (tracks["present"] >= _REJOIN) & (self._sensors["regime"]["ready"] > 0)
        used = (tracks["present"] > 0) & ((tracks["used"] > 0) | may_join | (row <= burn_in))
        tracks["used"], count = used, int(used.sum())
        model["components"] = m = min(self.settings.components, count)
        model["count"] = arrays["sums"][:] = arrays["projection"][:] = self.statistic["score"] = 0
        if m:
            # Any basis of the drawn span gives the same statistic. In these, the projections have unit variance.
            directions = np.linalg.qr(np.random.default_rng(self.settings.seed).normal(size=(m, count)).T)[0].T
            kept = last_rows(arrays["errors"], int(model["written"]), min(int(model["written"]), _KEPT))
            if len(kept) >= _ROWS_TO_WHITEN * m:
                directions = glr._whitened(directions, kept[:, used])
            arrays["projection"][:m, used] = directions
            self._tabulate()
            glr._replay(kept, self._schedule.record, model, arrays["projection"], arrays["recent"], arrays["sums"])
        if row < burn_in:
            self._schedule.fit_at(burn_in)

    def _forget(self) -> None:
        arrays = self.arrays
        arrays["model"]["count"] = arrays["model"]["written"] = arrays["sums"][:] = arrays["tracks"]["fit"]["count"] = 0
        arrays["memory"][:] = arrays["spreads"][:] = arrays["waiting"][:] = np.nan

    def relearn(self) -> None:
        arrays, changed = self.arrays, self._sensors["regime"]["age"] == 0
        arrays["tracks"]["present"][changed] = arrays["tracks"]["fit"]["count"][changed] = 0
        arrays["memory"][changed] = arrays["spreads"][changed] = arrays["waiting"][:, changed] = np.nan
        discard(arrays["calibration"])
        self.fit()
