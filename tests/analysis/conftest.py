from dataclasses import replace

import pytest

from analysis.folder.run import Run
from instances import load
from solvers import Options, Start, Stop
from sweep.driver import execute
from sweep.execution.settings import Settings


@pytest.fixture(scope="session")
def solve_into():
    """Solve runs into a real results folder, in this process."""
    return lambda folder, runs: execute(runs, folder, Settings("inline", quiet=True, threads=1))


@pytest.fixture(scope="session")
def hostile():
    """A name that HTML, math text, LaTeX and a spreadsheet would each act on."""
    return "<b>$x_1$ & =SUM(A1)"


@pytest.fixture(scope="session")
def small_sweep(tmp_path_factory, solve_into, hostile):
    """Two instances, two sigmas and both starts. Tests that write to it take a copy."""
    problems = replace(load("maxcut:n=12,seed=1"), name=hostile), load("toy")
    runs = [
        Run(problem, Options(sigma, start), Stop(max_iter=600))
        for problem in problems
        for sigma in (1.0, 300.0)
        for start in (Start(), Start("zero"))
    ]
    return solve_into(tmp_path_factory.mktemp("sweep") / "results", runs).folder
