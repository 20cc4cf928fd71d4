"""A folder that an earlier release wrote. It is never to be written again: that is its use."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import analysis
from analysis.folder.run import Run
from solvers import Stop, solve
from sweep.driver import execute
from sweep.execution.settings import Settings

ITERATIONS = {"aa891e5d0ca79430": 44, "9b74c2a3ef1067e7": 20, "b8252c306097db3a": 8}


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(Path(__file__).parent / "stored" / "format-1", tmp_path / "old")


def test_format_1_opens_whole(folder):
    results = analysis.open_results(folder)
    assert results.runs.set_index("run_id")["iterations"].to_dict() == ITERATIONS
    assert len(pd.read_parquet(folder / "iterations")) == sum(ITERATIONS.values())
    for run_id, iterations in ITERATIONS.items():
        problem, options = results.problem(run_id), results.options(run_id)
        assert Run(problem, options).id == run_id
        again = solve(problem, options, Stop(max_iter=iterations))
        np.testing.assert_allclose(results.state(run_id).X, again.X, atol=1e-8)
        np.testing.assert_allclose(
            results.log(run_id)["step_norm"], again.log["step_norm"], atol=1e-8
        )
    assert len(analysis.summarize(results)) == len(ITERATIONS)


def test_format_1_goes_on(folder):
    old = analysis.open_results(folder)
    runs = [Run(old.problem(run_id), old.options(run_id)) for run_id in ITERATIONS]
    results = execute(runs, folder, Settings("inline", quiet=True))
    assert list(results.runs["status"]) == ["converged"] * len(ITERATIONS)
    for run_id, iterations in results.runs.set_index("run_id")["iterations"].items():
        assert list(results.log(run_id)["iteration"]) == list(range(1, iterations + 1))
