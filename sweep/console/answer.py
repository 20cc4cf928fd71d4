"""What `predict` found, as the terminal shows it."""

import textwrap

import pandas as pd

from analysis.folder.format import RunRow
from analysis.prediction.words import about, kind_of_solution, per_decade, sigma_text
from analysis.text import printable
from sweep.console.display import table
from sweep.console.terminal import columns, duration, number

IN_FULL = 6  # more instances than this get a line each
WIDTH, LABEL = 100, 14


def answer(solutions: pd.DataFrame, predictions: pd.DataFrame) -> str:
    """For rows of the two tables. `predictions` also has the column `fitted_gap`."""
    rows = solutions.astype(object).where(solutions.notna(), None).to_dict("records")
    if len(rows) > IN_FULL:
        return table([_line(row) for row in rows])
    by_instance = dict(iter(predictions.dropna(subset="rate_gap").groupby("instance_id")))
    notes = predictions.dropna(subset="note").groupby("instance_id")["note"].agg(list)
    return "\n\n".join(
        _paragraph(row, by_instance.get(row["instance_id"]), notes.get(row["instance_id"], []))
        for row in rows
    )


def _line(row: RunRow) -> dict[str, str]:
    return {
        "instance": row["instance"],
        "solution": row["complementarity"],
        "unique": {True: "yes", False: "no", None: ""}[row["unique"]],
        "rank": number(row["rank_x"], ".0f"),
        "x_min": number(row["x_min"], ".3g"),
        "s_min": number(row["s_min"], ".3g"),
        "best sigma": sigma_text(row["best_sigma"]) if row["best_sigma"] else "",
        "iterations a decade": per_decade(row["best_rate_gap"]) if row["best_rate_gap"] else "",
    }


def _paragraph(row: RunRow, rates: pd.DataFrame | None, rate_notes: list[str]) -> str:
    effort = f"r_max {number(row['r_max'], '.0e') or 'unknown'} after {duration(row['seconds'])}"
    facts = [("solution", f"{kind_of_solution(row)} ({effort})")]
    if (value := row["primal_objective"]) is not None:
        value = round(value, 14)  # the residuals are relative to 1 + |objective|
        digits = "z.13g" if row["rank_x"] is not None else "z.6g"
        own = f" ({-value:{digits}} in the source's own sign)" * (row["objective_sign"] == -1)
        facts.append(("objective", f"{value:{digits}}{own}"))
    if row["rank_x"] is not None:
        facts += [(side.upper(), _side(row, side)) for side in "xs"]
    if row["best_sigma"]:
        cost = f"where a tenfold gain takes about {per_decade(row['best_rate_gap'])} iterations"
        facts.append(("best sigma", f"{sigma_text(row['best_sigma'])}, {cost}"))
    if row["pinned_sigma"] and f"{row['pinned_sigma']:g}" != sigma_text(row["best_sigma"] or 0):
        facts.append(("note", f"in this folder, best goes on meaning {row['pinned_sigma']:g}"))
    about_rates = [row["best_note"], *rate_notes] if row["complementarity"] == "strict" else []
    notes = [part for note in (row["note"], *about_rates) if note for part in note.split("; ")]
    facts += [("note", note) for note in dict.fromkeys(notes)]
    if limit := row["ran_out_after"] or row["best_ran_out_after"]:
        facts.append(("note", f"a time limit above {limit:g} s will try again"))
    lines = [printable(f"{row['instance']} (n = {row['n']:,}, m = {row['m']:,})")]
    for label, text in facts:
        first = f"  {label}".ljust(LABEL)
        lines += textwrap.wrap(printable(text), WIDTH, **_indents(first))
    if rates is not None:
        lines += ["", textwrap.indent(_rate_table(rates), "  ")]
    return "\n".join(lines)


def _indents(first: str) -> dict:
    return {"initial_indent": first, "subsequent_indent": " " * LABEL}


def _side(row: RunRow, side: str) -> str:
    text = f"rank {row[f'rank_{side}']:,}"
    if row[f"rank_{side}"]:
        text += f", with positive eigenvalues from {row[f'{side}_min']:.4g}"
        text += f" to {row[f'{side}_max']:.4g}"
    return f"{text} (resolution {row[f'{side}_resolution']:.0e})"


def _rate_table(rates: pd.DataFrame) -> str:
    width = 5 if rates["fitted_gap"].notna().any() else 4
    rows = [["sigma", "lambda_min(|Z|)", "iterations a decade", "1 - rate", "fitted to runs"]]
    for rate in rates.itertuples():
        gaps = (number(gap, ".3e") for gap in (rate.rate_gap, rate.fitted_gap))
        least, decade = number(rate.lambda_min_abs_z, ".4g"), about(rate.iterations_per_decade)
        rows.append([f"{rate.sigma:.4g}", least, decade, *gaps])
    return columns([row[:width] for row in rows], range(width))
