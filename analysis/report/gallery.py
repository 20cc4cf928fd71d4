"""Which figures an analysis holds. One is drawn again only if its data or its code changed."""

import base64
import hashlib
import json
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from analysis import figures
from analysis.chores import ProgressCallback
from analysis.figures.prediction import fitted_gaps
from analysis.folder.results import Results
from analysis.prediction.rates import rate_curve
from analysis.statistics.comparisons import performance_ratios
from analysis.statistics.failures import failure_table
from analysis.statistics.outcomes import solved_or_cut
from analysis.statistics.planted import planted_runs
from analysis.statistics.predictors import comparable_runs
from analysis.statistics.ramps import SAME_START, has_ramp
from analysis.text import printable, qualifier, settings_label
from analysis.theory.replay import store_replay, stored_replay
from instances.files.sources import source_digest
from instances.files.writing import write_bytes

STAMPS = ".stamps.json"


class ReportFigure(NamedTuple):
    """A figure that can be drawn, with the rows that it shows."""

    name: str
    caption: str
    rows: pd.DataFrame
    draw: Callable[[], Figure]

    @property
    def stamp(self) -> str:
        shown = self.rows.drop(columns="theory_seconds", errors="ignore").to_csv(index=False)
        return hashlib.sha256((source_digest("analysis") + shown).encode()).hexdigest()

    def embedded(self, folder: Path) -> dict[str, str]:
        """What a page needs in order to show the figure, once it is published in `folder`."""
        png = base64.b64encode((folder / f"{self.name}.png").read_bytes()).decode()
        return {"name": self.name, "caption": printable(self.caption), "png": png}


def featured(runs: pd.DataFrame, number: int) -> pd.DataFrame:
    """`number` runs that cover as many kinds of outcome, and then of instance, as they can.

    Runs with a theory come first, and of like runs the fastest: that at the best sigma.
    """
    runs = runs[runs["iterations"] > 0]
    runs = runs.iloc[np.lexsort((runs["r_max"], runs["iterations"], runs["rate_bound"].isna()))]
    kind = ["status", "regime", "complementarity", "method"]
    order = runs.assign(repeat=runs.groupby([*kind, "instance"]).cumcount())
    order = order.sort_values("repeat", kind="stable")
    order = order.assign(turn=order.groupby(kind).cumcount())
    return runs.loc[
        order.sort_values(["repeat", "turn"], kind="stable").index[:number].sort_values()
    ]


def sweep_figures(runs: pd.DataFrame, instances: int) -> Iterator[ReportFigure]:
    """The figures across runs, with sigma figures for at most `instances` instances."""
    if len(linear := runs[runs["regime"] == "linear"]) > 1:
        caption = "Measured against predicted. On the diagonal, the two agree."
        yield ReportFigure("agreement", caption, linear, partial(figures.agreement_figure, linear))
    ended = solved_or_cut(runs)
    for (name, tol), rows in ended.groupby(["method", "tol"]):
        method = name + qualifier({"tol": tol}, ended)
        if (planted := planted_runs(rows))["lambda_planted"].nunique() > 1:
            caption = f"Planted problems under {method}. Lines join the medians, cut runs included."
            draw = partial(figures.planted_figure, rows)
            yield ReportFigure(f"planted-{_slug(method)}", caption, planted, draw)
        table = failure_table(rows)
        # Runs that all solve one instance have nothing to show about failure.
        if len(table) > 1 and (table["instance"].nunique() > 1 or not table["solved"].all()):
            caption = f"Runs of {method} against lambda_min. Singular limits are in the grey strip."
            draw = partial(figures.failure_figure, table)
            yield ReportFigure(f"failure-{_slug(method)}", caption, table, draw)
    if performance_ratios(runs)["method"].nunique() > 1:
        caption = "Performance profiles: higher and further left is better."
        yield ReportFigure("profile", caption, runs, partial(figures.profile_figure, runs))
    swept = [group for group in ended.groupby("instance") if group[1]["sigma"].nunique() > 1]
    for instance, rows in swept[:instances]:
        caption = f"{instance} against sigma. Lines join the medians."
        draw = partial(figures.sigma_figure, rows, instance)
        yield ReportFigure(f"sigma-{_slug(instance)}", caption, rows, draw)


