"""Outcomes on planted problems: the public tables of `analysis.statistics.planted`."""

from analysis.statistics.planted import planted_table

__all__ = ["planted_table"]
