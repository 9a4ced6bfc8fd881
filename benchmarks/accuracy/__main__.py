"""Print the tables of docs/accuracy.md: every detector beside its peers.

Run `make accuracy`, or `make accuracy ARGS="rates faults --methods auto"` for some parts and methods. SHIFTWATCH_DATA
names a folder with `skab/`, `tep/`, `machines/` and `faults/`; without it those tables are skipped. The methods adwin,
focus and timer need the `bench` extra, and the forests need Java.
"""

import argparse
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial

import detectors
from benchmarks.accuracy import ablation, card, choice, data, duties, incidents, labelled, lives, rates, scores, working
from benchmarks.accuracy.choice import Choice
from benchmarks.accuracy.forest.monitor import alarm_rows
from benchmarks.accuracy.scores import Method, ours
from detectors.core.tuning import Tuning
from detectors.scoring.metrics import Score

_BURN_IN = detectors.Settings().burn_in
Monitors = Mapping[str, Callable[[duties.Duty], working.Monitor]]


def _methods(chosen: Choice) -> dict[str, Method]:
    return chosen.of({name: ours(name) for name in detectors.NAMES}) | chosen.peers()


def _monitors(chosen: Choice) -> Monitors:
    return chosen.of({"auto": working.Ours}) | chosen.forests(working.forest)


def _table(title: str, header: Sequence[str], lines: Iterable[Sequence[object]]) -> None:
    print(f"\n## {title}\n")
    for line in (header, ["---"] * len(header)):
        print("|", " | ".join(line), "|")
    for cells in lines:
        print("|", " | ".join(map(str, cells)), "|", flush=True)


def _found(score: Score) -> str:
    return f"{score.recall:.0%} in {score.median_delay:g}" if score.found else "0%"


def public(chosen: Choice) -> None:
    methods = _methods(chosen) | chosen.forests(alarm_rows)
    skab, tep = data.public_folder("skab"), data.public_folder("tep")
    if skab:
        runs = data.skab_runs(skab)
        pumps = ((name, scores.skab(method, runs)) for name, method in methods.items())
        lines = ([name, f"{r.score.f1:.2f}", f"{r.nab:.1f}", r.healthy_alarms] for name, r in pumps)
        _table(f"SKAB, {len(runs) - 1} runs", ["Method", "F1", "NAB", "Alarms on the healthy run"], lines)
    if tep:
        faults = data.tep_runs(tep)
        plants = ((name, scores.tep(method, faults)) for name, method in methods.items())
        lines = ([name, r.score.found, r.score.median_delay, r.early_runs, r.healthy_alarms] for name, r in plants)
        header = ["Method", "Faults found", "Median delay", "Runs with an early alarm", "Alarms on the healthy run"]
        _table(f"Tennessee Eastman, {len(faults) - 1} faults", header, lines)
    if not (skab and tep):
        print("\nPublic data skipped: set SHIFTWATCH_DATA to a folder that holds skab/ and tep/.")


def simulated_faults(chosen: Choice, repeats: int = 20) -> None:
    found = {name: [scores.fault(m, f, repeats) for f in data.FAULTS] for name, m in _methods(chosen).items()}
    lines = ([name, *map(_found, runs), sum(run.alarms - run.found for run in runs)] for name, runs in found.items())
    _table("Simulated faults", ["Method", *data.FAULTS, "Other alarms"], lines)


def shared_faults(chosen: Choice, repeats: int = 20) -> None:
    names = ("auto", "pca-glr", "random-glr", "aakr-glr", "mssa", "cpdmd", "auto,random-glr,mssa")
    methods = chosen.of({name: ours(name.split(",")) for name in names})
    cells = {name: [_found(scores.fault(m, f, repeats)) for f in data.SHARED_FAULTS] for name, m in methods.items()}
    _table(
        "Small changes in all sensors", ["Method", *data.SHARED_FAULTS], ([name, *row] for name, row in cells.items())
    )


def rhythm(chosen: Choice) -> None:
    methods = {name: ours(name, burn_in=100) for name in detectors.NAMES}
    methods["cpdmd, as published"] = ours("cpdmd", burn_in=100, conditioning=False)
    methods = chosen.of(methods) | {name: partial(peer, burn_in=100) for name, peer in chosen.peers().items()}
    results = ((name, scores.rhythm(method, 10)) for name, method in methods.items())
    lines = ([name, f"{r.f1:.2f}", r.median_delay, r.alarms - r.found] for name, r in results)
    _table("The CPDMD paper's cases", ["Method", "F1", "Median delay", "First alarms too early or late"], lines)


def _by_noise(chosen: Choice, title: str, cell: Callable[[Callable[..., Method], str], object]) -> None:
    """Each method without the model of the work, whose own alarms are the same for all and show in the first line."""
    makers = {"The default": partial(ours, "auto")}
    makers |= {name: partial(ours, name, load_changes="report") for name in detectors.NAMES}
    lines = ([name, *(cell(make, noise) for noise in data.NOISES)] for name, make in chosen.of(makers).items())
    _table(title, ["Detector", *data.NOISES], lines)


def budget(chosen: Choice) -> None:
    def cell(make: Callable[..., Method], noise: str) -> str:
        short = scores.false_alarms(make(false_alarm_interval=2000), noise, 50_000)
        return f"{short / 25:.1f} / {scores.false_alarms(make(), noise, 259_200, seed=1)}"

    _by_noise(chosen, "False alarms: over a budget of 2,000 / in three days at 1 Hz", cell)


