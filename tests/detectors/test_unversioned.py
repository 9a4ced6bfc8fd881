"""States that were saved before stages had versions still open.

stored/unversioned.json.xz was written by that code: some rows, each detector's `state()` part of the way through
them, and what it made of the rest. Never write it again: a change that cannot open it needs a migration.
"""

import json
import lzma
from pathlib import Path

import numpy as np
import pytest

import detectors

STORED = json.loads(lzma.decompress((Path(__file__).parent / "stored/unversioned.json.xz").read_bytes()))
CASES = STORED["cases"]
STEPS = (330, 450, 560)  # in the rows. Some methods had missed the first, which the stored last rows still show.
DROPPED = (
    "clock.follow_up",
    "clock.verdict",
    "sensors.wildness",
    "sensors.surprise",
    "sensors.anchor",
    "sensors.anchored",
)
INDISTINGUISHABLE = [{"pca-glr", "random-glr"}, {"mssa", "mssa-mw"}]


def stored_state(case):
    return {name: np.array(a["numbers"], a["type"]).reshape(a["shape"]) for name, a in CASES[case]["state"].items()}


def restored(case, **settings):
    settings = {"false_alarm_interval": 86_400} | CASES[case]["settings"] | settings  # the default of that time
    detector = detectors.create(CASES[case]["name"], **settings)
    detector.restore(stored_state(case))
    return detector


@pytest.mark.parametrize("case", [case for case in CASES if CASES[case]["name"] != "auto"])
def test_a_named_methods_state_opens_whole(case):
    """Where it goes on getting readings. At the default it gets residuals, and begins a new regime."""
    detector = restored(case, load_changes="report")
    kept = {array.tobytes() for array in detector.state().values()}
    dropped = {stored_state(case)[name].tobytes() for name in DROPPED}
    assert [name for name, array in stored_state(case).items() if array.tobytes() not in kept | dropped] == []
    assert (detector.rows, detector.warm_up) == (STORED["saved_at"], 1)


def is_paper(case):
    return not CASES[case]["settings"].get("conditioning", True)


@pytest.mark.parametrize("case", [case for case in CASES if not is_paper(case)])
def test_with_the_core_beside_it_a_method_finds_the_same_no_later_and_nothing_false(case):
    changes = restored(case, load_changes="report").update(STORED["rows"][STORED["saved_at"] :])
    for change_index, alarm_index, _, sensor in CASES[case]["changes"]:
        (same,) = [c for c in changes if abs(c.change_index - change_index) <= 3]
        assert (same.sensors[0].name, same.alarm_index <= alarm_index) == (sensor, True)
    assert all(min(abs(change.change_index - step) for step in STEPS) <= 3 for change in changes)
    assert len(changes) <= len(STEPS)


@pytest.mark.parametrize("case", filter(is_paper, CASES))
def test_a_paper_goes_on_as_the_code_that_saved_it_did(case):
    changes, ratios = restored(case).trace(STORED["rows"][STORED["saved_at"] :])
    assert [[c.change_index, c.alarm_index, c.kind, c.sensors[0].name] for c in changes] == CASES[case]["changes"]
    # Another processor may round the last bits differently.
    assert ratios[::5] == pytest.approx(CASES[case]["ratios"], rel=1e-5, abs=1e-9, nan_ok=True)


def test_at_the_default_it_keeps_watching():
    changes = restored("auto").update(STORED["rows"][STORED["saved_at"] :])
    assert [(c.change_index, c.sensors[0].name) for c in changes] == [(c[0], c[3]) for c in CASES["auto"]["changes"]]


def test_at_the_default_it_learns_the_work_from_then_on():
    detector, rng = restored("auto"), np.random.default_rng(0)
    load = np.repeat(np.concatenate([rng.permutation([0.3, 0.5, 0.65, 0.8, 1.0]) for _ in range(9)]), 120)[:5200]
    rows = np.column_stack([100 * load, 1 + 4 * load**2, 70 * load]) + [0.2, 0.02, 0.3] * rng.normal(size=(5200, 3))
    rows[5000:, 2] -= 10
    detector.update(rows[:3000])
    assert detector.update(rows[3000:5000]) == []
    (change,) = detector.update(rows[5000:])
    assert change.sensors[0].name == "2"
    assert change.sensors[0].after - change.sensors[0].expected == pytest.approx(-10, rel=0.3)


@pytest.mark.parametrize("case", [case for case in CASES if case in detectors.NAMES])
def test_another_detector_refuses_it_where_it_can_tell(case):
    state = stored_state(case)
    for other in set(detectors.NAMES) - {case}:
        if {case, other} not in INDISTINGUISHABLE:
            with pytest.raises(ValueError, match="does not fit"):
                detectors.create(other, **CASES[case]["settings"]).restore(state)


@pytest.mark.parametrize("missing", ["clock.row", "sensors.level", "sensors.weights", "relations.doubt"])
def test_it_is_refused_with_a_field_missing(missing):
    state = stored_state("auto")
    del state[missing]
    with pytest.raises(ValueError, match="does not fit"):
        detectors.create().restore(state)
