"""A stall under ramps of sigma: the steps of X and of S, their angles, and the residuals."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from analysis.figures import style
from analysis.figures.style import paper_style
from analysis.folder.results import Results, open_results
from analysis.statistics.ramps import has_ramp, log_with_steps, ramp_of
from analysis.text import settings_label
from instances import InputError

# X moves by sigma times the dual residual, so those two share a column.
PANELS = {
    "step_x": r"$\|X_k - X_{k-1}\|_F$",
    "step_s": r"$\|S_k - S_{k-1}\|_F$",
    "angle_x": "angle between steps of $X$",
    "angle_s": "angle between steps of $S$",
    "r_dual": "dual residual",
    "r_primal": "primal residual",
}
LEAD = 0.5  # the figure begins this share of its remaining iterations before the first ramp


@paper_style()
def stall_figure(results: Results | str | Path, run_ids: Sequence[str] | None = None) -> Figure:
    """The steps of X and S, their angles in radians and the residuals, with the ramps shaded.

    `results` is a results folder, by its path or opened. `run_ids` are the runs to draw, by default
    all. They need the probe `steps`, and must be of one instance.

        save_figure(stall_figure("results/stall"), "stall")
    """
    results = open_results(results)
    runs = _chosen(results, [run_ids] if isinstance(run_ids, str) else run_ids)
    spans = {ramp_of(run)[1:] for run in runs[has_ramp(runs)].to_dict("records")}
    last, begins = runs["iterations"].max(), min((after for after, _ in spans), default=0)
    first = max(0, begins - LEAD * (last - begins))
    figure, axes = style.panels(3, 2, sharex=True)
    figure.set_figheight(2.1 * style.PANEL[1])
    looks, handles, labels = style.looks(), [], _labels(runs)
    for run in sorted(runs.to_dict("records"), key=lambda run: -ramp_of(run)[0]):
        look = {"color": "k", "lw": 0.8} if spans and ramp_of(run)[0] == 1 else next(looks)
        log = log_with_steps(results, run["run_id"]).loc[first:]
        for ax, name in zip(axes, PANELS, strict=True):
            if len(values := log[name].dropna()):
                style.log_curve(ax, values.index, values, **look)
        handles.append(Line2D([], [], label=labels[run["run_id"]], **look))
    for ax, label in zip(axes, PANELS.values(), strict=True):
        if not ax.lines:
            style.note(ax, f"{label}:\nnot logged; add the probe steps")
            continue
        for after, end in spans:
            ax.axvspan(after, min(end, last), color="#f0f0f0", zorder=0)
        style.iteration_axis(ax)
        style.tidy_log_ticks(ax)
        ax.set(xlim=(first, max(last, 1)), ylabel=label)
    for ax in axes[:-2]:
        ax.set_xlabel("")
    figure.suptitle(style.literal(runs["instance"].iloc[0]) + _shared(runs), fontsize="medium")
    style.legend_below(figure, handles)
    return figure


def _chosen(results: Results, run_ids: Sequence[str] | None) -> pd.DataFrame:
    runs = results.runs
    if unknown := sorted(set(run_ids or ()) - set(runs["run_id"])):
        raise InputError(f"{results.folder} has no run {unknown[0]!r}; see the column run_id")
    runs = runs if run_ids is None else runs[runs["run_id"].isin(run_ids)]
    if (count := runs["instance"].nunique()) != 1:
        raise InputError(f"these runs are of {count} instances; give the run_ids of one")
    return runs


def _shared(runs: pd.DataFrame) -> str:
    """The sigma and the start, if all runs have the same."""
    texts = {settings_label(run | {"method": "admm"}) for run in runs.to_dict("records")}
    return f", {texts.pop()}" if len(texts) == 1 else ""


def _labels(runs: pd.DataFrame) -> dict[str, str]:
    """Each run's ramp, or all its settings if the ramps do not tell the runs apart."""
    rows = runs.to_dict("records")
    factors = [ramp_of(run)[0] for run in rows]
    if len(set(factors)) < len(rows) or not _shared(runs):
        return {run["run_id"]: style.literal(settings_label(run), 80) for run in rows}
    texts = (
        r"$\sigma$ fixed" if each == 1 else f"\N{MULTIPLICATION SIGN} {each:g}" for each in factors
    )
    return dict(zip(runs["run_id"], texts, strict=True))