def young(chosen: Choice, assets: int = 40) -> None:
    """The first rows after the burn-in, of as many assets as make one day at 1 Hz."""
    rows = _BURN_IN + 86_400 // assets

    def count(make: Callable[..., Method], noise: str) -> int:
        return sum(scores.false_alarms(make(), noise, rows, seed=seed) for seed in range(assets))

    _by_noise(chosen, f"False alarms of {assets} new assets, in one day at 1 Hz between them", count)


def _working_tables(title: str, first_part: str, machines: list[duties.Duty], monitors: Monitors) -> None:
    results = {name: [working.try_on(duty, start) for duty in machines] for name, start in monitors.items()}
    totals = {name: sum(outcomes, working.Outcome()) for name, outcomes in results.items()}
    header = ["Method", first_part, "Later", "Per machine-week", "Steps found", "Delay", "Drifts found", "Delay"]
    _table(title, header, ([name, *total.cells()] for name, total in totals.items()))

    def of_kind(outcomes: list[working.Outcome], kind: str) -> str:
        chosen = (outcome for outcome, duty in zip(outcomes, machines, strict=True) if duty.name == kind)
        return sum(chosen, working.Outcome()).brief()

    kinds = list(dict.fromkeys(duty.name for duty in machines))
    lines = ([name, *(of_kind(outcomes, kind) for kind in kinds)] for name, outcomes in results.items())
    _table(f"{title}: later alarms / faults found", ["Method", *kinds], lines)


def working_machines(chosen: Choice) -> None:
    """The forest is too slow for the simulated ones, and meets their like in `rates`."""
    if monitors := chosen.of(working.MONITORS):
        _working_tables("Simulated machines", "First day", duties.simulated(), monitors)
    if folder := data.public_folder("machines"):
        monitors |= chosen.forests(working.forest)
        _working_tables("Recorded machines", "First third", duties.recorded(folder), monitors)
    else:
        print("\nRecorded machines skipped: set SHIFTWATCH_DATA to a folder that holds machines/.")


def sample_rates(chosen: Choice, fastest: float) -> None:
    for name, start in _monitors(chosen).items():
        plan = rates.FULL if name == "auto" else rates.SHORT
        _table(f"Every sample rate: {name}", rates.HEADER, rates.lines(start, plan.no_faster_than(fastest)))
        print(f"\nAlarms on the first {_BURN_IN} rows do not count, which is all of the first two days from 10 min on.")
        if plan is rates.SHORT:
            print("It is too slow for the fastest rates, and gets fewer and shorter lives at 10 s.")


def true_incidents(chosen: Choice, fastest: float, seeds: int = 3) -> None:
    spacings = [every for every in (10, 60, 600) if every >= fastest]
    if "auto" not in chosen.names or not spacings:
        return
    right: dict[str, dict[int, list[bool]]] = defaultdict(lambda: defaultdict(list))
    for _, life in lives.lives(seeds):
        for every in spacings:
            for case, met in incidents.verdicts(incidents.record(life, every)):
                right[case][every].append(met)
    lines = ([case, *(f"{sum(met)} of {len(met)}" for met in by_rate.values())] for case, by_rate in right.items())
    _table("True incidents, and no scars", ["Case", *(f"A row every {every} s" for every in spacings)], lines)


def real_faults(chosen: Choice) -> None:
    if not (folder := data.public_folder("faults")):
        print("\nReal faults skipped: set SHIFTWATCH_DATA to a folder that holds faults/.")
        return
    cases = labelled.cases(folder)
    for name, start in _monitors(chosen).items():
        tallies = labelled.by_family(cases, start)
        tallies["All"] = labelled.total(tallies.values())
        header = ["Family", "Healthy alarms", "Faults found", "By chance", "Beyond chance"]
        _table(f"Real faults: {name}", header, ([family, *tally.cells()] for family, tally in tallies.items()))


def constants(chosen: Choice, names: Sequence[str]) -> None:
    if "auto" not in chosen.names:
        return
    usual = card.score_card()
    _table("The score card at the defaults", ["Figure", "Value"], usual.items())
    if absent := card.absent_data():
        print(f"\nPublic data skipped: set SHIFTWATCH_DATA to a folder that holds {', '.join(absent)}.")
    _table("Each constant halved and doubled", ablation.HEADER, ablation.lines(names, usual))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts: dict[str, Callable[[Choice], None]] = {
        "public": public,
        "simulated": simulated_faults,
        "shared": shared_faults,
        "rhythm": rhythm,
        "budget": budget,
        "young": young,
        "working": working_machines,
        "rates": lambda chosen: sample_rates(chosen, arguments.fastest),
        "incidents": lambda chosen: true_incidents(chosen, arguments.fastest),
        "faults": real_faults,
        "ablation": lambda chosen: constants(chosen, arguments.constants),
    }
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(parts)} (all)")
    for flag, names, text in (
        ("--methods", choice.NAMES, f"{', '.join(choice.NAMES)} (all)"),
        ("--constants", Tuning._fields, "the fields of Tuning that `ablation` tries (all)"),
    ):
        parser.add_argument(flag, nargs="+", choices=names, default=names, metavar="NAME", help=text)
    parser.add_argument(
        "--fastest", type=float, default=0, metavar="SECONDS", help="`rates` and `incidents` leave out closer rows"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - parts.keys():
        parser.error(f"unknown part {', '.join(sorted(unknown))}: choose from {', '.join(parts)}")
    for name in arguments.parts or parts:
        parts[name](Choice(arguments.methods))


if __name__ == "__main__":
    main()
