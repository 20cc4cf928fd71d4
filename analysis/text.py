"""Names and numbers as people read them. A user's text stays text wherever it is shown."""

import re

import pandas as pd

from analysis.folder.format import RunRow

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")


def printable(text: object) -> str:
    """One line without control characters, which a terminal or TeX would act on."""
    return _CONTROL.sub(" ", str(text))


def start_label(run: RunRow) -> str:
    """`zero start`, `seed 3` or `seed 3, scale 10`."""
    if run["init"] != "gaussian":
        return f"{run['init']} start"
    scale = run.get("start_scale")
    scaled = "" if pd.isna(scale) or scale == 1 else f", scale {scale:g}"
    return f"seed {int(run['seed'])}{scaled}"


def settings_label(run: RunRow) -> str:
    """What sets a run apart from the others of its instance."""
    method = "" if run["method"] == "admm" else f", {run['method']}"
    return f"\N{GREEK SMALL LETTER SIGMA} = {run['sigma']:.4g}, {start_label(run)}{method}"


def qualifier(row: RunRow, table: pd.DataFrame) -> str:
    """Such as `, tol 1e-06, zero start`: each of the two only where the rows of `table` differ."""
    words = {"tol": ", tol {:g}", "start": ", {} start"}
    differing = [name for name in words if name in row and table[name].nunique() > 1]
    return "".join(words[name].format(row[name]) for name in differing).replace(
        "all start", "all starts"
    )


def format_rate(rate: float) -> str:
    """Five decimals, or as many more as three digits of 1 - rate need."""
    gap = abs(1 - rate)
    decimals = next((d for d in range(5, 12) if gap >= 10.0 ** (2 - d)), 12)
    return f"{rate:.{decimals}f}"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def counts(values: pd.Series) -> str:
    """Such as `3 strict, 1 singular`."""
    return ", ".join(f"{number:,} {name}" for name, number in values.value_counts().items())
