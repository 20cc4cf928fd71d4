"""Outcome against lambda_min(|Z*|): the public tables of `analysis.statistics.failures`."""

from analysis.statistics.failures import failure_groups, failure_statistics, failure_table

__all__ = ["failure_groups", "failure_statistics", "failure_table"]
