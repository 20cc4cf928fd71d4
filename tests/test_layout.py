"""The packages import in one direction."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = ["instances", "solvers", "analysis", "sweep"]


def imported_by(package):
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module.split(".")[0]


@pytest.mark.parametrize("package", PACKAGES[:-1])
def test_imports_go_one_way(package):
    above = {*PACKAGES[PACKAGES.index(package) + 1 :], "ray"}
    imported = set(imported_by(package))
    assert "numpy" in imported  # or else the package's files were not found
    assert not above & imported
