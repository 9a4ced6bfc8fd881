"""What a row's news does to the sensors' faults: an alarm opens them, and `follow` says when each has ended."""

from collections.abc import Callable, Sequence

import numpy as np

from detectors.change import Change
from detectors.core import upsets
from detectors.core.blame import Finding, Part, blame, gains
from detectors.core.clock import CONFIRMED
from detectors.core.follow import (
    ACCEPTED,
    GREW,
    NOMINAL_SEVERITY,
    RECOVERED,
    SPAN,
    calm_needed,
    note_alarm,
    take_anew,
)
from detectors.core.history import ROWS
from detectors.core.incidents import Incidents
from detectors.core.limits import LEVEL, forget_peaks
from detectors.core.min_change import is_wanted, only
from detectors.core.regression import GONE
from detectors.core.review import review
from detectors.core.statistics import restart_tests
from detectors.core.tuning import TUNING
from detectors.engine.stage import Arrays


class Faults:
    """Works on the core's arrays, and keeps nothing else."""

    def __init__(self, arrays: Arrays, incidents: Incidents, relearn: Callable[[int], None]) -> None:
        self._asset, self._sensors, self._members = arrays["asset"][0], arrays["sensors"], arrays["members"]
        self._incidents, self._relearn, self._tuning = incidents, relearn, TUNING[0]

    def finish_row(self, raised: Sequence[Change]) -> Change | None:
        asset, sensors = self._asset, self._sensors
        is_listening = asset["raises_alarms"] and asset["clock"]["rows"] > max(asset["burn_in"], asset["listen_at"])
        reviewed = (review(one, asset, sensors, self._members, self._incidents.names, self._tuning) for one in raised)
        finding = next(filter(None, reviewed), None)
        if not finding and is_listening and sensors["statistics"]["ratio"].max() > 1:
            finding = blame(asset, sensors, self._members, self._incidents.names, self._tuning)
        change = self._take_alarm(finding) if finding else None
        for j in np.flatnonzero(sensors["fault"]["news"]).tolist():
            fault = sensors["fault"][j]
            news, fault["news"] = fault["news"], 0
            # What was learned as work and never stepped back has not recovered.
            is_learned = news == RECOVERED and fault["doubtful"] and 2 * abs(fault["level"]) > fault["size"]
            if news != GREW:
                self._end(j, fault["gap"] if news == ACCEPTED else 0.0)
            self._incidents.review(int(fault["incident"]), accepted=news == ACCEPTED or is_learned)
        self._take_silence()
        for j in np.flatnonzero(sensors["meter"]["counting"] != sensors["is_meter"]).tolist():
            self._accept([j])
            self._relearn(j)
        return change

    def _take_silence(self) -> None:
        reports = self._sensors["reports"]
        news = reports["news"].copy()
        reports["news"] = 0
        if (news == GREW).any():
            self._incidents.take_silent(np.flatnonzero(news == GREW).tolist())
        for j in np.flatnonzero(news > GREW).tolist():
            reports["open"][j] = 0
            self._incidents.review(int(reports["incident"][j]), accepted=news[j] == ACCEPTED)

    def _take_alarm(self, finding: Finding) -> Change | None:
        """None where it began in the burn-in, is work, is too small, or is more of the last alarm's change."""
        asset, sensors, tuning, (change, parts, span) = self._asset, self._sensors, self._tuning, finding
        faults, row = sensors["fault"], change.alarm_index
        if asset["raises_alarms"] and change.change_index < asset["burn_in"] > row - ROWS:
            for part in parts:
                faults["frozen"][part.column] = part.kind == "frozen"
                take_anew(sensors[part.column], part.gap)
            return None
        wanted = [one for one in parts if not asset["raises_alarms"] or is_wanted(sensors[one.column], one, change)]
        asset["upset_alarms"] *= upsets.is_same_upset(asset, change, tuning)
        is_told = upsets.is_told(asset, sensors, change, parts, tuning)
        if wanted and upsets.is_work(asset, sensors, change, wanted, tuning):
            self._accept(np.flatnonzero(faults["moved"]).tolist())
            asset["listen_at"] = asset["learn_until"] = row + 1 + CONFIRMED * tuning["hold_off"]
            return None

        was_open = (faults["open"] > 0) & (faults["muted"] == 0)
        effects = np.abs(gains(asset, sensors, self._members, int(SPAN))[:, [part.column for part in parts]])
        is_misled = effects @ [part.size for part in parts] > sensors["tolerance"]["noise"] / 2
        may_be_work = upsets.may_be_work(asset, sensors, change, tuning)
        opened = [part for rank, part in enumerate(parts) if self._open(part, rank, change, span)]
        for part in opened:
            faults["doubtful"][part.column] |= may_be_work[part.column]
            faults["muted"][part.column] = part not in wanted and not was_open[part.column]
        for j in np.flatnonzero(is_misled & (faults["open"] == 0)).tolist():
            self._start_over(j)
        asset["life"]["refit"] = 1
        if parts and not wanted:
            return None

        columns, within = [part.column for part in opened if part in wanted], calm_needed(asset["clock"], tuning)
        self._incidents.take_alarm(change, columns, was_open, within)
        is_second = upsets.is_soon(asset, change, tuning) and not is_told
        asset["listen_at"] = row + 1 + tuning["hold_off"] * (CONFIRMED if is_second else 1)
        if is_told:
            return None
        asset["alarm_at"], asset["upset_alarms"] = row, asset["upset_alarms"] + 1
        return only(change, parts, wanted)

    def _open(self, part: Part, rank: int, change: Change, span: float) -> bool:
        """False where the change is the end of a fault that had been accepted."""
        sensor = self._sensors[part.column]
        fault, is_new = sensor["fault"], not sensor["fault"]["open"]
        if is_new and abs(part.gap + fault["accepted"]) < abs(fault["accepted"]) / 3:
            fault["accepted"] = 0.0
            self._start_over(part.column)
            return False
        note_alarm(self._asset, sensor, part.gap, part.size, span, self._tuning)
        if is_new:
            fault["gradual"], fault["noisy"] = change.onset == "gradual", 0
            fault["began"] = change.change_index
            fault["opened_row"], fault["rank"] = change.alarm_index, rank
        fault["frozen"] |= part.kind == "frozen"
        fault["noisy"] |= part.kind != "level"
        if part.kind != "level":
            fault["severity"] = max(fault["severity"], NOMINAL_SEVERITY)
        return True

    def _accept(self, columns: Sequence[int]) -> None:
        """End these sensors' faults, and leave the baseline to learn what they read."""
        faults = self._sensors["fault"]
        for j in columns:
            if faults["open"][j]:
                self._end(j, 0.0)
                self._incidents.review(int(faults["incident"][j]), accepted=True)

    def _end(self, j: int, accepted: float) -> None:
        sensor = self._sensors[j]
        fault, tests = sensor["fault"], sensor["statistics"]
        if accepted and fault["noisy"]:
            fault["usual_spread"], fault["usual_roughness"] = fault["spread"], fault["roughness"]
            for calibration in tests["calibrations"]:
                forget_peaks(calibration)
        if accepted:  # What its level did before says little of the new one.
            forget_peaks(tests["calibrations"][LEVEL])
            fault["accepted_row"], tests["wander"] = self._asset["clock"]["rows"], 0.0
        if accepted and not (timetable := sensor["timetable"])["used"]:  # Its first week may hold the fault.
            timetable["visits"], timetable["hours"], timetable["usual"] = 0, 0, np.nan
        fault["open"], fault["level"], fault["allowance"], fault["roughening"] = 0, 0.0, 0.0, 1.0
        fault["alarms"], fault["muted"], fault["ended_row"] = 0, 0, self._asset["clock"]["rows"]
        fault["accepted"] += accepted * (not fault["frozen"])
        self._asset["life"]["refit"] = 1
        if accepted:
            take_anew(sensor, 0.0)
        else:
            restart_tests(tests, 0.0)

    def _start_over(self, j: int) -> None:
        take_anew(self._sensors[j], 0.0)

    def change_roles(self, columns: Sequence[int]) -> None:
        """These sensors have become drivers or ceased to be, or `load_changes` is another."""
        self._accept([j for j in columns if self._sensors["driver"][j]])
        self._asset["life"]["refit"] = 1
        for j in columns:
            self._start_over(j)

    def learn_anew(self) -> None:
        """Forget the sensors that have had a fault. If that was a change of load, their baseline left out the work."""
        self._accept(range(len(self._sensors)))
        for j in np.flatnonzero(self._sensors["fault"]["ended_row"]).tolist():
            self._relearn(j)

    def resume(self) -> None:
        """After a pause a machine may have cooled. A sound sensor that nothing explains stands at its new normal."""
        asset, sensors = self._asset, self._sensors
        asset["clock"]["cooled"], sensors["reading"]["run"] = 1.0, np.minimum(sensors["reading"]["run"], 1)
        is_free = sensors["fit"]["swing"] < sensors["fit"]["error"] + 1e-300
        sensors["rebases"] = is_free & (sensors["fault"]["open"] == 0) & (sensors["driver"] == 0)
        sensors["reading"]["absent"] = np.maximum(sensors["reading"]["absent"], GONE - 1)  # its last value is stale
        for j in np.flatnonzero(sensors["rebases"]).tolist():
            self._start_over(j)

    def withdraw(self, row: int) -> None:
        """End the faults that the alarm on this row opened, as if it had never come."""
        faults = self._sensors["fault"]
        for j in np.flatnonzero((faults["opened_row"] == row) & (faults["open"] > 0)).tolist():
            self._end(j, 0.0)
            self._start_over(j)
            number, faults["incident"][j] = int(faults["incident"][j]), 0
            self._incidents.withdraw(number)
