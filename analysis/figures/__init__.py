"""Figures fit for a paper: `*_figure` returns a Figure, and `draw_*` fills a given Axes."""

from analysis.figures.runs import convergence_figure, draw_convergence, draw_rank, rank_figure
from analysis.figures.style import paper_style, save_figure

__all__ = [
    "convergence_figure",
    "draw_convergence",
    "draw_rank",
    "paper_style",
    "rank_figure",
    "save_figure",
]
