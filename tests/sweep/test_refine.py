from dataclasses import asdict

import pandas as pd
import pytest

from analysis import open_results
from instances import planted_solution
from solvers import Stop
from solvers.solution.refine import refine

STALLS = "planted:m=12,lambda=1e-2"


@pytest.fixture
def folder(cli, tmp_path):
    assert cli("solve", STALLS, "--out", tmp_path, "--sigma", 3, "--max-iter", 10)[0] == 0
    assert cli("solve", "bqp:n=3", "--out", tmp_path)[0] == 0
    return tmp_path


def refined(folder):
    return pd.read_parquet(folder / "runs.parquet").filter(regex="^refined_")


def test_the_outcome_lies_beside_the_run_until_the_run_goes_on(cli, folder):
    before = open_results(folder)
    rows = pd.read_parquet(folder / "iterations")
    status, shown, _ = cli("refine", folder)
    assert status == 0
    assert before.runs.instance[0] in shown
    stalled, converged = refined(folder).to_dict("records")
    assert all(map(pd.isna, converged.values()))

    planted = planted_solution(STALLS)
    limit = abs(planted.problem.cone.eigenvalues(planted.X - 3 * planted.S)).min()
    assert stalled["refined_lambda_min_abs_z"] == pytest.approx(limit, rel=1e-4)
    assert abs(before.runs.lambda_min_abs_z[0] - limit) > 0.1 * limit
    direct = refine(planted.problem, before.state(before.runs.run_id[0]), 3, Stop())
    assert set(stalled) == {f"refined_{name}" for name in asdict(direct)}

    own = before.runs.columns.difference(list(stalled))
    pd.testing.assert_frame_equal(open_results(folder).runs[own], before.runs[own])
    pd.testing.assert_frame_equal(pd.read_parquet(folder / "iterations"), rows)

    cli("solve", STALLS, "--out", folder, "--sigma", 3, "--max-iter", 11)
    assert refined(folder).isna().all(axis=None)


def test_only_a_larger_budget_refines_again(cli, folder):
    assert "Refining 1 of 1" in cli("refine", folder, "--time-limit", 1e-9)[2]
    assert cli("refine", folder, "--time-limit", 1e-9)[2] == ""
    assert refined(folder).refined_status[0] == "time_limit"
    assert "Refining 1 of 1" in cli("refine", folder, "--time-limit", 100)[2]
    assert refined(folder).refined_status[0] == "converged"
    assert cli("refine", folder)[2] == ""  # nothing is left to gain


def test_only_a_stalled_run_can_be_named(cli, folder):
    status, _, complaint = cli("refine", folder, "--run", open_results(folder).runs.run_id[1])
    assert status == 2
    assert "that ended by max_iter or time_limit" in complaint
    assert cli("refine", folder / "absent")[0] == 2
    assert not (folder / "absent").exists()
