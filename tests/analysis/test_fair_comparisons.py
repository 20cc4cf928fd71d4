"""Runs are compared only with their like, and no table shows a number that means nothing."""

import numpy as np
import pandas as pd
import pytest

from analysis import analyze, figures, open_results, summarize
from analysis.comparisons import best_sigma, performance_ratios, sigma_table
from analysis.failures import failure_groups, failure_statistics, failure_table
from analysis.folder.run import Run
from analysis.planted import planted_table
from analysis.report.export import cell, to_csv, to_latex
from instances import load
from solvers import Options, Stop, solve
from tests.analysis.test_comparisons import STALLED, said, table


def grid(costs, **shared):
    return [{"sigma": sigma, "iterations": cost} | shared for sigma, cost in costs.items()]


def test_runs_at_a_looser_tolerance_do_not_move_the_best_sigma():
    runs = table(*grid({1.0: 900, 10.0: 300}), *grid({3.0: 20, 30.0: 50}, tol=1e-2))
    assert best_sigma(runs).set_index("tol").sigma.to_dict() == {1e-10: 10, 1e-2: 3}
    assert "tol 1e-10: the best of 2 is 10 " in said(runs, "Sigma")
    lines = figures.sigma_figure(runs, "a").legends[0].get_texts()
    assert [text.get_text().split(", ")[-1] for text in lines] == ["tol 1e-10", "tol 0.01"]


@pytest.mark.parametrize(
    ("other", "expected"),
    [
        (grid({1.0: 800, 10.0: 200}, init="zero"), {"all": 10}),
        (grid({1.0: 10, 10.0: 700}, init="zero"), {"gaussian": 10, "zero": 1}),
        (grid({1.0: 10, 10.0: 700}, start_scale=9.0), {"gaussian": 10, "gaussian x 9": 1}),
        (grid({3.0: 5}, init="warm", start_id="abcdef12"), {"gaussian": 10}),
    ],
)
def test_starts_are_pooled_only_where_they_agree(other, expected):
    runs = table(*grid({1.0: 900, 10.0: 300}), *other)
    assert best_sigma(runs).set_index("start").sigma.to_dict() == expected


@pytest.mark.parametrize(
    ("key", "values"), [("tol", (1e-10, 1e-2)), ("init", ("gaussian", "zero"))]
)
def test_failure_statistics_keep_tolerances_and_opposed_starts_apart(key, values):
    rows = [
        {"instance": f"i{i}", key: value, "lambda_min_abs_z": 2.0**-i, "iterations": cost}
        for i in range(12)
        for value, cost in zip(values, (100 + i, 50 - i), strict=True)
    ]
    found = failure_statistics(failure_table(table(*rows))).query("statistic == 'iterations'")
    estimates = found.groupby(key.replace("init", "start")).estimate.mean()
    assert list(estimates[list(values)]) == [-1, 1]


def test_groups_of_outcomes_keep_tolerances_apart():
    planted = {"instance": "planted:lambda=1e-4"}
    runs = table(planted, planted | {"tol": 1e-2, "iterations": 4})
    for found in (planted_table(runs), failure_groups(failure_table(runs)), sigma_table(runs)):
        assert found.set_index("tol").median_iterations.to_dict() == {1e-10: 100, 1e-2: 4}


def test_a_run_that_a_looser_tolerance_relabels_costs_what_that_tolerance_took(
    tmp_path, solve_into
):
    problem, loose = load("maxcut:n=12,seed=1"), Stop(tol=1e-2)
    solve_into(tmp_path, [Run(problem, Options(1.0), Stop(tol=0, max_iter=400))])
    runs = summarize(solve_into(tmp_path, [Run(problem, Options(1.0), loose)]), 0)
    needed = solve(problem, Options(1.0), loose).state.iteration
    assert (runs.status[0], runs.iterations[0]) == ("converged", 400)
    assert needed < 100
    assert sigma_table(runs).median_iterations[0] == needed
    assert failure_table(runs).iterations[0] == needed
    assert performance_ratios(runs, "iterations").cost[0] == needed
    log = open_results(tmp_path).log(runs.run_id[0])
    assert performance_ratios(runs).cost[0] == log.seconds[needed - 1]


def test_a_gain_over_cut_runs_is_shown_as_unknown_with_its_lower_bound():
    best = best_sigma(table(*grid({1.0: 200}), *grid({10.0: 1000}, **STALLED)))
    assert (cell("gain", best.gain[0]), best.gain_at_least[0]) == ("unknown", 5)
    assert "& unknown & $5$ &" in to_latex(best)


def test_no_table_shows_minus_zero_or_loses_the_sign_of_infinity():
    assert [cell("estimate", value) for value in (-0.0, -np.inf)] == ["0", "-inf"]
    assert to_csv(pd.DataFrame({"primal_objective": [-0.0]})).split() == [
        '"primal_objective"',
        "0.0",
    ]


@pytest.fixture
def tiny(tmp_path):
    """An SDPA file for one nonnegative x with x = b, and no cost."""

    def write(b):
        (path := tmp_path / "tiny.dat-s").write_text(f"1\n1\n1\n{b}\n1 1 1 1 1\n")
        return path

    return write


def test_an_infeasible_run_shows_no_objective(cli, tiny, tmp_path):
    shown = cli("solve", tiny(-1), "--out", tmp_path / "out")[1]
    assert "primal_infeasible" in shown
    assert not any(word in shown for word in ("objective <C, X>", "lambda_min", "rank of"))
    analyze(tmp_path / "out", figures=0)
    row = pd.read_csv(tmp_path / "out" / "analysis" / "tables" / "runs.csv").iloc[0]
    assert row[["primal_objective", "dual_objective", "lambda_min_abs_z"]].isna().all()


def test_a_zero_objective_has_no_sign(cli, tiny, tmp_path):
    assert " 0 (0 in the source's own sign)" in cli("solve", tiny(1), "--out", tmp_path / "out")[1]


def test_a_path_serves_wherever_results_or_their_summary_do(tmp_path, solve_into):
    results = solve_into(tmp_path, [Run(load("bqp:n=3"), Options(s)) for s in (1.0, 3.0)])
    runs = summarize(results)
    pd.testing.assert_frame_equal(summarize(str(tmp_path)), runs)
    pd.testing.assert_frame_equal(best_sigma(tmp_path), best_sigma(runs))
    pd.testing.assert_frame_equal(failure_table(tmp_path), failure_table(runs))
    curve = figures.convergence_figure(str(tmp_path), runs.run_id[0]).axes[0].lines[0]
    assert list(curve.get_ydata()) == list(results.log(runs.run_id[0]).r_max)
