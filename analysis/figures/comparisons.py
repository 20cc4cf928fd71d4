"""Figures along the axes of a sweep: sigma, and the method."""

import numpy as np
from matplotlib.figure import Figure

from analysis.figures import style
from analysis.figures.style import paper_style
from analysis.statistics.comparisons import COSTS, performance_ratios
from analysis.statistics.outcomes import solved_or_cut, tally
from analysis.summary import Runs, summarized
from analysis.text import count, qualifier


@paper_style()
def sigma_figure(runs: Runs, instance: str) -> Figure:
    """One instance's iterations and rates against sigma.

    `runs` is the table of `summarize`, or a results folder, and `instance` a name in its column
    `instance`. Each method, kind of start and tolerance has its own line.

        save_figure(sigma_figure("results", "MAXCUT-G1"), "sigma")
    """
    runs = summarized(runs)
    runs = solved_or_cut(runs[runs["instance"] == instance])
    figure, (iterations, rates) = style.panels(1, 2, sharex=True)
    handles = []
    for ((method, start, tol), rows), look in zip(
        runs.groupby(["method", "start", "tol"]), style.looks(), strict=False
    ):
        medians = tally(rows, ["sigma"])
        label = style.literal(f"{method}, {start} start") + qualifier({"tol": tol}, runs)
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
def profile_figure(runs: Runs) -> Figure:
    """The performance profiles of the methods, in seconds and in iterations.

    `runs` is the table of `summarize`, or a results folder.

        save_figure(profile_figure("results"), "profile")
    """
    runs = summarized(runs)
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
