"""Figures of one run. Each panel is a function that draws on a given Axes."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from analysis.figures import style
from analysis.figures.style import paper_style
from analysis.folder.format import RunRow
from analysis.folder.results import Results, open_results
from analysis.statistics.rates import LOG_COLUMNS, RateFit, fit_rate, rank_identified_at
from analysis.text import format_rate, settings_label
from solvers.state import FINAL

LINEAR_RANKS = 20  # above this many, a linear axis would hide the last changes of a low rank
BELOW_ZERO = -0.4  # where the axis begins, so that it does not hide a rank of 0


def run_title(run: RunRow) -> str:
    """The instance, the settings and lambda_min, which is Z*'s only if the run converged."""
    lines = [style.literal(run["instance"]), style.literal(settings_label(run))]
    if run["status"] in FINAL:  # the iterates diverge, so their eigenvalues mean nothing
        lines.append(run["status"].replace("_", " "))
    elif pd.notna(run["lambda_min_abs_z"]):
        Z = r"Z_\star" if run["status"] == "converged" else "Z_k"
        value = rf"$\lambda_{{\min}}(|{Z}|) = {style.scientific(run['lambda_min_abs_z'])}$"
        lines.append(value if run["status"] == "converged" else f"{value} ({run['status']})")
    return "\n".join(lines)


@paper_style()
def draw_convergence(
    ax: Axes, log: pd.DataFrame, fit: RateFit | None = None, legend: bool = True
) -> None:
    """The paper's plot: r_max and the step norm on a log scale, drawn on `ax`.

    `log` is a run's log. `fit`, from `fit_rate`, adds the fitted line.

        draw_convergence(ax, log, fit_rate(log), legend=False)
    """
    if log.empty:
        return style.note(ax, "no iterations yet")
    k = log["iteration"]
    style.log_curve(ax, k, log["r_max"], color=style.BLUE, lw=0.8, label=r"$r_{\max}$")
    style.log_curve(ax, k, log["step_norm"], color=style.RED, label=r"$\|Z_k - Z_{k-1}\|_F$")
    if fit is not None and fit.rate is not None:
        ends = np.array([fit.onset, fit.end], dtype=float)
        ax.plot(ends, fit.line(ends), "k--", lw=0.8, label=f"rate {format_rate(fit.rate)}")
    style.iteration_axis(ax)
    if legend:
        ax.legend(loc="best")


@paper_style()
def draw_rank(ax: Axes, log: pd.DataFrame, fit: RateFit | None = None, legend: bool = True) -> None:
    """The rank of X_k, the iteration from which it is fixed, and the onset of the linear rate.

    It is drawn on `ax` from a run's `log`. The onset needs `fit`, from `fit_rate`.

        draw_rank(ax, log, fit_rate(log))
    """
    identified = rank_identified_at(log)
    if identified is None:
        return style.note(ax, "no iterations yet")
    rank = log["rank_x"]
    ax.plot(*style.thin(log["iteration"], rank), color=style.GREEN, drawstyle="steps-post")
    so_far = " so far," if fit is not None and fit.onset is None else ""
    label = f"rank {rank.iloc[-1]}{so_far} from $k$ = {identified:,}"
    ax.axvline(identified, color=style.GREY, lw=0.8, label=label)
    if fit is not None and fit.onset is not None:
        ax.axvline(fit.onset, color="k", ls=":", label=f"linear from $k$ = {fit.onset:,}")
    if rank.max() > LINEAR_RANKS:
        ax.set_yscale("symlog", linthresh=1, linscale=0.3)
        ax.yaxis.set_major_formatter("{x:.0f}")
        ax.set_ylim(BELOW_ZERO, 1.5 * rank.max())
    else:
        ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
        ax.set_ylim(BELOW_ZERO, (1.8 if legend else 1.15) * max(1, rank.max()))
    ax.set_ylabel("rank of $X_k$")
    style.iteration_axis(ax)
    if legend:
        ax.legend(loc="best")


def _load(results: Results | str | Path, run_id: str) -> tuple[RunRow, pd.DataFrame, RateFit]:
    results = open_results(results)
    log = results.log(run_id, LOG_COLUMNS)
    run = results.runs.set_index("run_id").loc[run_id]
    return run, log, fit_rate(log, run["norm_z"])


@paper_style()
def convergence_figure(results: Results | str | Path, run_id: str) -> Figure:
    """One run's convergence plot, with lambda_min(|Z*|) in the title.

    `results` is a results folder, by its path or opened, and `run_id` one of its runs.

        save_figure(convergence_figure("results", run_id), "convergence")
    """
    run, log, fit = _load(results, run_id)
    figure, (ax,) = style.panels()
    draw_convergence(ax, log, fit)
    ax.set_title(run_title(run))
    return figure


@paper_style()
def rank_figure(results: Results | str | Path, run_id: str) -> Figure:
    """The convergence plot above the rank of X_k, as in the paper's section 9.

    `results` is a results folder, by its path or opened, and `run_id` one of its runs.

        save_figure(rank_figure("results", run_id), "rank")
    """
    run, log, fit = _load(results, run_id)
    figure, (top, bottom) = style.panels(2, sharex=True, height_ratios=[2, 1])
    figure.set_figheight(1.4 * style.PANEL[1])
    draw_convergence(top, log, fit)
    draw_rank(bottom, log, fit)
    top.set(title=run_title(run), xlabel="")
    return figure
