"""Figures that set the paper's theory beside what was measured."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.figures import style
from analysis.figures.runs import run_title
from analysis.figures.style import paper_style
from analysis.folder.format import RunRow
from analysis.summary import THEORY_SECONDS, Runs, summarized
from analysis.text import format_rate

STRICT_RATES = (
    r"$\|\mathcal{M} - \Pi_{\mathrm{Fix}}\|$",
    r"$\rho(\mathcal{M} - \Pi_{\mathrm{Fix}})$",
)
SINGULAR_RATES = r"bound on $\rho_{\mathrm{ND}}$", r"rate of $\widetilde{\mathcal{M}}$"


@paper_style()
def draw_rate(ax: Axes, replayed: pd.DataFrame, run: RunRow, legend: bool = True) -> None:
    """||Z_k - Z*|| and ||H_O|| from `replay`, with the slopes of the run's row of `summarize`.

    The theory gives slopes only. The predicted one is drawn back from the last point, and the
    bound forward from the onset.

        draw_rate(ax, replay("results", run["run_id"]), run)
    """
    k, norm_h = replayed["iteration"].to_numpy(), replayed["norm_h"].to_numpy()
    style.log_curve(ax, k, norm_h, color=style.BLUE, lw=1.6, label=r"$\|Z_k - Z_\star\|_F$")
    style.log_curve(ax, k, replayed["norm_h_o"], color=style.ORANGE, lw=0.9, label=r"$\|H_O\|_F$")
    onset = 0 if pd.isna(run["linear_onset"]) else int(np.searchsorted(k[:-1], run["linear_onset"]))
    ends = k[[onset, -1]]
    bound, radius = SINGULAR_RATES if run.get("complementarity") == "singular" else STRICT_RATES
    for column, name, anchor, line in (
        ("rate_bound", bound, onset, ":"),
        ("rate_predicted", radius, -1, "--"),
    ):
        if pd.notna(rate := run[column]) and rate > 0:
            levels = norm_h[anchor] * rate ** (ends - k[anchor]).astype(float)
            ax.plot(ends, levels, "k", ls=line, lw=0.9, label=f"{name} = {format_rate(rate)}")
    style.iteration_axis(ax)
    if legend:
        ax.legend(loc="lower left")


@paper_style()
def rate_figure(replayed: pd.DataFrame, run: RunRow) -> Figure:
    """One run's distance to its limit, against the theory's slopes.

    `replayed` comes from `replay`, and `run` is the run's row of `summarize`.

        save_figure(rate_figure(replay("results", run["run_id"]), run), "rate")
    """
    figure, (ax,) = style.panels()
    draw_rate(ax, replayed, run)
    ax.set_title(run_title(run))
    return figure


@paper_style()
def agreement_figure(runs: Runs) -> Figure:
    """Fitted against predicted rates, and the onset of the rate against that of the rank.

    `runs` is the table of `summarize`, or a results folder.

        save_figure(agreement_figure("results"), "agreement")
    """
    runs = summarized(runs, THEORY_SECONDS)
    figure, (rates, onsets) = style.panels(1, 2)
    linear = runs[runs["regime"] == "linear"]
    for column, label, marker, color in (
        ("rate_bound", "bound", "+", style.RED),
        ("rate_predicted", "predicted rate", ".", style.BLUE),
    ):
        known = linear.dropna(subset=column)
        rates.plot(1 - known[column], 1 - known["rate_fit"], marker, color=color, ms=5, label=label)
    rates.set(xlabel="1 $-$ rate from the theory", ylabel="1 $-$ fitted rate")
    for (kind, marker), color in zip(
        {"strict": "o", "singular": "D", "unresolved": "s"}.items(), style.PALETTE, strict=False
    ):
        if len(known := linear[linear["complementarity"] == kind]):
            points = (known[name].astype(float) for name in ("rank_identified_at", "linear_onset"))
            onsets.plot(*points, marker, color=color, ms=3, alpha=0.8, label=f"{kind} limit")
    onsets.set(xlabel="iteration from which the rank is fixed", ylabel="onset of the linear rate")
    _diagonal(rates, "no run has both a fitted and a predicted rate")
    _diagonal(onsets, "no run is linear")
    return figure


def _diagonal(ax: Axes, if_empty: str) -> None:
    """Equal log axes, with the line on which the two quantities agree."""
    values = np.array([value for line in ax.lines for value in np.ravel(line.get_xydata())])
    if len(values) == 0:
        return style.note(ax, if_empty)
    ends = (values.min() / 2, values.max() * 2)
    ax.plot(ends, ends, color=style.GREY, lw=0.6, zorder=1)
    ax.set(xscale="log", yscale="log", xlim=ends, ylim=ends)
    style.tidy_log_ticks(ax)
    ax.legend(loc="best")


@paper_style()
def error_bound_figure(experiment: pd.DataFrame) -> Figure:
    """Theorem 2's bound beside the classical one.

    `experiment` is the table of `error_bound_experiment`.

        save_figure(error_bound_figure(error_bound_experiment()), "error-bound")
    """
    figure, (classical, refined) = style.panels(1, 2, sharey=True)
    for (size, rows), color in zip(experiment.groupby("size"), style.PALETTE, strict=False):
        for ax, bound in ((classical, "classical"), (refined, "refined")):
            label = rf"$\|H\|_2 \approx {style.scientific(size)}$"
            ax.loglog(rows[bound], rows["error"], "o", color=color, ms=2.5, label=label)
    ends = (experiment["error"].min() / 3, experiment["classical"].max() * 3)
    for ax in (classical, refined):
        ax.plot(ends, ends, color=style.GREY, lw=0.6, zorder=1)
        ax.set(xlim=ends, ylim=ends)
    classical.set(title="Classical bound", xlabel=r"$\|H\|_2^2$")
    classical.set_ylabel(r"$\|\Pi(Z + H) - \Pi(Z) - \Omega \circ H\|_2$")
    refined.set(title="Theorem 2", xlabel=r"$\|H_O\|_2 \, \|H\|_2$")
    classical.legend(loc="upper left")
    return figure
