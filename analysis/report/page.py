"""The findings, tables, curves and figures of an analysis, as report.html shows them."""

import itertools
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from analysis.chores import ProgressCallback
from analysis.folder.format import PARAMETER
from analysis.folder.history import read_history
from analysis.folder.results import Results
from analysis.report.curves import LADDER, pack_runs
from analysis.report.export import cell, is_numeric
from analysis.report.findings import Finding
from analysis.report.gallery import ReportFigure
from analysis.report.pages import fill
from analysis.report.sigma_map import sigma_map
from analysis.report.tables import TABLES
from analysis.text import printable, start_label

MAX_ROWS = 5000  # a browser takes seconds to lay out or sort more; the CSV files hold them all
FIRST_ROWS = 100  # of the runs show until all are asked for, so that a large page opens quickly
MAX_SPECS, MAX_SPEC_LENGTH = 20, 20_000  # the newest ones, and the characters of each

# The columns of the runs that fit into 1,400 pixels, with their headings and widths in percent.
SHOWN = {
    "instance": ("instance", 12.5),
    "sigma": ("sigma", 4.5),
    "start": ("start", 5),
    "method": ("method", 8),
    "status": ("status", 6.5),
    "iterations": ("iterations", 6),
    "r_max": ("r_max", 5),
    "tol": ("tol", 4),
    "objective": ("objective", 7),
    "regime": ("regime", 7.5),
    "rate_fit": ("rate_fit", 6),
    "rate_predicted": ("predicted", 6),
    "lambda_min_abs_z": ("lambda_min", 7),
    "complementarity": ("limit", 6),
    "diagnosis": ("diagnosis", 7),
}
BREAKABLE = ("instance", "method", "status", "diagnosis")  # long names, with no space to wrap at
# These show only for a chosen run, and can be filtered all the same.
FURTHER = ["run_id", "n", "m", "init", "seed", "seconds", "primal_objective", "rank_x", "rank_s"]
FURTHER += ["rank_identified_at", "linear_onset", "rate_error", "rate_bound", "iterations_needed"]
FURTHER += ["resolution", "primal_nondegenerate", "dual_nondegenerate"]
FURTHER += ["diagnosis_note", "theory_note", "error"]


def render(
    results: Results,
    runs: pd.DataFrame,
    findings: Sequence[Finding],
    tables: Mapping[str, pd.DataFrame],
    drawings: Sequence[ReportFigure],
    out: Path,
    run_ids: Collection[str],
    progress: ProgressCallback,
) -> str:
    """`runs` is the table of `summarize`, and `out` the folder of the page and its figures."""
    listed = _listed(runs, run_ids)
    curves = pack_runs(results, listed, run_ids, out / ".curves.json", progress)
    history = [entry for member in results.members for entry in read_history(member.folder)]
    distinct = {entry.spec or entry.command: entry for entry in history}
    return fill(
        "analysis",
        title=printable(", ".join(member.folder.resolve().name for member in results.members)),
        outcome=findings[0].text,
        findings=[(topic, list(group)) for topic, group in itertools.groupby(findings, _topic)],
        map=sigma_map(runs, results.solutions) if len(runs) else None,
        runs=_runs_view(tables["runs"].loc[listed.index], len(runs)) if len(runs) else None,
        curves=curves,
        thinned=int((listed["iterations"] > curves.points).sum()),
        has_scs=bool((runs["method"] == "scs").any()),
        most_points=LADDER[0],
        tables=[_view(name, table, len(table)) for name, table in tables.items() if name != "runs"],
        figures=[drawing.embedded(out / "figures") for drawing in drawings],
        specs=sorted(distinct.values(), key=lambda entry: entry.time)[::-1][:MAX_SPECS],
        all_specs=len(distinct),
        spec_length=MAX_SPEC_LENGTH,
    )


def _topic(finding: Finding) -> str:
    return finding.topic


def _listed(runs: pd.DataFrame, run_ids: Collection[str]) -> pd.DataFrame:
    """Of too many runs, those that were asked for, and then a run of each map's cell in turn."""
    turn = runs.groupby(["instance", "method", "sigma"]).cumcount()
    turn = turn.mask(runs["run_id"].isin(run_ids), -1)
    return runs.loc[turn.sort_values(kind="stable").index[:MAX_ROWS].sort_values()]


def _runs_view(runs: pd.DataFrame, total: int) -> dict[str, Any]:
    sign, offset = runs["objective_sign"], runs["objective_offset"].fillna(0)
    runs = runs.assign(
        start=[_start(run) for run in runs.to_dict("records")],
        objective=sign * runs["primal_objective"].astype(float) + offset,
    )
    parameters = [name for name in runs if name.startswith(PARAMETER)]
    view = _view("runs", runs[[*SHOWN, *FURTHER, *parameters]], total, kept=SHOWN)
    return view | {"ids": runs["run_id"].tolist(), "shown": SHOWN, "first_rows": FIRST_ROWS}


def _start(run: Mapping[str, Any]) -> str:
    if run["init"] == "warm":
        return f"warm {run['start_id'][:6]}"
    return start_label(run).removesuffix(" start")


def _view(name: str, table: pd.DataFrame, total: int, kept: Iterable[str] = ()) -> dict[str, Any]:
    shown = table.head(MAX_ROWS)
    shown = shown[[column for column in shown if column in kept or shown[column].notna().any()]]
    numeric = [is_numeric(shown[column]) for column in shown]
    columns = [
        [_cell(column, value, is_number) for value in shown[column]]
        for column, is_number in zip(shown, numeric, strict=True)
    ]
    return {
        "name": name,
        "title": TABLES[name].title,
        "caption": TABLES[name].caption,
        "columns": list(zip(shown, numeric, strict=True)),
        "names": [i for i, column in enumerate(shown) if column in BREAKABLE],
        "rows": list(zip(*columns, strict=True)),
        "total": total,
    }


def _cell(column: str, value: Any, is_number: bool) -> tuple[str, str | None]:
    """The text, and for a number that it rounds the full value, by which the page sorts."""
    text = cell(column, value)
    if not is_number or pd.isna(value):
        return text, None
    if math.isinf(value):
        return text, repr(float(value)).replace("inf", "Infinity")
    return text, None if float(text.replace(",", "")) == value else repr(float(value))
