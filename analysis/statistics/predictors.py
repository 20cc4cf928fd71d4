"""What foretells a run's outcome best: lambda_min, lambda_min / ||Z*||, or the predicted rate.

All three come from the instance's stored solution, for solved and failed runs alike. So none of
them knows anything of the run that it is to foretell.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from analysis.folder.code import stored_method
from analysis.folder.results import Results, open_results
from analysis.prediction.rates import gap_at, rate_curve
from analysis.statistics.concordance import MIN_INSTANCES, lead
from analysis.statistics.failures import ordering, outcomes
from analysis.statistics.outcomes import solved_or_cut
from analysis.statistics.planted import planted_parameters
from instances import InputError

PREDICTORS = ["lambda_min", "lambda_relative", "rate_gap"]
_KEPT = ["run_id", "instance", "instance_id", "method", "sigma", "init", "seed", "start", "tol"]
_KEPT += ["solved", "iterations"]
_STATISTICS = ["method", "tol", "start", "sample", "predictor", "statistic", "runs", "instances"]
_STATISTICS += ["estimate", "low", "high", "note", "behind_rate_low", "behind_rate_high"]


def _unpredicted(results: Results) -> list[str]:
    """The instances that have a solved or cut run, and no stored solution."""
    runs = solved_or_cut(results.runs)
    return sorted(
        set(runs["instance"][~runs["instance_id"].isin(results.solutions["instance_id"])])
    )


def comparable_runs(results: Results) -> pd.DataFrame:
    """The rows of `predictor_table` that have predictors, if they are enough for a comparison."""
    if results.runs["instance_id"].nunique() < MIN_INSTANCES or _unpredicted(results):
        return pd.DataFrame(columns=[*_KEPT, *PREDICTORS])
    table = predictor_table(results).dropna(subset=PREDICTORS)
    return table if table["instance_id"].nunique() >= MIN_INSTANCES else table[:0]


def predictor_table(results: Results | str | Path) -> pd.DataFrame:
    """Each solved or cut run of the plain method, with what its instance's solution foretells.

    `results` is a results folder, by its path or opened, in which `predict` has seen every
    instance. The three predictors are empty unless the solution is strict and has a rate.

        predictor_table("results").query("not solved")[["instance", "sigma", "rate_gap"]]
    """
    results = open_results(results)
    if missing := _unpredicted(results):  # or the sample would lean to the instances that failed
        raise InputError(
            f"{missing[0]} has no stored solution; run `sdpsweep predict --out {results.folder}`"
        )
    runs = solved_or_cut(results.runs)
    methods = (stored_method(results.home(r["run_id"]).folder, r) for r in runs.to_dict("records"))
    runs = runs.loc[[method.is_fixed_point for method in methods]]
    solutions = results.solutions.drop_duplicates("instance_id").set_index("instance_id")
    its = solutions.loc[runs["instance_id"]].set_axis(runs.index)
    curves = {key: rate_curve(results, key) for key in set(runs["instance_id"])}
    sigma = runs["sigma_final"]
    gaps = [gap_at(curves[key], at) for key, at in zip(runs["instance_id"], sigma, strict=True)]
    # Where X or S is 0, it has no least eigenvalue, and the other decides.
    least = np.fmin(its["x_min"].astype(float), sigma * its["s_min"].astype(float))
    norm = np.fmax(its["x_max"].astype(float), sigma * its["s_max"].astype(float))
    found = pd.DataFrame(
        {"lambda_min": least, "lambda_relative": least / norm, "rate_gap": np.array(gaps, float)}
    )
    known = (its["complementarity"] == "strict") & found.notna().all(axis=1)
    table = runs[_KEPT].assign(
        planted=planted_parameters(runs)["family"].notna(),
        complementarity=its["complementarity"],
        unique=its["unique"].astype("boolean").fillna(False).astype(bool),
    )
    return table.join(found[known]).reset_index(drop=True)


def predictor_statistics(table: pd.DataFrame) -> pd.DataFrame:
    """How well each predictor orders the same runs of `predictor_table`, with 95% intervals.

    The statistics `failure` and `iterations` are those of `failure_statistics`. `sample` is `all`
    runs that have the predictors, those with a `unique` solution, the `planted` ones or the `other`
    ones. A sample that is empty, or the same as `all`, is left out. For `failure`, the two
    `behind_rate_` columns are an interval for the predicted rate's area less this predictor's.

        predictor_statistics(predictor_table("results")).query("statistic == 'failure'")
    """
    rows = []
    for setting, alike in table.dropna(subset=PREDICTORS).groupby(["method", "tol", "start"]):
        planted = alike["planted"]
        parts = {"unique": alike["unique"], "planted": planted, "other": ~planted}
        samples = {name: alike[part] for name, part in parts.items() if part.nunique() > 1}
        for name, sample in ({"all": alike} | samples).items():
            for statistic in ("failure", "iterations"):
                for predictor in PREDICTORS:
                    found = ordering(sample, predictor, statistic)
                    behind = _behind_rate(sample, predictor, statistic)
                    rows.append((*setting, name, predictor, statistic, *found, *behind))
    return pd.DataFrame(rows, columns=_STATISTICS)


def _behind_rate(sample: pd.DataFrame, predictor: str, statistic: str) -> tuple[float, float]:
    if predictor == "rate_gap" or statistic != "failure":
        return np.nan, np.nan
    rate, other = (sample[name].to_numpy(float) for name in ("rate_gap", predictor))
    return lead(rate, other, *outcomes(sample, statistic))
