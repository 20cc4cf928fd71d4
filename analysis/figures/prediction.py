"""What `predict` found for an instance: the rate against sigma, and the path to its solution."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from analysis.figures import style
from analysis.figures.style import paper_style
from analysis.folder.format import RunRow
from analysis.folder.results import Results, open_results
from analysis.folder.solutions import row_of
from analysis.prediction.rates import rate_curve
from analysis.prediction.words import kind_of_solution, sigma_text
from analysis.statistics.rates import DECADE
from analysis.summary import summarize

EACH_END = 20  # eigenvalues drawn at either end of the spectrum, and either side of the rank


def fitted_gaps(runs: pd.DataFrame, instance_id: str) -> pd.DataFrame:
    """`sigma` and 1 - the fitted rate, for an instance's runs that end on the paper's step."""
    is_plain = (runs["method"] == "admm") | runs["rate_predicted"].notna()
    runs = runs[is_plain & (runs["instance_id"] == instance_id) & runs["rate_fit"].notna()]
    return pd.DataFrame({"sigma": runs["sigma_final"], "rate_gap": 1 - runs["rate_fit"]})


@paper_style()
def prediction_figure(
    results: Results | str | Path, instance: str, runs: pd.DataFrame | None = None
) -> Figure:
    """1 - rate against sigma with the fitted rates on it, and the eigenvalues along the path.

    `results` is a folder in which `predict` has solved `instance`, a name or an id. `runs` is the
    table of `summarize`, if it is at hand.

        save_figure(prediction_figure("results", "MAXCUT-G11"), "prediction")
    """
    results = open_results(results)
    solution = row_of(results.solutions, instance)
    digest, runs = solution["instance_id"], summarize(results, 0) if runs is None else runs
    figure, (rates, path) = style.panels(1, 2)
    _draw_curve(rates, rate_curve(results, digest), fitted_gaps(runs, digest), solution)
    _draw_path(path, results.central_path(digest), solution)
    name = style.literal(solution["instance"], style.LABEL_LENGTH + 20)
    figure.suptitle(f"{name}: {kind_of_solution(solution)}", fontsize="medium")
    return figure


def _draw_curve(ax: Axes, curve: pd.Series, fitted: pd.DataFrame, solution: RunRow) -> None:
    if curve.empty and fitted.empty:
        return style.note(ax, "no rate is predicted")
    if len(curve):
        ax.plot(curve.index, curve, ".-", color=style.BLUE, ms=3, label="predicted")
    if len(fitted):
        points = fitted["sigma"], fitted["rate_gap"]
        ax.plot(*points, "o", color=style.RED, mfc="none", ms=5, label="fitted to a run")
    if pd.notna(best := solution["best_sigma"]):
        ax.axvline(best, color=style.GREY, lw=0.8, ls=":", label=f"best: {sigma_text(best)}")
    ax.set(xscale="log", xlabel=r"$\sigma$")
    style.log_ordinate(ax, pd.Series([*curve, *fitted["rate_gap"]]), "1 $-$ rate")
    ax.secondary_yaxis("right", (_per_decade, _gap)).set_ylabel("iterations a decade")
    ax.legend(loc="best")


def _per_decade(gap: Any) -> Any:
    """Above a gap of 1/2 it goes on as 1 / gap, since an axis may reach beyond 1."""
    gap = np.maximum(gap, 1e-300)
    return -DECADE / np.log1p(-np.minimum(gap, 0.5)) / np.maximum(2 * gap, 1)


def _gap(count: Any) -> Any:
    count, at_half = np.maximum(count, 1e-300), DECADE / np.log(2)
    return np.where(count > at_half, -np.expm1(-DECADE / count), at_half / count / 2)


def _draw_path(ax: Axes, path: pd.DataFrame, solution: RunRow) -> None:
    if path.empty:
        return style.note(ax, "no central path was followed")
    n, rank = path["pair"].max() + 1, 0 if pd.isna(solution["rank_x"]) else solution["rank_x"]
    pair = path["pair"]
    is_near = (pair < EACH_END) | (pair >= n - EACH_END) | ((pair - rank).abs() <= EACH_END)
    shown = path[is_near | (pair % max(n // (4 * EACH_END), 1) == 0)]
    for column, label, color in (("s", "$S$", style.ORANGE), ("x", "$X$", style.BLUE)):
        lines = [rows[["mu", column]].to_numpy() for _, rows in shown.groupby("pair")]
        ax.add_collection(LineCollection(lines, colors=color, lw=0.5, alpha=0.7))
        ax.plot([], [], color=color, label=label)
    ax.set(xscale="log", yscale="log", xlabel=r"$\mu$ on the central path", ylabel="eigenvalues")
    ax.autoscale_view()
    ax.invert_xaxis()
    ax.legend(loc="lower left")
