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

        ramp_table("results/stall")[["ramp", "step_x_power", "step_s_power"]]
    """
    results, rows = open_results(results), []
    for run in results.runs[has_ramp(results.runs)].to_dict("records"):
        factor, after, end = ramp_of(run)
        log = log_with_steps(results, run["run_id"]).loc[after:end]
        powers = (_power(log["sigma"], log[name]) for name in ANSWERS)
        angle = log["step_angle"].dropna().median()
        rows.append((*(run[name] for name in _NAMING), factor, *powers, angle))
    columns = ["ramp", *(f"{name}_power" for name in ANSWERS), "step_angle"]
    table = pd.DataFrame(rows, columns=[*_NAMING, *columns])
    return table.sort_values([*_NAMING[:4], "ramp"], ignore_index=True)


def _power(sigma: pd.Series, values: pd.Series) -> float:
    """The slope of a line through log(values) against log(sigma), by least squares."""
    known = np.isfinite(values) & (values > 0)
    if sigma[known].nunique() < 2:
        return np.nan
    x, y = np.log(sigma[known]), np.log(values[known])
    return float(x.cov(y) / x.var())
