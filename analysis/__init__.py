"""What runs mean: the results format, rates, the linearisation, failures and figures."""

from analysis.results import Results, open_results

__all__ = ["Results", "open_results"]
