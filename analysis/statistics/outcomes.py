"""What a status means for a comparison of runs."""

import numpy as np
import pandas as pd

from solvers import Status
from solvers.state import CUT


def solved_or_cut(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs that converged or used up their budget, with a column `solved` to say which.

    `cost` is the iterations to convergence, and inf for a run that was cut.
    """
    kept = runs[runs["status"].isin([Status.CONVERGED, *CUT])]
    solved = kept["status"] == Status.CONVERGED
    return kept.assign(solved=solved, cost=kept["iterations"].astype(float).where(solved, np.inf))


def tally(runs: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Counts, iterations and rates for each group of the rows of `solved_or_cut`.

    A cut run counts as slower than every solved one, so `median_iterations` is empty unless more
    than half of the group converged. `median_rate` is over the linear runs.
    """
    finite = runs["cost"].replace(np.inf, np.nan)
    table = (
        runs.assign(finite=finite)
        .groupby(keys, dropna=False, observed=True)
        .agg(
            instances=("instance_id", "nunique"),
            runs=("solved", "size"),
            solved=("solved", "sum"),
            median_iterations=("cost", "median"),
            fewest_iterations=("finite", "min"),
            most_iterations=("finite", "max"),
            median_rate=("rate_fit", "median"),
        )
    )
    table["median_iterations"] = table["median_iterations"].replace(np.inf, np.nan)
    whole = dict.fromkeys(["fewest_iterations", "most_iterations"], "Int64")
    return table.astype(whole).reset_index()


def degeneracy(runs: pd.DataFrame) -> pd.Series:
    """`nondegenerate`, `primal degenerate`, `dual degenerate`, `both degenerate` or `unknown`."""
    primal, dual = (runs[f"{side}_nondegenerate"].astype("Int64") for side in ("primal", "dual"))
    names = {3: "nondegenerate", 2: "dual degenerate", 1: "primal degenerate", 0: "both degenerate"}
    return (2 * primal + dual).astype(object).map(names).fillna("unknown").astype(str)
