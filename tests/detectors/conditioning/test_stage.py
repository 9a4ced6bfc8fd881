"""Each part of a sensor's record has one writer."""

import ast
from pathlib import Path

import pytest

import detectors
from detectors.conditioning.stage import SENSOR

PACKAGE = Path(detectors.__file__).parent
FILES = {"current": "innovation", "predictor": "prediction"}  # where the file is not named as the part
OWNERS = {part: f"conditioning/{FILES.get(part, part)}.py" for part in SENSOR.names if SENSOR[part].names}
OWNERS |= {"schedule": "engine/schedule.py", "decision": "thresholds/decision.py"}
ELSEWHERE = {"retrospective", "core", "migration"}  # which work on records of their own


def written_parts(source):
    """The parts on the left of any assignment to a field, which the code reaches under their own names."""
    for target in ast.walk(ast.parse(source)):
        if isinstance(target, ast.Attribute | ast.Subscript) and isinstance(target.ctx, ast.Store):
            node = target
            while isinstance(node, ast.Attribute | ast.Subscript):
                node = node.value
                name = getattr(node, "id", None) or getattr(node, "attr", None)
                name = name or getattr(getattr(node, "slice", None), "value", None)
                if name in OWNERS:
                    yield name


@pytest.mark.parametrize("line", ["sensor.regime.age = 0", "regime.age += 1", 'sensors["regime"]["age"][j] = 0'])
def test_a_write_is_noticed_in_each_form(line):
    assert list(written_parts(line)) == ["regime"]


def test_only_the_file_that_declares_a_part_writes_it():
    writers = {
        (part, path.relative_to(PACKAGE).as_posix())
        for path in PACKAGE.rglob("*.py")
        if not ELSEWHERE & set(path.relative_to(PACKAGE).parts)
        for part in written_parts(path.read_text())
    }
    assert writers == set(OWNERS.items())
