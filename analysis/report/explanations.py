"""The findings that rest on stored solutions: what each problem is like, and why runs failed."""

from collections.abc import Iterator

import pandas as pd

from analysis.prediction.words import kind_of_solution, per_decade, sigma_text
from analysis.text import count, counts, settings_label


def solution_sentences(solutions: pd.DataFrame | None, most: int) -> Iterator[str]:
    if solutions is None:
        return
    for row in solutions.head(most).to_dict("records"):
        text = f"{row['instance']}: the solution is {kind_of_solution(row)}."
        if row["complementarity"] == "unresolved":
            text = f"{text[:-1]}: {row['note']}."
        if pd.notna(row["best_sigma"]):
            text += f" The best sigma is predicted to be {sigma_text(row['best_sigma'])}, with "
            text += f"about {per_decade(row['best_rate_gap'])} iterations a decade."
            if pd.notna(row["best_note"]):
                text += f" Both numbers are uncertain: {row['best_note']}."
        yield text
    if len(solutions) > most:
        yield f"The table of solutions has all: {counts(solutions['complementarity'])}."


def diagnosis_sentences(runs: pd.DataFrame, most: int) -> Iterator[str]:
    """A tally, and the sentences of `most` runs that cover the diagnoses and the instances."""
    failed = runs[runs["diagnosis"].notna()]
    if len(failed) > 1:
        yield f"{count(len(failed), 'failed run')}: {counts(failed['diagnosis'])}."
    order = failed.assign(repeat=failed.groupby(["diagnosis", "instance"]).cumcount())
    order = order.assign(turn=order.groupby(["diagnosis", "repeat"]).cumcount())
    for run in order.sort_values(["repeat", "turn"]).head(most).sort_index().to_dict("records"):
        name = f"{run['instance']} ({settings_label(run)})"
        yield f"{name}: {run['diagnosis']}. {run['diagnosis_note']}"
    if len(failed) > most:
        yield f"The table of diagnoses has the other {len(failed) - most:,}."
