"""What a status means for a comparison of runs, and which runs may be compared."""

from collections.abc import Callable, Hashable

import numpy as np
import pandas as pd

from solvers import Status
from solvers.state import CUT

ALL_STARTS = "all"
COURSE = ["instance_id", "sigma", "init", "seed", "start_scale", "start_id", "method", "tol"]


def spent(runs: pd.DataFrame, cost: str) -> pd.Series:
    """The `iterations` or `seconds` that each run took to meet its `tol`, or else all that it took.

    A run that was given a looser `tol` afterwards has gone on beyond the point that counts.
    """
    total = runs[cost].astype(float)
    return runs.get(f"{cost}_to_tol", total).astype(float).fillna(total)


def each_course_once(runs: pd.DataFrame) -> pd.DataFrame:
    """Runs that differ only in their probes take the same course. The longest stands for them."""
    if "probes" not in runs or not runs["probes"].fillna("").any():
        return runs
    longest_first = runs.reset_index(drop=True).sort_values("iterations", ascending=False)
    return runs[~longest_first.duplicated(COURSE).sort_index().to_numpy()]


def solved_or_cut(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs that converged or used up their budget, with a column `solved` to say which.

    A solved run's `iterations` become those that it took to meet its `tol`. `cost` is the same,
    and inf for a run that was cut. `start` is the kind of start, without the seed.
    """
    kept = each_course_once(runs[runs["status"].isin([Status.CONVERGED, *CUT])])
    solved, iterations = kept["status"] == Status.CONVERGED, spent(kept, "iterations")
    return kept.assign(
        solved=solved,
        iterations=iterations.astype(int),
        cost=iterations.where(solved, np.inf),
        start=start_kinds(kept),
    )


def start_kinds(runs: pd.DataFrame) -> pd.Series:
    """`zero`, `gaussian`, `gaussian x 10`, `warm`, or `warm 3fa9c1` among several warm ones."""
    warm_starts = runs.groupby("instance")["start_id"].transform("nunique")
    kinds = []
    for init, scale, start_id, several in zip(
        runs["init"], runs["start_scale"].fillna(1), runs["start_id"], warm_starts > 1, strict=True
    ):
        which = f" {start_id[:6]}" if init == "warm" and several else ""
        kinds.append(init + which + ("" if scale == 1 else f" x {scale:g}"))
    return pd.Series(kinds, runs.index, dtype=str)


def pool_starts(
    runs: pd.DataFrame, keys: list[str], axis: str, verdict: Callable[[pd.DataFrame], Hashable]
) -> pd.DataFrame:
    """Set `start` to `all` in each group of `keys` whose several kinds of start agree.

    They agree if they were tried at the same values of `axis`, and each alone leads to the same
    `verdict` as all together. Else a difference between starts would pass for one along `axis`.
    """
    runs = runs.reset_index(drop=True)
    start = runs["start"].copy()
    for _, rows in runs.groupby(keys):
        kinds = [kind for _, kind in rows.groupby("start")]
        is_balanced = len(kinds) > 1 and all(set(kind[axis]) == set(rows[axis]) for kind in kinds)
        if is_balanced and len({verdict(part) for part in (rows, *kinds)}) == 1:
            start[rows.index] = ALL_STARTS
    return runs.assign(start=start)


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
