"""Why runs fail: the public tables of `analysis.statistics`."""

from analysis.statistics.failures import failure_groups, failure_statistics, failure_table
from analysis.statistics.predictors import predictor_statistics, predictor_table
from analysis.statistics.ramps import ramp_table

__all__ = [
    "failure_groups",
    "failure_statistics",
    "failure_table",
    "predictor_statistics",
    "predictor_table",
    "ramp_table",
]
