"""The packages import in one direction."""

import ast
from collections import Counter
from graphlib import TopologicalSorter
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


def modules():
    """Each source module with its syntax tree."""
    for package in PACKAGES:
        for path in (ROOT / package).rglob("*.py"):
            name = ".".join(path.relative_to(ROOT).with_suffix("").parts)
            yield name.removesuffix(".__init__"), ast.parse(path.read_text(encoding="utf-8"))


def imports_at_the_top(tree):
    for node in tree.body:
        if isinstance(node, ast.ImportFrom):
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_no_modules_import_each_other_in_a_circle():
    trees = dict(modules())
    # `from package import module` needs only the module, so a package's own floor is left out.
    floors = {name.rpartition(".")[0] for name in trees}
    graph = {name: set(imports_at_the_top(tree)) - floors for name, tree in trees.items()}
    assert "solvers.admm" in graph["solvers.solver"]
    TopologicalSorter(graph).prepare()  # raises CycleError, which lists the circle


def test_no_two_classes_share_a_name():
    names = Counter(
        node.name
        for _, tree in modules()
        for node in tree.body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    assert names["Solver"] == 1
    assert [name for name, count in names.items() if count > 1] == []


@pytest.mark.parametrize(
    ("folder", "later"),
    [
        ("sweep.planning", ("sweep.execution", "sweep.cluster", "sweep.console")),
        ("sweep.storage", ("sweep.planning", "sweep.execution", "sweep.cluster", "sweep.console")),
        ("solvers.admm", ("solvers.methods.a", "solvers.methods.choice")),
    ],
)
def test_a_step_of_the_work_knows_nothing_of_its_callers(folder, later):
    used = {
        imported
        for name, tree in modules()
        if name.startswith(folder)
        for imported in imports_at_the_top(tree)
    }
    assert used
    assert not [name for name in used if name.startswith(later)]
