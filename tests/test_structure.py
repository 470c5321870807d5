"""Imports go one way."""

import ast

import pytest

from tests.conftest import ROOT

LAYERS = ["core", "dsp", "learn", "io", "nodes", "graph", "study", "live", "studio", "cli"]


def imported_packages(path):
    for statement in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(statement, ast.ImportFrom):
            assert not statement.level, f"{path} has a relative import"
            names = [f"{statement.module}.{alias.name}" for alias in statement.names]
        else:
            names = [alias.name for alias in statement.names] if isinstance(statement, ast.Import) else []
        yield from (name.split(".")[1] for name in names if name.startswith("flowemg."))


@pytest.mark.parametrize("layer", LAYERS)
def test_a_package_imports_only_from_those_above_it(layer):
    files, allowed = list((ROOT / "flowemg" / layer).rglob("*.py")), LAYERS[: LAYERS.index(layer) + 1]
    assert files
    assert [
        (path.name, name) for path in files for name in imported_packages(path) if name not in allowed
    ] == []
