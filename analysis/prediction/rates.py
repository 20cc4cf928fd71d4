"""The stored rates of an instance as one curve, and what it says about a run's length."""

import math

import numpy as np
import pandas as pd

from analysis.folder.results import Results


def rate_curve(results: Results, instance_id: str) -> pd.Series:
    """Every stored value of 1 - rate for an instance, by rising sigma."""
    tables = (results.rate_curves, results.predictions)
    rows = pd.concat(table[table["instance_id"] == instance_id] for table in tables)
    return rows.dropna(subset="rate_gap").groupby("sigma")["rate_gap"].last()


def gap_at(curve: pd.Series, sigma: float) -> float | None:
    """1 - rate at `sigma`, or None for an empty curve.

    It is interpolated on log scales. Beyond the curve's ends it is continued at the slope there,
    as far as that falls away: far from the best sigma the gap follows sigma, or 1 / sigma.
    """
    if sigma in curve.index:
        return float(curve[sigma])
    if len(curve) < 2:
        return None
    x, y, at = np.log(curve.index.to_numpy(float)), np.log(curve.to_numpy(float)), math.log(sigma)
    slopes = np.diff(y) / np.diff(x)
    below = np.clip(slopes[0], 0, 1) * min(at - x[0], 0)
    above = np.clip(slopes[-1], -1, 0) * max(at - x[-1], 0)
    return math.exp(np.interp(at, x, y) + below + above)


def iterations_between(high: float, low: float, gap: float) -> float:
    """How many iterations at the rate 1 - `gap` take a residual from `high` down to `low`."""
    if high <= low or gap >= 1:
        return 0.0
    return math.log(low / high) / math.log1p(-gap) if low > 0 else math.inf


def least_iterations(gap: float, tol: float, r_max: float = 1.0) -> float:
    """A low estimate of what a run needs. The slowest mode moves by the share `gap` of its size in
    a step, so the faster ones can bring the relative residual down to about `gap`, and no further.
    """
    return iterations_between(min(r_max, gap), tol, gap)


def two_digits(value: float) -> float:
    return float(f"{value:.2g}")
