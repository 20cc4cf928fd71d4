"""Strict complementarity, judged against how well the last iterate pins down the limit.

By Weyl's inequality each eigenvalue of Z_k is within ||Z_k - Z*|| of one of Z*. That distance,
estimated from the steps, is the resolution of lambda_min(|Z*|).
"""

import math
from typing import Literal

import numpy as np
import pandas as pd

from analysis.statistics.rates import RateFit
from instances.cone import Array

Complementarity = Literal["strict", "singular", "unresolved"]

STRICT_MARGIN = 10.0  # the resolution is an estimate, so `strict` asks for a decade to spare
ZERO_MARGIN = 2.0  # an eigenvalue within this many resolutions of zero may be zero
# "May be zero" says something only if the resolution is fine on the scale of Z. Runs that end at
# r_max = 1e-10 with rates near 0.999 reach the first limit, and a vanishing eigenvalue the second.
SINGULAR_RESOLUTION, SINGULAR_VALUE = 1e-6, 1e-8
EIGENVALUE_ERROR = 100 * float(np.finfo(float).eps)  # of a symmetric eigensolver, relative to ||Z||


def distance_to_limit(log: pd.DataFrame, fit: RateFit, converged: bool, norm_z: float) -> float:
    """The sum of the steps still to come, or inf if the log gives no ground for an estimate."""
    step = np.asarray(log["step_norm"], dtype=float)
    if len(step) == 0 or not np.isfinite([step[-1], norm_z]).all():
        return math.inf
    rounding = EIGENVALUE_ERROR * norm_z
    if step[-1] <= rounding and fit.rate is None and converged:
        return rounding + float(step[-1])
    if fit.rate is not None and fit.level is not None:
        last, rate = step[-1] if fit.at_floor else max(step[-1], fit.level), fit.rate
    elif converged and len(step) > 1:  # an erratic run stops in a dip, so look back a little
        last, rate = step[-1 - len(step) // 20 :].max(), _slowest_recent_rate(step)
    else:
        return math.inf
    return rounding + float(last) / (1 - rate) if rate < 1 else math.inf


def _slowest_recent_rate(step: Array) -> float:
    """For a log with no straight end: the worst mean rate over its last tenth, quarter and half."""
    ceiling = np.maximum.accumulate(step[::-1])  # from the end, so that a dip does not count
    spans = [max(1, int(share * (len(step) - 1))) for share in (0.1, 0.25, 0.5)]
    return max(float(step[-1] / ceiling[span]) ** (1 / span) for span in spans) if step[-1] else 0.0


def judge(lambda_min: float, resolution: float, norm_z: float) -> Complementarity:
    """Whether Z* is nonsingular, singular to within a fine resolution, or neither for certain."""
    if lambda_min > STRICT_MARGIN * resolution:
        return "strict"
    may_be_zero = lambda_min <= min(ZERO_MARGIN * resolution, SINGULAR_VALUE * norm_z)
    if may_be_zero and resolution <= SINGULAR_RESOLUTION * norm_z:
        return "singular"
    return "unresolved"
