"""Iterations and rate against lambda_min, with exactly singular limits set apart."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.figures import style
from analysis.figures.style import paper_style
from analysis.statistics.planted import planted_runs
from analysis.statistics.predictors import PREDICTORS
from analysis.summary import Runs, summarized
from analysis.text import qualifier
from instances import InputError

LABELS = {
    "lambda_min": r"$\lambda_{\min}(|Z_\star|)$",
    "lambda_relative": r"$\lambda_{\min}(|Z_\star|) \,/\, \|Z_\star\|_2$",
}
MAX_TICKS = 6


def _axis_with_zero(ax: Axes, values: pd.Series) -> float:
    """A log axis for the positive values, and a strip to its left for 0. Returns 0's place."""
    positive = np.log10(values[values > 0].to_numpy(float))
    low, high = (np.floor(positive.min()), np.ceil(positive.max())) if len(positive) else (-1, 0)
    stride = max(1, np.ceil((high - low + 1) / MAX_TICKS))
    ticks, unit = np.arange(high, low - 1, -stride)[::-1], max(high - low, 1) / 10
    zero = low - 2 * unit
    ax.set_xscale("log")
    ax.set_xticks(10.0 ** np.append(zero, ticks), ["0", *(f"$10^{{{int(e)}}}$" for e in ticks)])
    ax.set_xticks([], minor=True)
    ax.set_xlim(10 ** (zero - unit), 10 ** (high + unit / 2))
    ax.axvspan(10 ** (zero - unit), 10 ** (zero + unit), color="#f0f0f0", lw=0, zorder=0)
    return float(10**zero)


def _of_one_method(table: pd.DataFrame) -> None:
    if table["method"].nunique() > 1:
        methods = ", ".join(sorted(set(table["method"])))
        raise InputError(f"these runs have several methods ({methods}); select the rows of one")


@paper_style()
def failure_figure(failures: pd.DataFrame) -> Figure:
    """Iterations and rate against lambda_min. A cut run's iterations are a lower bound.

    `failures` holds the rows of `failure_table` for one method. If they have several tolerances,
    those with the tightest are drawn.

        save_figure(failure_figure(failure_table("results").query("method == 'admm'")), "failure")
    """
    _of_one_method(failures)
    tightest = qualifier({"tol": failures["tol"].min()}, failures)
    failures = failures[failures["tol"] == failures["tol"].min()]
    figure, axes = style.panels(2, 2, sharex="col", sharey="row")
    singular = failures["limit"] == "singular"
    kinds = pd.DataFrame(
        {
            "solved": failures["solved"],
            "refined": failures["lambda_source"].isin(["refined", "solution"]),
            "unresolved": failures["limit"] == "unresolved",
        }
    )
    heights = failures["iterations"], 1 - failures["rate_fit"]
    for column, (predictor, label) in enumerate(LABELS.items()):
        top, bottom = axes[column::2]
        for ax in (top, bottom):
            zero = _axis_with_zero(ax, failures[predictor][~singular])
        x = failures[predictor].mask(singular | (failures[predictor] == 0), zero)
        for (ax, y), (kind, rows) in itertools.product(
            zip((top, bottom), heights, strict=True), kinds.groupby(list(kinds))
        ):
            ax.plot(x[rows.index], y[rows.index], ls="", alpha=0.8, **_marker(*kind))
        bottom.set_xlabel(label)
    for ax, y, label in zip(
        axes[::2], heights, (f"iterations{tightest}", "1 $-$ fitted rate"), strict=True
    ):
        style.log_ordinate(ax, y, label)
    style.legend_below(figure, list(axes[0].lines)[::-1])
    return figure


def _marker(solved: bool, refined: bool, unresolved: bool) -> dict[str, object]:
    color = style.GREEN if refined else style.BLUE if solved else style.RED
    source = "from a solution" if refined else "from the last iterate"
    outcome = "converged" if solved else "cut by the budget"
    return {
        "marker": "o" if solved else "^",
        "color": color,
        "mfc": "none" if unresolved else color,
        "mew": 0.7,
        "label": rf"{outcome}; $\lambda_{{\min}}$ {source}{', unresolved' * unresolved}",
    }


@paper_style()
def predictor_figure(table: pd.DataFrame) -> Figure:
    """Iterations against lambda_min, lambda_min / ||Z*|| and the predicted rate.

    `table` holds the rows of `predictor_table` for one method. If they have several tolerances,
    those with the tightest are drawn. The line is the time that the rate takes from 1 to `tol`.

        save_figure(predictor_figure(predictor_table("results")), "predictors")
    """
    _of_one_method(table)
    tol, known = table["tol"].min(), table.dropna(subset=PREDICTORS)
    known = known[known["tol"] == tol]
    if known.empty:
        raise InputError("none of these runs has a strict solution with a predicted rate")
    figure, axes = style.panels(1, 3, sharey=True)
    figure.set_figwidth(2.4 * style.PANEL[0])
    labels = [*LABELS.values(), "1 $-$ predicted rate"]
    for ax, predictor, label in zip(axes, PREDICTORS, labels, strict=True):
        for (planted, solved), rows in known.groupby(["planted", "solved"]):
            color = style.ORANGE if planted else style.BLUE
            kind = ("converged" if solved else "cut") + ", planted" * planted
            look: dict[str, Any] = {"marker": "o", "ms": 3}
            look = look if solved else {"marker": "^", "mfc": "none", "ms": 5}
            ax.plot(rows[predictor], rows["iterations"], ls="", color=color, label=kind, **look)
        ax.set(xscale="log", xlabel=label)
    style.log_ordinate(axes[0], known["iterations"], "iterations" + qualifier({"tol": tol}, table))
    if 0 < tol < 1:
        gaps = np.geomspace(known["rate_gap"].min(), min(known["rate_gap"].max(), 0.99))
        line = "at this rate alone"
        axes[-1].plot(gaps, np.log(tol) / np.log1p(-gaps), "k--", lw=0.8, label=line)
    style.legend_below(figure, list(axes[-1].lines))
    return figure


@paper_style()
def planted_figure(runs: Runs) -> Figure:
    """Iterations against the planted eigenvalue.

    `runs` holds one method's rows of `summarize`, or is a results folder with one method.

        save_figure(planted_figure("planted"), "planted")
    """
    runs = summarized(runs)
    _of_one_method(runs)
    runs = planted_runs(runs)
    figure, (ax,) = style.panels()
    zero = _axis_with_zero(ax, runs["lambda_planted"])
    runs = runs.assign(x=runs["lambda_planted"].replace(0, zero))
    handles = []
    for ((family, sigma, tol), rows), look in zip(
        runs.groupby(["family", "sigma", "tol"]), style.looks(), strict=False
    ):
        label = family + (rf", $\sigma$ = {sigma:.4g}" if runs["sigma"].nunique() > 1 else "")
        label += qualifier({"tol": tol}, runs)
        medians = rows[rows["x"] > zero].groupby("x")["iterations"].median()
        handles += ax.plot(medians.index, medians, label=label, **look)
        style.outcome_points(ax, rows, "x", look["color"])
    style.log_ordinate(ax, runs["iterations"], "iterations")
    ax.set_xlabel(r"planted eigenvalue $\lambda$")
    style.legend_below(figure, handles + style.cut_handle(runs))
    return figure
