"""Figures along the axes of a sweep: sigma, and the method."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from analysis.figures import style
from analysis.figures.style import paper_style
from analysis.statistics.comparisons import COSTS, performance_ratios
from analysis.statistics.outcomes import solved_or_cut, tally
from analysis.text import count


@paper_style()
def sigma_figure(runs: pd.DataFrame, instance: str) -> Figure:
    """One instance's iterations and rates against sigma, with a line for each method and start."""
    runs = solved_or_cut(runs[runs["instance"] == instance])
    figure, (iterations, rates) = style.panels(1, 2, sharex=True)
    handles = []
    for ((method, init), rows), look in zip(
        runs.groupby(["method", "init"]), style.looks(), strict=False
    ):
        medians, label = tally(rows, ["sigma"]), style.literal(f"{method}, {init} start")
        handles += iterations.plot("sigma", "median_iterations", data=medians, label=label, **look)
        style.outcome_points(iterations, rows, "sigma", look["color"])
        rates.plot(medians["sigma"], 1 - medians["median_rate"], **look)
        rates.plot(rows["sigma"], 1 - rows["rate_fit"], "o", color=look["color"], ms=3)
    for ax in (iterations, rates):
        ax.set(xscale="log", xlabel=r"$\sigma$")
    style.log_ordinate(iterations, runs["iterations"], "iterations")
    style.log_ordinate(rates, 1 - runs["rate_fit"], "1 $-$ fitted rate")
    figure.suptitle(style.literal(instance, 2 * style.LABEL_LENGTH), fontsize="medium")
    style.legend_below(figure, handles + style.cut_handle(runs))
    return figure


@paper_style()
def profile_figure(runs: pd.DataFrame) -> Figure:
    """The performance profiles of the methods, in seconds and in iterations."""
    figure, axes = style.panels(1, len(COSTS), sharey=True)
    for ax, cost in zip(axes, COSTS, strict=True):
        ratios = performance_ratios(runs, cost)
        if ratios.empty:
            style.note(ax, "no case has ended under every method")
            continue
        end = 2 * np.max(ratios["ratio"].to_numpy(), where=ratios["solved"].to_numpy(), initial=2)
        for (method, rows), look in zip(ratios.groupby("method"), style.looks(), strict=False):
            factors = np.unique([1, *rows["ratio"][rows["solved"]], end])
            shares = np.searchsorted(np.sort(rows["ratio"]), factors, "right") / len(rows)
            ax.step(factors, shares, where="post", label=style.literal(method), **look)
        ax.set_xscale("log", base=2)
        ax.xaxis.set_major_formatter("{x:g}")
        ax.set(
            xlim=(1, end), ylim=(-0.02, 1.02), xlabel=f"{cost}, as a multiple of the best method's"
        )
        axes[0].set_ylabel(f"share of {count(len(rows), 'case')} solved")
    style.legend_below(figure, list(axes[0].lines))
    return figure
