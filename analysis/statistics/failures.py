"""Outcome, iterations and rate against lambda_min(|Z*|). Methods and tolerances stay apart."""

import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.statistics.complementarity import judge
from analysis.statistics.concordance import Mask, concordance
from analysis.statistics.outcomes import degeneracy, pool_starts, solved_or_cut, tally
from analysis.statistics.planted import planted_parameters
from analysis.summary import THEORY_SECONDS, Runs, summarized
from instances.cone import Array

NEARLY_SINGULAR = 1e-4  # of ||Z*||; the paper's failures have lambda_min from 1e-9 to 1e-4
LIMITS = ("singular", "nearly singular", "well separated", "unresolved")
TOO_FEW = "too few instances for an interval"
NO_PAIRS = "no pair of instances to compare"

_KEPT = ["run_id", "instance", "instance_id", "method", "sigma", "init", "seed", "start", "tol"]
_KEPT += ["status", "solved", "iterations", "cost", "rate_fit"]
_STATISTICS = ["method", "tol", "start", "predictor", "values", "statistic", "runs", "instances"]
_STATISTICS += ["estimate", "low", "high", "note"]


def failure_table(runs: Runs) -> pd.DataFrame:
    """Each solved or cut run, with its best-resolved lambda_min and the source of that.

    `runs` is the table of `summarize`, or a results folder.

        failure_table("results").query("not solved")[["instance", "lambda_min", "limit"]]
    """
    runs = solved_or_cut(summarized(runs, THEORY_SECONDS))
    names = ["lambda_min_abs_z", "resolution", "norm_z", "r_max"]
    best = runs[names].astype(float)
    source = np.where(runs["solved"], "converged iterate", "unconverged iterate")
    for other in ("refined", "solution"):
        its = runs.reindex(columns=[f"{other}_{name}" for name in names]).set_axis(names, axis=1)
        is_finer = (its["resolution"] < best["resolution"]) & its["lambda_min_abs_z"].notna()
        best, source = best.mask(is_finer, its, axis=0), np.where(is_finer, other, source)
    value, resolution, norm, r_max = (best[name].astype(float) for name in names)
    verdict = np.array(list(map(judge, value, resolution, norm)), dtype=str)
    relative = value / norm
    cases = [verdict == "unresolved", verdict == "singular", relative < NEARLY_SINGULAR]
    limit = np.select(cases, ["unresolved", "singular", "nearly singular"], "well separated")
    return (
        runs[_KEPT]
        .assign(
            lambda_min=value,
            lambda_relative=relative,
            lambda_source=source,
            lambda_resolution=resolution,
            lambda_r_max=r_max,
            lambda_planted=planted_parameters(runs)["lambda_planted"],
            limit=pd.Categorical(limit, LIMITS),
            degeneracy=degeneracy(runs),
        )
        .reset_index(drop=True)
    )


def failure_groups(failures: pd.DataFrame) -> pd.DataFrame:
    """The outcomes for each method, tolerance, kind of limit and kind of degeneracy.

    `failures` holds rows of `failure_table`.

        failure_groups(failure_table("results"))
    """
    return tally(failures, ["method", "tol", "limit", "degeneracy"])


def failure_statistics(failures: pd.DataFrame) -> pd.DataFrame:
    """How well lambda_min orders the runs of `failure_table`, with 95% intervals.

    `iterations` and `rate` are Somers' D, a rank correlation that is negative if a small
    lambda_min goes with slow runs. `failure` is the area under the ROC curve: the chance that a
    cut run has a smaller lambda_min than a solved one. Exactly singular limits are left out.

    Each method and tolerance has its own rows. Kinds of start are pooled, with `start` = `all`, if
    they ran on the same instances and agree on whether a small lambda_min goes with slow runs.

        failure_statistics(failure_table("results")).query("statistic == 'failure'")
    """
    rows = []
    failures = pool_starts(failures, ["method", "tol"], "instance_id", _trend)
    for setting, alike in failures.groupby(["method", "tol", "start"]):
        for predictor, values, sample in _samples(alike):
            for statistic in ("failure", "iterations", "rate"):
                found = ordering(sample, predictor, statistic)
                rows.append((*setting, predictor, values, statistic, *found))
    return pd.DataFrame(rows, columns=_STATISTICS)


def _trend(failures: pd.DataFrame) -> float:
    """The sign of the correlation between lambda_min and the iterations, and 0 without one."""
    predictor, _, sample = next(_samples(failures))
    return float(np.sign(np.nan_to_num(ordering(sample, predictor, "iterations")[2])))


def _samples(failures: pd.DataFrame) -> Iterator[tuple[str, str, pd.DataFrame]]:
    nonsingular = failures[(failures["limit"] != "singular") & failures["lambda_relative"].notna()]
    samples = {"resolved": nonsingular[nonsingular["limit"] != "unresolved"]}
    if len(samples["resolved"]) < len(nonsingular):
        samples["with unresolved"] = nonsingular
    for values, predictor in itertools.product(samples, ("lambda_min", "lambda_relative")):
        yield predictor, values, samples[values]
    if (planted := failures["lambda_planted"] > 0).any():
        yield "lambda_planted", "planted", failures[planted]


def outcomes(sample: pd.DataFrame, statistic: str) -> tuple[Array, NDArray[np.intp], Mask, Mask]:
    """The arguments of `concordance` that follow the predictor."""
    solved, everyone = sample["solved"].to_numpy(bool), np.ones(len(sample), bool)
    return (
        sample["rate_fit" if statistic == "rate" else "iterations"].to_numpy(float),
        pd.factorize(sample["instance_id"])[0],
        everyone if statistic == "rate" else solved,
        ~solved if statistic == "failure" else everyone,
    )


def ordering(
    sample: pd.DataFrame, predictor: str, statistic: str
) -> tuple[int, int, float, float, float, str | None]:
    """The runs, the instances, the statistic with its interval, and a note if that is empty."""
    if statistic == "rate":
        sample = sample[sample["rate_fit"].notna()]
    found = concordance(sample[predictor].to_numpy(float), *outcomes(sample, statistic))
    share, low, high, instances = found
    if statistic != "failure":
        share, low, high = 1 - 2 * share, 1 - 2 * high, 1 - 2 * low
    note = NO_PAIRS if not instances else TOO_FEW if np.isnan(low) else None
    return len(sample), instances, share, low, high, note
