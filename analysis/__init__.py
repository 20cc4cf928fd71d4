"""What runs mean: the results format, rates, the linearisation, failures and figures."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from analysis.folder.results import Results, open_results

if TYPE_CHECKING:
    from analysis.report.build import Analysis, analyze
    from analysis.statistics.rates import RateFit, fit_rate
    from analysis.summary import summarize

__all__ = ["Analysis", "RateFit", "Results", "analyze", "fit_rate", "open_results", "summarize"]

# Every actor imports this package for the format, and needs neither pandas nor matplotlib.
_ON_DEMAND = {
    "Analysis": "report.build",
    "RateFit": "statistics.rates",
    "analyze": "report.build",
    "fit_rate": "statistics.rates",
    "summarize": "summary",
}


def __getattr__(name: str) -> Any:
    if name not in _ON_DEMAND:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_ON_DEMAND[name]}"), name)
