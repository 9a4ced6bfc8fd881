"""No folder of `detectors` imports one above it."""

import ast
from pathlib import Path

import pytest

import detectors

PACKAGE = Path(detectors.__file__).parent
# Lowest first.
LAYERS = [
    *("change", "event", "settings", "engine", "conditioning", "thresholds", "explanation", "methods"),
    *("core", "migration", "rounds", "unversioned", "monitor", "panel", "chain", "scoring", "retrospective"),
]


def imported_layers(source):
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "a relative import hides its layer"
            names += [f"{node.module}.{alias.name}" for alias in node.names]
    return {name.split(".")[1] for name in names if name.startswith("detectors.")}


@pytest.mark.parametrize(
    "line", ["import detectors.chain", "from detectors import chain", "from detectors.chain import x"]
)
def test_an_import_is_noticed_in_each_form(line):
    assert imported_layers(line) == {"chain"}


def test_nothing_imports_a_higher_layer():
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        assert imported_layers(path.read_text()) <= set(LAYERS[: LAYERS.index(layer) + 1]), path
