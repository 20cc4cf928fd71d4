"""Figures fit for a paper: `*_figure` returns a Figure, and `draw_*` fills a given Axes."""

from analysis.figures.comparisons import profile_figure, sigma_figure
from analysis.figures.failures import failure_figure, planted_figure, predictor_figure
from analysis.figures.prediction import prediction_figure
from analysis.figures.runs import convergence_figure, draw_convergence, draw_rank, rank_figure
from analysis.figures.stalls import stall_figure
from analysis.figures.style import paper_style, save_figure
from analysis.figures.theory import agreement_figure, draw_rate, error_bound_figure, rate_figure

__all__ = [
    "agreement_figure",
    "convergence_figure",
    "draw_convergence",
    "draw_rank",
    "draw_rate",
    "error_bound_figure",
    "failure_figure",
    "paper_style",
    "planted_figure",
    "prediction_figure",
    "predictor_figure",
    "profile_figure",
    "rank_figure",
    "rate_figure",
    "save_figure",
    "sigma_figure",
    "stall_figure",
]
