"""The manual and the command line keep up with the code."""

import importlib
import inspect
import re
import runpy
import shlex
from dataclasses import asdict
from pathlib import Path

import pytest
import typer

import analysis
import sdpsweep
from solvers import Stop
from sweep.cli import app
from sweep.execution.settings import Settings

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
COMMANDS = typer.main.get_command(app).commands


def shown_commands():
    for page in PAGES:
        yield from re.findall(
            r"^(?:.* -- )?sdpsweep ([a-z]+ .*--.*)", page.read_text("utf-8"), re.M
        )


@pytest.mark.parametrize("line", sorted(set(shown_commands())))
def test_a_shown_command_has_those_options(line):
    name, *words = shlex.split(line, comments=True)
    known = {o for each in COMMANDS[name].params for o in (*each.opts, *each.secondary_opts)}
    assert {word for word in words if word.startswith("--")} <= known


@pytest.mark.parametrize(
    ("name", "library"),
    [
        ("solve", asdict(Stop()) | asdict(Settings())),
        ("run", asdict(Settings())),
        (
            "analyze",
            {k: p.default for k, p in inspect.signature(analysis.analyze).parameters.items()},
        ),
    ],
)
def test_a_command_has_the_library_s_defaults(name, library):
    """The commands repeat them, so that --help need not import the library."""
    shared = {
        p.name: p.default for p in COMMANDS[name].params if p.name in library and not p.required
    }
    assert len(shared) > 1
    assert shared == {key: library[key] for key in shared}


@pytest.mark.parametrize("package", ["instances", "solvers", "analysis", "sweep"])
def test_the_manual_lists_the_public_names(package):
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    row = next(line for line in page.splitlines() if line.startswith(f"| `{package}`"))
    listed = re.findall(r"`(\w+)`", row.split("|")[3])
    assert sorted(listed) == sorted(importlib.import_module(package).__all__)


def test_the_reference_is_that_of_the_docstrings():
    text = runpy.run_path(str(ROOT / "docs" / "write_reference.py"))["reference"]()
    assert set(re.findall(r"^### (\w+)", text, re.M)) == set(sdpsweep.__all__)
    assert (ROOT / "docs" / "reference.md").read_text("utf-8") == text, "run `make reference`"


def test_the_readme_lists_each_page_once():
    listed = re.findall(r"^\| \[.*?\]\((docs/\S+)\)", PAGES[0].read_text("utf-8"), re.M)
    assert sorted(ROOT / name for name in listed) == PAGES[1:]


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.+)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings
            ], link
