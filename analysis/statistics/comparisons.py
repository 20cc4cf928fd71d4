"""Runs compared along the axes of a sweep: sigma, the start and the method."""

import numpy as np
import pandas as pd

from analysis.statistics.outcomes import each_course_once, pool_starts, solved_or_cut, spent, tally
from analysis.summary import Runs, summarized
from instances import InputError
from solvers import Status
from solvers.state import INFEASIBLE, UNFINISHED

# Runs that agree in these columns differ only in their method.
CASE = ["instance_id", "sigma", "init", "seed", "start_scale", "start_id", "tol"]
COSTS = ("seconds", "iterations")
_PROFILE = ["instance", "sigma", "init", "seed", "tol", "method", "solved", "cost", "ratio"]
GRID = ["instance", "method", "tol", "start"]  # runs that agree in these are compared by sigma
_BEST = [*GRID, "sigmas", "sigma", "median_iterations", "gain", "gain_at_least", "at_edge"]


def sigma_table(runs: Runs) -> pd.DataFrame:
    """Iterations and rate for each instance, method, tolerance and sigma.

    `runs` is the table of `summarize`, or a results folder. Seeds are pooled. Kinds of start are
    pooled too, with `start` = `all`, if they tried the same sigmas and agree on the best one.

        sigma_table("results").pivot(index="sigma", columns="instance", values="median_iterations")
    """
    return tally(sigma_grids(runs), [*GRID, "sigma"]).drop(columns="instances")


def best_sigma(runs: Runs) -> pd.DataFrame:
    """The sigma with the fewest median iterations, for each grid of `sigma_table` with several.

    `runs` is the table of `summarize`, or a results folder. `at_edge` says that the best sigma is
    the least or greatest one tried, so a better one may lie beyond. `gain` is the worst median
    over the best. It is inf, for unknown, if the worst median is that of runs that were cut;
    `gain_at_least` counts those at the iterations that they made.

        best_sigma("results").query("tol == 1e-10")
    """
    rows = []
    for grid, tried in sigma_grids(runs).groupby(GRID):
        medians = tried.groupby("sigma")[["cost", "iterations"]].median()
        if len(medians) < 2:
            continue
        row = dict(zip(GRID, grid, strict=True)) | {"sigmas": len(medians)}
        if (best := _fastest(tried)) is not None:
            least = medians["cost"][best]
            gain, at_least = medians.max() / least
            row |= {"sigma": best, "median_iterations": least, "gain": gain}
            row |= {"gain_at_least": gain if np.isfinite(gain) else max(at_least, 1.0)}
            row["at_edge"] = best in (medians.index.min(), medians.index.max())
        rows.append(row)
    return pd.DataFrame(rows, columns=_BEST).astype({"at_edge": "boolean"})


def sigma_grids(runs: Runs) -> pd.DataFrame:
    ended = solved_or_cut(summarized(runs))
    return pool_starts(ended, ["instance", "method", "tol"], "sigma", _fastest)


def _fastest(runs: pd.DataFrame) -> float | None:
    medians = runs.groupby("sigma")["cost"].median()
    return medians.idxmin() if np.isfinite(medians.min()) else None


def start_table(runs: Runs) -> pd.DataFrame:
    """How many runs end at each kind of limit, for each instance, method, tolerance and `init`.

    `runs` is the table of `summarize`, or a results folder. `share_strict` is over the runs whose
    limit is resolved.

        start_table("results").groupby("init")[["strict", "singular"]].sum()
    """
    runs = solved_or_cut(summarized(runs))
    kinds = {kind: runs["complementarity"] == kind for kind in ("strict", "singular", "unresolved")}
    groups = runs.assign(runs=1, **kinds).groupby(["instance", "method", "tol", "init"])
    table = groups[["runs", "solved", *kinds]].sum().reset_index()
    return table.assign(share_strict=table["strict"] / (table["strict"] + table["singular"]))


def performance_ratios(runs: Runs, cost: str = "seconds") -> pd.DataFrame:
    """Each run's cost over the best method's on the same instance, sigma, start and tolerance.

    These are the ratios of Dolan and Moré's performance profile: inf for a run that gave no
    answer. A certificate of infeasibility is an answer. Only cases on which every method's run
    has ended are kept. `runs` is the table of `summarize`, or a results folder, and `cost` is
    `seconds` or `iterations`.

        performance_ratios("results", "iterations").groupby("method").ratio.median()
    """
    if cost not in COSTS:
        raise InputError(f"cost must be {' or '.join(COSTS)}, not {cost!r}")
    runs = summarized(runs)
    ended = each_course_once(runs[~runs["status"].isin(UNFINISHED)])
    case = ended.groupby(CASE, dropna=False).ngroup()
    ended = ended[ended["method"].groupby(case).transform("nunique") == ended["method"].nunique()]
    solved = ended["status"].isin([Status.CONVERGED, *INFEASIBLE])
    costs = spent(ended, cost).where(solved, np.inf)
    ratio = (costs / costs.groupby(case).transform("min")).where(solved, np.inf)
    return ended.assign(solved=solved, cost=costs, ratio=ratio)[_PROFILE].reset_index(drop=True)


def method_table(runs: Runs) -> pd.DataFrame:
    """For each method, on the cases that all methods share: answers, wins and median ratios.

    `runs` is the table of `summarize`, or a results folder. A median ratio is inf if the method
    gave no answer in half of the cases or more.

        method_table("results").sort_values("best_in_seconds")
    """
    runs = summarized(runs)
    columns: dict[str, pd.Series] = {}
    for cost in COSTS:
        ratios = performance_ratios(runs, cost)
        groups = ratios.assign(best=ratios["ratio"] == 1).groupby("method")
        columns |= {"cases": groups.size(), "solved": groups["solved"].sum()}
        columns[f"best_in_{cost}"] = groups["best"].sum()
        columns[f"median_{cost}_ratio"] = groups["ratio"].median()
    return pd.DataFrame(columns).reset_index()
