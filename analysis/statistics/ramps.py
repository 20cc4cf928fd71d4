"""How the steps and the residuals of a run answer a ramp of sigma."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from analysis.folder.format import RunRow
from analysis.folder.results import Results, open_results
from solvers.methods.built_in import PAPER
from solvers.steps import STEP_PROBES

ANSWERS = ["step_x", "step_s", "r_primal", "r_dual"]
_NAMING = ["instance", "sigma", "init", "seed", "method", "run_id"]
SAME_START = ["instance_id", "sigma", "init", "seed", "start_scale", "start_id"]


def ramp_of(run: RunRow) -> tuple[float, int, int]:
    """A run's factor, which is 1 without a ramp, and the iterations between which it acts."""
    options = PAPER | json.loads(run["method_options"])
    return options["ramp"], options["ramp_after"], options["ramp_after"] + options["ramp_steps"]


def has_ramp(runs: pd.DataFrame) -> pd.Series:
    """Whether each run has a ramp that has begun."""
    ramps = ((*ramp_of(run), run["iterations"]) for run in runs.to_dict("records"))
    begun = [factor != 1 and iterations > after for factor, after, _, iterations in ramps]
    return pd.Series(begun, runs.index, dtype=bool)


def log_with_steps(results: Results, run_id: str) -> pd.DataFrame:
    """A run's log by iteration, with a column for each built-in probe. NaN where not logged."""
    log = results.log(run_id, ["iteration", "sigma", "r_primal", "r_dual", "step_angle"])
    values = results.probes(run_id).pivot(index="iteration", columns="name", values="value")
    return log.set_index("iteration").join(values.reindex(columns=list(STEP_PROBES)))


def ramp_table(results: Results | str | Path) -> pd.DataFrame:
    """For each run with a ramp, the power of sigma that its steps and residuals follow along it.

    `results` is a results folder, by its path or opened. The powers of `step_x` and `step_s` need
    the probe `steps`. `step_angle` is the median angle between two steps of Z along the ramp.
    A run also changes without a ramp. So its values are first divided by those of its `control`,
    the same run at a fixed sigma, if the folder has one that went as far.

        ramp_table("results/stall")[["ramp", "step_x_power", "step_s_power"]]
    """
    results, rows = open_results(results), []
    for run in results.runs[has_ramp(results.runs)].to_dict("records"):
        factor, after, end = ramp_of(run)
        log = log_with_steps(results, run["run_id"]).loc[after:end]
        values, control = log[ANSWERS], _control(results.runs, run)
        if control:
            values = values / log_with_steps(results, control).reindex(log.index)[ANSWERS]
        powers = (_power(log["sigma"], values[name]) for name in ANSWERS)
        angle = log["step_angle"].dropna().median()
        rows.append((*(run[name] for name in _NAMING), factor, *powers, angle, control))
    columns = ["ramp", *(f"{name}_power" for name in ANSWERS), "step_angle", "control"]
    table = pd.DataFrame(rows, columns=[*_NAMING, *columns])
    return table.sort_values([*_NAMING[:4], "ramp"], ignore_index=True)


def _control(runs: pd.DataFrame, run: RunRow) -> str | None:
    same = [*SAME_START, "probes"]
    keys = runs[same].astype(str).fillna("")
    is_alike = (keys == keys[runs["run_id"] == run["run_id"]].iloc[0]).all(axis=1)
    options = {k: v for k, v in json.loads(run["method_options"]).items() if "ramp" not in k}
    is_plain = runs["method_options"].map(lambda text: json.loads(text) == options)
    is_long = runs["iterations"] >= min(run["iterations"], ramp_of(run)[2])
    return next(iter(runs["run_id"][is_alike & is_plain & is_long]), None)


def _power(sigma: pd.Series, values: pd.Series) -> float:
    """The slope of a line through log(values) against log(sigma), by least squares."""
    known = np.isfinite(values) & (values > 0)
    if sigma[known].nunique() < 2:
        return np.nan
    x, y = np.log(sigma[known]), np.log(values[known])
    return float(x.cov(y) / x.var())
