"""The score card of the ablation: a few seconds of each kind of trial, for `auto` at its default settings."""

import json
from collections.abc import Callable
from functools import cache
from itertools import groupby
from pathlib import Path

import numpy as np

from benchmarks.accuracy import data, incidents, labelled, lives, rates, scores, working
from benchmarks.accuracy.duties import Duty
from detectors.engine.compiled import Array

Card = dict[str, str]

_TRIALS = ((20, 5), (120, 14), (600, 28))  # seconds between rows, and days
_INCIDENT_SECONDS = 600  # between rows: the cheapest rate that `incidents` tries
_FAMILY_READINGS = 50_000  # of real faults. All the cases would take longer than the whole card.
_WARNING = range(20, 251)  # flights before a failure: time to act, and not so long that the engine is still sound
_ENGINE_BURN_IN = 100  # rows, since an engine may last only 320


def _median(delays: list[float]) -> str:
    return f"{np.median(delays):.0f}" if delays else "–"


@cache
def _simulated() -> tuple[list[Duty], list[incidents.Record]]:
    duties, records = [], []
    for _, life in lives.lives(1):
        duties += [rates.duty_of(life, every, days) for every, days in _TRIALS]
        records.append(incidents.record(life, _INCIDENT_SECONDS))
    return duties, records


def _machines() -> Card:
    duties, records = _simulated()
    outcomes = [working.try_on(duty, working.Ours) for duty in duties]
    total = sum(outcomes, working.Outcome())
    card = {"early false alarms": str(total.early_alarms), "later false alarms": str(total.later_alarms)}
    for kind in ("steps", "drifts"):
        minutes = [
            delay * duty.sample_seconds / lives.MINUTE
            for duty, outcome in zip(duties, outcomes, strict=True)
            for delay in getattr(outcome, kind)
            if delay is not None
        ]
        card[f"{kind} found (of {len(getattr(total, kind))})"] = str(len(minutes))
        card[f"minutes to find {kind}"] = _median(minutes)
    right = [met for record in records for _, met in incidents.verdicts(record)]
    return card | {f"incident cases right (of {len(right)})": str(sum(right))}


_skab_runs = cache(data.skab_runs)


@cache
def _tep_runs(folder: Path) -> dict[int, Array]:
    """A faulty run is cut where an alarm would come too late to count."""
    end = data.TEP_FAULT + scores.TEP_WITHIN
    return {fault: rows[:end] if fault else rows for fault, rows in data.tep_runs(folder).items()}


def _skab(folder: Path) -> Card:
    result = scores.skab(scores.ours("auto"), _skab_runs(folder))
    return {"SKAB F1": f"{result.score.f1:.2f}", "SKAB healthy alarms": str(result.healthy_alarms)}


def _tep(folder: Path) -> Card:
    result = scores.tep(scores.ours("auto"), _tep_runs(folder))
    return {
        f"TEP found (of {result.score.changes})": str(result.score.found),
        "TEP delay": f"{result.score.median_delay:g}" if result.score.found else "–",
        "TEP healthy alarms and early runs": str(result.healthy_alarms + result.early_runs),
    }


@cache
def _short_cases(folder: Path) -> list[labelled.Case]:
    """Each family's shortest cases, up to the first that takes it over its share."""
    chosen, cases = [], sorted(labelled.cases(folder), key=lambda case: (case.family, case.duty.rows.size))
    for _, family in groupby(cases, lambda case: case.family):
        readings = 0
        for case in family:
            chosen += [case] if readings < _FAMILY_READINGS else []
            readings += case.duty.rows.size
    return chosen


def _real(folder: Path) -> Card:
    total = labelled.total(labelled.by_family(_short_cases(folder), working.Ours).values())
    return {
        "real healthy alarms": str(total.healthy_alarms),
        f"real faults found (of {total.faults})": str(total.found),
    }


@cache
def _engines(folder: Path) -> list[Duty]:
    """Those that `machines.json` says wear out. Each fails on its last row."""
    engines = []
    for name, about in json.loads((folder / "machines.json").read_text()).items():
        if about.get("wears"):
            sensors, rows, seconds = data.read_table(folder / f"{name}.csv")
            sound = np.arange(len(rows), 0, -1) >= _WARNING.stop
            engines.append(Duty(name, sensors, about["drivers"], rows, seconds, sound, _ENGINE_BURN_IN, []))
    return engines


def _wear(folder: Path) -> Card:
    """Each engine with and without its drivers named, since nothing else on the card names any."""
    warned = early = 0
    runs = [(engine, named) for engine in _engines(folder) for named in (False, True)]
    for engine, named in runs:
        monitor = working.Ours(engine, with_drivers=named, burn_in=engine.first_part)
        alarms = [row for row, _ in monitor.alarms(engine.rows, engine.seconds)]
        warned += any(len(engine.rows) - row in _WARNING for row in alarms)
        early += int(engine.scored[alarms].sum())
    return {f"wear warned (of {len(runs)})": str(warned), "wear early alarms": str(early)}


_PUBLIC: dict[str, Callable[[Path], Card]] = {"skab": _skab, "tep": _tep, "faults": _real, "machines": _wear}


def absent_data() -> list[str]:
    return [f"{name}/" for name in _PUBLIC if not data.public_folder(name)]


def score_card() -> Card:
    card = _machines()
    for name, figures in _PUBLIC.items():
        if folder := data.public_folder(name):
            card |= figures(folder)
    return card
