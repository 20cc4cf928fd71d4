"""Runs compared along the axes of a sweep: sigma, the start and the method."""

import numpy as np
import pandas as pd

from analysis.statistics.outcomes import solved_or_cut, tally
from instances import InputError
from solvers import Status
from solvers.state import INFEASIBLE, UNFINISHED

# Runs that agree in these columns differ only in their method.
CASE = ["instance_id", "sigma", "init", "seed", "start_scale", "start_id", "tol"]
COSTS = ("seconds", "iterations")
_PROFILE = ["instance", "sigma", "init", "seed", "method", "solved", "cost", "ratio"]


def sigma_table(runs: pd.DataFrame) -> pd.DataFrame:
    """Iterations and rate for each instance, method and sigma, over the starts."""
    return tally(solved_or_cut(runs), ["instance", "method", "sigma"]).drop(columns="instances")


def best_sigma(runs: pd.DataFrame) -> pd.DataFrame:
    """The sigma with the fewest median iterations, for each instance and method that tried several.

    `at_edge` says that it is the least or greatest one tried, so a better one may lie beyond.
    `gain` is the worst median over the best, and inf if most runs at some sigma were cut.
    """
    rows = []
    for (instance, method), tried in sigma_table(runs).groupby(["instance", "method"]):
        medians = tried.set_index("sigma")["median_iterations"].fillna(np.inf)
        if len(medians) < 2:
            continue
        row = {"instance": instance, "method": method, "sigmas": len(medians)}
        if np.isfinite(least := medians.min()):
            best = medians.idxmin()
            row |= {"sigma": best, "median_iterations": least, "gain": medians.max() / least}
            row["at_edge"] = best in (medians.index.min(), medians.index.max())
        rows.append(row)
    columns = ["instance", "method", "sigmas", "sigma", "median_iterations", "gain", "at_edge"]
    return pd.DataFrame(rows, columns=columns).astype({"at_edge": "boolean"})


def start_table(runs: pd.DataFrame) -> pd.DataFrame:
    """How many runs end at each kind of limit, for each instance, method and kind of start.

    `share_strict` is over the runs whose limit is resolved.
    """
    runs = solved_or_cut(runs)
    kinds = {kind: runs["complementarity"] == kind for kind in ("strict", "singular", "unresolved")}
    groups = runs.assign(runs=1, **kinds).groupby(["instance", "method", "init"])
    table = groups[["runs", "solved", *kinds]].sum().reset_index()
    return table.assign(share_strict=table["strict"] / (table["strict"] + table["singular"]))


def performance_ratios(runs: pd.DataFrame, cost: str = "seconds") -> pd.DataFrame:
    """Each run's cost over the best method's on the same instance, sigma, start and tolerance.

    These are the ratios of Dolan and Moré's performance profile: inf for a run that gave no
    answer. A certificate of infeasibility is an answer. Only cases on which every method's run
    has ended are kept.
    """
    if cost not in COSTS:
        raise InputError(f"cost must be {' or '.join(COSTS)}, not {cost!r}")
    ended = runs[~runs["status"].isin(UNFINISHED)]
    case = ended.groupby(CASE, dropna=False).ngroup()
    ended = ended[ended["method"].groupby(case).transform("nunique") == ended["method"].nunique()]
    solved = ended["status"].isin([Status.CONVERGED, *INFEASIBLE])
    spent = ended[cost].astype(float).where(solved, np.inf)
    ratio = (spent / spent.groupby(case).transform("min")).where(solved, np.inf)
    return ended.assign(solved=solved, cost=spent, ratio=ratio)[_PROFILE].reset_index(drop=True)


def method_table(runs: pd.DataFrame) -> pd.DataFrame:
    """For each method, on the cases that all methods share: answers, wins and median ratios."""
    columns: dict[str, pd.Series] = {}
    for cost in COSTS:
        ratios = performance_ratios(runs, cost)
        groups = ratios.assign(best=ratios["ratio"] == 1).groupby("method")
        columns |= {"cases": groups.size(), "solved": groups["solved"].sum()}
        columns[f"best_in_{cost}"] = groups["best"].sum()
        columns[f"median_{cost}_ratio"] = groups["ratio"].median()
    return pd.DataFrame(columns).reset_index()
