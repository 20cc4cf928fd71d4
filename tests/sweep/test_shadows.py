"""A user's files with the names of our packages, first on the import path."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from tests.live import read_runs

ROOT = Path(__file__).parents[2]
THEIRS = "raise SystemExit('a file of the user was run')"


def installed_command():
    """What pip writes into the `sdpsweep` script."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    module, function = project["scripts"]["sdpsweep"].split(":")
    return ["-P", "-c", f"from {module} import {function}; {function}()"]


@pytest.fixture
def in_study(tmp_path):
    """Run Python as `ray job submit --working-dir` does: in the folder, with it on PYTHONPATH."""
    for name in ("analysis.py", "sweep.py", "solvers/__init__.py", "instances/__init__.py"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(THEIRS)

    def run(*arguments):
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        command = [sys.executable, *arguments]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


@pytest.mark.parametrize("way", [installed_command(), ["-m", "sdpsweep"], ["submit.py"]])
def test_every_way_to_the_command_finds_our_packages(in_study, tmp_path, way):
    (tmp_path / "submit.py").write_bytes((ROOT / "examples" / "submit.py").read_bytes())
    assert "Usage: " in in_study(*way, "run", "--help")


def test_python_m_takes_no_module_from_the_current_folder(tmp_path):
    (tmp_path / "typer.py").write_text(THEIRS)
    command = [sys.executable, "-m", "sdpsweep", "--version"]
    assert subprocess.check_output(command, cwd=tmp_path, text=True).startswith("sdpsweep ")


@pytest.mark.ray
def test_so_do_actors_and_tasks(in_study, tmp_path):
    (tmp_path / "spec.toml").write_text('instances = "toy"\n[stop]\nmax_iter = 5')
    # Ray's workers search the driver's path first. On another node, that folder does not exist.
    code = (
        "import _sdpsweep, contextlib, sweep.cli, sweep.cluster.session as session\n"
        "session.chdir = lambda folder: contextlib.nullcontext()\n"
        "for command in 'run spec.toml --out out', 'refine out':\n"
        "    sweep.cli.app([*command.split(), '--address', 'local'], standalone_mode=False)\n"
    )
    in_study("-c", code)
    [run] = read_runs(tmp_path / "out").itertuples()
    assert (run.iterations, run.refined_status) == (5, "converged")