def explaining_figures(results: Results, instances: int) -> Iterator[ReportFigure]:
    """The predictors of failure, and the ramps of sigma of at most `instances` starting points."""
    for method, rows in comparable_runs(results).groupby("method"):
        caption = f"Runs of {method} against what their instances' solutions foretell."
        draw = partial(figures.predictor_figure, rows)
        yield ReportFigure(f"predictors-{_slug(method)}", caption, rows, draw)
    runs = results.runs.assign(ramped=has_ramp(results.runs))
    runs = runs[runs["ramped"] | (runs["method"] == "admm")]
    alike = runs.groupby(SAME_START, dropna=False)
    for rows in [rows for _, rows in alike if rows["ramped"].any()][:instances]:
        run_ids, instance = rows["run_id"].tolist(), rows["instance"].iloc[0]
        draw = partial(figures.stall_figure, results, run_ids)
        caption = f"{instance} under ramps of sigma, which act in the shaded stretch."
        yield ReportFigure(f"stall-{min(run_ids)}", caption, rows, draw)


def prediction_figures(
    results: Results, runs: pd.DataFrame, instance_ids: Sequence[str]
) -> Iterator[ReportFigure]:
    """The rate against sigma, and the central path, of those instances that have a solution."""
    for digest in instance_ids:
        solution = results.solutions[results.solutions["instance_id"] == digest]
        if len(solution):
            name, curve = solution["instance"].iloc[0], rate_curve(results, digest).reset_index()
            rows = pd.concat([solution, curve, fitted_gaps(runs, digest)])
            caption = (
                f"{name}, from its solution alone. Left: the local rate of the plain method. "
                "Right: where a strict solution exists, every eigenvalue settles or falls like mu."
            )
            draw = partial(figures.prediction_figure, results, digest, runs)
            yield ReportFigure(f"prediction-{_slug(name)}", caption, rows, draw)


def run_figures(
    results: Results, runs: pd.DataFrame, replay_seconds: float
) -> Iterator[ReportFigure]:
    """Each run's convergence and rank, and its distance to the limit if a replay is affordable."""
    for i, run in enumerate(runs.to_dict("records")):
        run_id, rows = run["run_id"], runs.iloc[[i]]
        caption = f"{run['instance']}, {settings_label(run)}"
        draw = partial(figures.rank_figure, results, run_id)
        yield ReportFigure(f"run-{run_id}", f"{caption}: {run['regime']}.", rows, draw)
        has_rates = pd.notna(run["rate_fit"]) and pd.notna(run["rate_bound"])
        if has_rates and (
            run["seconds"] <= replay_seconds or stored_replay(results, run) is not None
        ):
            draw = partial(figures.rate_figure, store_replay(results, run), run)
            yield ReportFigure(f"rate-{run_id}", f"{caption}: distance to the limit.", rows, draw)


def publish(
    drawings: Sequence[ReportFigure], folder: Path, progress: ProgressCallback, prune: bool = True
) -> None:
    """Bring `folder` up to date. `prune` removes what only an earlier analysis drew."""
    try:
        stamps = dict(json.loads((folder / STAMPS).read_bytes()))
    except (OSError, ValueError, TypeError):
        stamps = {}
    wanted = {drawing.name: drawing.stamp for drawing in drawings}

    def files(name: str) -> list[Path]:
        return [folder / f"{Path(name).name}.{suffix}" for suffix in ("png", "pdf")]

    stale = [
        drawing
        for drawing in drawings
        if stamps.get(drawing.name) != wanted[drawing.name]
        or not all(map(Path.exists, files(drawing.name)))
    ]
    try:
        for name in stamps.keys() - wanted.keys() if prune else ():
            for path in files(name):
                path.unlink(missing_ok=True)
            del stamps[name]
        for done, drawing in enumerate(stale):
            progress("figures", done, len(stale))
            stamps[drawing.name] = None
            figures.save_figure(drawing.draw(), folder / drawing.name)
            stamps[drawing.name] = wanted[drawing.name]
    finally:
        write_bytes(folder / STAMPS, json.dumps(stamps).encode(), durable=False)


def _slug(text: str) -> str:
    """A safe file name that differs for different texts, also where letter case is ignored."""
    safe = re.sub(r"[^a-z0-9]+", "-", text.lower()).strip("-")[:48]
    return safe if safe == text else f"{safe}-{hashlib.sha256(text.encode()).hexdigest()[:6]}"
