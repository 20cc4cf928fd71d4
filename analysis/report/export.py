"""Tables as text: cells for people, and CSV, LaTeX and Markdown, where names stay text."""

import csv
import math
import re
from collections.abc import Sequence
from numbers import Integral, Real
from pathlib import Path

import numpy as np
import pandas as pd

from analysis.text import format_rate, printable
from instances.files.writing import write_bytes

RATES = ("rate_fit", "rate_predicted", "rate_bound", "median_rate")
# In these columns inf stands for a value that is finite, but that the runs do not bound.
UNBOUNDED = {"gain", "resolution", "lambda_resolution", "refined_resolution"}
UNBOUNDED |= {"median_seconds_ratio", "median_iterations_ratio"}
OBJECTIVE_WIDTH = 11  # characters
LONG_TABLE = 40  # more rows than this need a table that breaks across pages

_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")  # a spreadsheet would evaluate this
_LATEX = str.maketrans(
    {char: f"\\{char}" for char in "&%$#_{}"}
    | {char: f"{{{char}}}" for char in "[]*"}  # after \\ these would be read as its options
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
    }
)


def cell(column: str, value: object) -> str:
    """A value as a table shows it."""
    if pd.isna(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, Real):
        return printable(value)
    if isinstance(value, Integral):
        return str(value) if column == "seed" else f"{value:,}"
    number = float(value)
    if math.isinf(number):
        return "unknown" if column in UNBOUNDED else f"{number}"
    if column in RATES:
        return format_rate(number)
    if column == "r_max":
        return f"{number:.1e}"
    if column.endswith("objective"):  # runs are compared by its later digits
        texts = (f"{number:z.{digits}g}" for digits in range(9, 0, -1))
        return next(text for text in texts if len(text) <= OBJECTIVE_WIDTH)
    if column == "median_iterations" or 999.5 <= abs(number) < 1e6:
        return f"{number:z,.0f}"
    return f"{number:.4g}" if column == "sigma" else f"{number:z.3g}"


def is_numeric(column: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)


def to_csv(table: pd.DataFrame) -> str:
    """Numbers in full. Text that a spreadsheet would take for a formula gets an apostrophe."""

    def guard(value: object) -> object:
        if not isinstance(value, str):
            return value
        text = printable(value)
        return f"'{text}" if _FORMULA.match(text) else text

    texts = [name for name in table if not pd.api.types.is_numeric_dtype(table[name])]
    guarded = table.assign(**{name: table[name].astype(object).map(guard) for name in texts})
    reals = guarded.select_dtypes("floating").columns
    guarded[reals] += 0.0  # -0.0 becomes 0.0
    return guarded.to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")


def to_markdown(table: pd.DataFrame) -> str:
    def line(texts: Sequence[str]) -> str:
        return f"| {' | '.join(texts)} |\n"

    def plain(text: str) -> str:
        return re.sub(r"[\\`*\[\]<>|&~$]|(?<!\w)_|_(?!\w)", r"\\\g<0>", text)

    head = line([name.replace("_", " ") for name in table])
    rule = line(["---:" if is_numeric(table[name]) else "---" for name in table])
    return head + rule + "".join(line([plain(text) for text in row]) for row in cells(table))


def cells(table: pd.DataFrame) -> list[tuple[str, ...]]:
    columns = ([cell(name, value) for value in table[name].astype(object)] for name in table)
    return list(zip(*columns, strict=True))


def write_text(path: Path, text: str) -> None:
    """An unchanged file keeps its time stamp, so that a paper's build does not start over."""
    content = text.encode(errors="backslashreplace")
    if not (path.is_file() and path.read_bytes() == content):
        write_bytes(path, content, durable=False)


def to_latex(table: pd.DataFrame) -> str:
    """A `tabular`, or a `longtable` if it is long, with the rules of the booktabs package."""
    is_long, numeric = len(table) > LONG_TABLE, [is_numeric(table[name]) for name in table]
    environment = "longtable" if is_long else "tabular"
    columns = [
        [(_latex_number if is_number else _latex_text)(cell(name, value)) for value in table[name]]
        for name, is_number in zip(table, numeric, strict=True)
    ]
    lines = [
        rf"% Needs \usepackage{{booktabs{',longtable' if is_long else ''}}}",
        rf"\begin{{{environment}}}{{{''.join('r' if number else 'l' for number in numeric)}}}",
        r"\toprule",
        " & ".join(_latex_text(name.replace("_", " ")) for name in table) + r" \\",
        r"\midrule" + (r" \endhead" if is_long else ""),
        *(" & ".join(row) + r" \\" for row in zip(*columns, strict=True)),
        r"\bottomrule",
        rf"\end{{{environment}}}",
    ]
    return "\n".join(lines) + "\n"


def _latex_text(text: str) -> str:
    return re.sub(r"([-',])(?=\1)", r"\1{}", text.translate(_LATEX))  # -- would become a dash


def _latex_number(text: str) -> str:
    if text == "unknown":
        return text
    text = re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", text)
    text = text.replace("inf", r"\infty").replace(",", "{,}")
    return f"${text}$" if text else ""
