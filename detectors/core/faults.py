"""What a row's news does to the sensors' faults: an alarm opens them, and `follow` says when each has ended."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from detectors.change import Change, Kind
from detectors.core.blame import Finding, Part, blame, gains, means_of
from detectors.core.clock import CONFIRMED, DAY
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
from detectors.core.regression import GONE
from detectors.core.review import review
from detectors.core.statistics import restart_tests
from detectors.core.tuning import TUNING
from detectors.engine.compiled import Array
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
        """None where it is more of the last alarm's change, or the machine's work."""
        asset, sensors, tuning, (change, parts, span) = self._asset, self._sensors, self._tuning, finding
        faults, row = sensors["fault"], change.alarm_index
        columns, was_open = [part.column for part in parts], (faults["open"] > 0) & (faults["muted"] == 0)
        wanted = [part for part in parts if self._is_wanted(part, change)]
        effects = np.abs(gains(asset, sensors, self._members, int(SPAN))[:, columns]) @ [part.size for part in parts]
        misled = effects > np.sqrt(sensors["whitening"]["noise"]["variance"]) / 2
        is_soon = 0 < asset["alarm_at"] > row - CONFIRMED * tuning["hold_off"]
        is_known = is_soon and change.change_index <= asset["alarm_at"] and change.test != "method"
        within = calm_needed(asset["clock"], tuning)
        is_one_upset = asset["alarm_at"] > 0 and (row - asset["alarm_at"]) * asset["clock"]["spacing"] < within
        asset["upset_alarms"] *= is_one_upset
        is_known |= is_one_upset and asset["unfamiliar"] > tuning["doubtful"]
        is_known |= asset["upset_alarms"] >= tuning["upset_alarms"] and asset["heaviness"] >= tuning["heavy"]
        is_known |= all(was_open[columns]) and change.kind == "frozen" and change.change_index <= asset["alarm_at"]
        if change.change_index < asset["burn_in"] and row < asset["burn_in"] + ROWS and asset["raises_alarms"]:
            for part in parts:  # What began in the burn-in is normal.
                faults["frozen"][part.column] = part.kind == "frozen"
                take_anew(sensors[part.column], part.gap)
            return None
        if self._is_work(change, parts, is_soon):
            return None
        opened = [part for rank, part in enumerate(parts) if self._open(part, rank, change, span)]
        has_moved = self._readings_moved(change)
        for part in opened:
            fit = sensors["fit"][part.column]
            is_known_work = asset["clock"]["age"] > DAY and fit["swing"] > fit["error"]
            faults["doubtful"][part.column] |= has_moved.sum() > has_moved[part.column] and not is_known_work
            faults["muted"][part.column] = part not in wanted and not was_open[part.column]
        for j in np.flatnonzero(misled & ~faults["open"].astype(bool)).tolist():
            self._start_over(j)
        asset["life"]["refit"] = 1
        if parts and not wanted:
            return None
        self._incidents.take_alarm(change, [part.column for part in opened if part in wanted], was_open, within)
        asset["listen_at"] = row + 1 + tuning["hold_off"] * (CONFIRMED if is_soon and not is_known else 1)
        if is_known:
            return None
        asset["alarm_at"], asset["upset_alarms"] = row, asset["upset_alarms"] + 1
        return change if len(wanted) == len(parts) else _only(change, [part in wanted for part in parts], wanted[0].kind)

    def _readings_moved(self, change: Change) -> Array:
        """For each sensor, whether its own reading has moved with the change by a good part of its range."""
        sensors, past = self._sensors, recall(self._sensors["history"], change.alarm_index + 1)
        ends = past.first_rows + past.counts
        is_before, is_after = ends <= change.change_index, ends > change.alarm_index + 1 - CONFIRMED
        is_before &= ends > ends[is_before].max(initial=0) - SPAN
        before, after = (means_of(past.measured[chosen], past.counts[chosen]) for chosen in (is_before, is_after))
        least = self._tuning["moved"] * (sensors["familiar"]["high"] - sensors["familiar"]["low"])
        least = np.maximum(least, self._tuning["clip"] * sensors["tolerance"]["noise"])
        return (np.abs(after - before) > least) & (sensors["reading"]["absent"] < CONFIRMED) & (self._asset["learns_work"] > 0)

    def _is_wanted(self, part: Part, change: Change) -> bool:
        """Whether it reaches `min_change`. Changes that were each below that add up."""
        sensor = self._sensors[part.column]
        fault = sensor["fault"]
        told = fault["level"] * (not fault["muted"])
        size = abs(part.gap - told) if part.kind == "level" else part.size
        if not self._asset["raises_alarms"] or part.kind == "frozen" or not sensor["min_change"]:
            return True
        noise = math.sqrt(sensor["whitening"]["noise"]["variance"] / (change.alarm_index - change.change_index + 1))
        return bool(size - noise >= sensor["min_change"] or (fault["muted"] and abs(fault["gap"]) > sensor["min_change"]))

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
            # Within its first day, an asset has not seen the weather or its own slow lags.
            is_young = self._asset["clock"]["age"] < DAY and sensor["fit"]["swing"] > sensor["fit"]["error"]
            fault["doubtful"] |= is_young and fault["gradual"]
            fault["began"] = change.change_index
            fault["opened_row"], fault["rank"] = change.alarm_index, rank
        fault["frozen"] |= part.kind == "frozen"
        fault["noisy"] |= part.kind != "level"
        if part.kind != "level":
            fault["severity"] = max(fault["severity"], NOMINAL_SEVERITY)
        return True

    def _is_work(self, change: Change, parts: list[Part], is_soon: bool) -> bool:
        """Sensors that keep moving together follow a load that the baseline has not seen. That is learned as it is."""
        asset, sensors, tuning = self._asset, self._sensors, self._tuning
        clock, faults = asset["clock"], sensors["fault"]
        if not asset["learns_work"] or change.onset == "gradual":
            return False
        if not is_soon:
            faults["moved"] = 0
            asset["joint_moves"] = asset["joint_moves"] + asset["this_move"]
            asset["joint_moves"] *= math.exp((asset["moved_at"] - clock["age"]) / min(clock["age"], 7 * DAY))
            asset["moved_at"] = clock["age"]
        for part in parts:
            is_back = faults["open"][part.column] and part.size < faults["size"][part.column] / 3
            faults["moved"][part.column] |= part.kind == "level" and not is_back
        moved, live = faults["moved"].sum(), np.count_nonzero(sensors["habits"]["moves"] * (sensors["driver"] == 0))
        asset["this_move"] = (moved > 1) * (1 + (2 * moved > live))
        if moved < 2 or asset["joint_moves"] + asset["this_move"] < tuning["work_moves"]:
            return False
        self._accept(np.flatnonzero(faults["moved"]).tolist())
        asset["listen_at"] = asset["learn_until"] = clock["rows"] + CONFIRMED * tuning["hold_off"]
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


def _only(change: Change, kept: Sequence[bool], kind: Kind) -> Change:
    sensors = [sensor for sensor, is_kept in zip(change.sensors, kept, strict=False) if is_kept] or change.sensors
    total = sum(sensor.share for sensor in sensors)
    return replace(change, kind=kind, sensors=tuple(replace(one, share=one.share / total) for one in sensors))
