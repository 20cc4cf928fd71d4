"""Runs compared by sigma, start and method: the public tables."""

from analysis.statistics.comparisons import (
    best_sigma,
    method_table,
    performance_ratios,
    sigma_table,
    start_table,
)

__all__ = ["best_sigma", "method_table", "performance_ratios", "sigma_table", "start_table"]
