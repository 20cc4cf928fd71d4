"""The tables of an analysis."""

from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd

from analysis.folder.results import Results
from analysis.statistics import comparisons, failures, predictors
from analysis.statistics.planted import planted_table
from analysis.statistics.ramps import ramp_table
from solvers.state import FINAL

SETTINGS = ["instance", "sigma", "init", "seed", "method"]
# What a printed page has room for. The CSV file of the runs has every column.
LATEX_RUN_COLUMNS = [*SETTINGS, "status", "iterations", "rate_fit", "rate_predicted"]
LATEX_RUN_COLUMNS += ["lambda_min_abs_z"]
DIAGNOSIS_COLUMNS = [*SETTINGS, "iterations", "diagnosis", "diagnosis_note", "run_id"]
SOLUTION_COLUMNS = ["instance", "complementarity", "unique", "rank_x", "rank_s", "x_min", "s_min"]
SOLUTION_COLUMNS += ["best_sigma", "best_rate_gap", "primal_objective", "r_max", "seconds", "note"]
SOLUTION_COLUMNS += ["best_note"]
# These describe a solution. The iterates of an infeasible or broken run approach none.
OF_A_SOLUTION = ["primal_objective", "dual_objective", "rank_x", "rank_s", "lambda_min_abs_z"]
OF_A_SOLUTION += ["norm_z", "rank_identified_at"]


class ReportTable(NamedTuple):
    title: str
    caption: str
    build: Callable[[Any], pd.DataFrame]  # from the table of `summarize`
    is_stored: bool = False  # or from the `Results`


def _if_several(column: str, build: Callable) -> Callable[[pd.DataFrame], pd.DataFrame]:
    return lambda runs: build(runs) if runs[column].nunique() > 1 else pd.DataFrame()


def _run_table(runs: pd.DataFrame) -> pd.DataFrame:
    table = runs.drop(columns=["first_part", "last_part", "state_file"])
    table = table.drop(columns=["fingerprint", "diagnosed_from"])
    table = table.astype(dict.fromkeys(["rank_x", "rank_s"], "Int64"))
    table.loc[runs["status"].isin(FINAL), OF_A_SOLUTION] = None
    return table


TABLES = {
    "runs": ReportTable(
        "Runs",
        "Click a row to draw it, tick it to overlay it, and click a heading to sort. The objective "
        "has the source's own sign. It and lambda_min are those of the last iterate. Only a linear "
        "run has a fitted rate.",
        _run_table,
    ),
    "diagnoses": ReportTable(
        "Why each failed run failed",
        "From the instance's solution, and the local rate there.",
        lambda runs: runs.loc[runs["diagnosis"].notna(), DIAGNOSIS_COLUMNS],
    ),
    "solutions": ReportTable(
        "Solutions",
        "Found without a run. x_min and s_min are the least positive eigenvalues of X and S.",
        lambda results: results.solutions[SOLUTION_COLUMNS],
        is_stored=True,
    ),
    "predictions": ReportTable(
        "Predicted rates",
        "The rate gap is 1 - rate, for the plain method near the instance's solution.",
        lambda results: results.predictions.drop(columns=["instance_id", "ran_out_after"]),
        is_stored=True,
    ),
    "planted": ReportTable(
        "Planted problems",
        "A cut run counts as slower than every solved one, so a median needs most runs solved.",
        planted_table,
    ),
    "failure_groups": ReportTable(
        "Outcome by kind of limit",
        f"A nearly singular limit has 0 < lambda_min < {failures.NEARLY_SINGULAR:g} ‖Z‖.",
        lambda runs: failures.failure_groups(failures.failure_table(runs)),
    ),
    "failure_statistics": ReportTable(
        "lambda_min as a predictor",
        "Failure: the area under the ROC curve, where 0.5 is chance. Iterations and rate: Somers' "
        "D, negative if a small lambda_min goes with slow runs. The 95% intervals treat the runs "
        "of an instance as related. Exactly singular limits are left out.",
        lambda runs: failures.failure_statistics(failures.failure_table(runs)),
    ),
    "failures": ReportTable(
        "lambda_min of each run",
        "The value that the failure analysis used, and where it came from.",
        lambda runs: failures.failure_table(runs).drop(columns=["instance_id", "solved", "cost"]),
    ),
    "predictors": ReportTable(
        "Three predictors from the solution",
        "The same statistics for lambda_min, lambda_min / ‖Z‖ and 1 - the predicted rate, all from "
        "the instance's strict solution and none from the run.",
        lambda results: predictors.predictor_statistics(predictors.comparable_runs(results)),
        is_stored=True,
    ),
    "ramps": ReportTable(
        "Ramps of sigma",
        "The power of sigma that each quantity follows along the ramp, against the control run "
        "if there is one. Very near a singular solution the powers are 1, -1, 0 and 0.",
        ramp_table,
        is_stored=True,
    ),
    "best_sigma": ReportTable(
        "Best sigma",
        "By median iterations to the tolerance. Kinds of start are pooled only where they agree. "
        "The gain is the worst median over the best. It is unknown (inf in the CSV file) if those "
        "runs were cut, and the next column counts them at the iterations that they made.",
        comparisons.best_sigma,
    ),
    "sigma": ReportTable(
        "Iterations and rate by sigma",
        "For a method that moves sigma, this is the one it started from.",
        _if_several("sigma", comparisons.sigma_table),
    ),
    "starts": ReportTable(
        "Limits by start",
        "The share of strictly complementary limits is over the resolved ones.",
        comparisons.start_table,
    ),
    "methods": ReportTable(
        "Methods",
        "Over the cases (instance, sigma, start, tolerance) that have ended under every method. A "
        "ratio is a run's cost over the best method's. Its median is unknown (inf in the CSV file) "
        "if half of the runs gave no answer.",
        _if_several("method", comparisons.method_table),
    ),
}


def build_tables(runs: pd.DataFrame, results: Results | None = None) -> dict[str, pd.DataFrame]:
    """Each table that has rows, from the table of `summarize` and the folder's predictions."""
    built = {
        name: table.build(results if table.is_stored else runs)
        for name, table in TABLES.items()
        if results is not None or not table.is_stored
    }
    return {name: table for name, table in built.items() if len(table)}
