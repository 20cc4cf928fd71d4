"""The findings, tables and figures of an analysis, as report.html shows them."""

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from analysis.report.export import cell, is_numeric
from analysis.report.findings import Finding
from analysis.report.gallery import ReportFigure
from analysis.report.pages import fill
from analysis.report.tables import RUN_COLUMNS, TABLES
from analysis.text import printable

MAX_ROWS = 5000  # a browser takes seconds to lay out or sort more; the CSV files hold them all


def render(
    title: str,
    findings: Sequence[Finding],
    tables: Mapping[str, pd.DataFrame],
    drawings: Sequence[ReportFigure],
    figure_folder: Path,
) -> str:
    figures = [
        {**drawing.embedded(figure_folder), "of_run": drawing.name.startswith(("run-", "rate-"))}
        for drawing in drawings
    ]
    return fill(
        "analysis",
        title=printable(title),
        findings=[(topic, list(group)) for topic, group in itertools.groupby(findings, _topic)],
        tables=[_view(name, table) for name, table in tables.items()],
        figures=figures,
    )


def _topic(finding: Finding) -> str:
    return finding.topic


def _view(name: str, table: pd.DataFrame) -> dict[str, Any]:
    shown = (table[RUN_COLUMNS] if name == "runs" else table).head(MAX_ROWS)
    shown = shown.dropna(axis="columns", how="all")
    numeric = [is_numeric(shown[column]) for column in shown]
    # A number is sorted by its full value, and shown rounded.
    columns = [
        [
            (cell(column, value), repr(float(value)) if is_number and pd.notna(value) else None)
            for value in shown[column]
        ]
        for column, is_number in zip(shown, numeric, strict=True)
    ]
    return {
        "name": name,
        "title": TABLES[name].title,
        "caption": TABLES[name].caption,
        "columns": list(zip(shown, numeric, strict=True)),
        "rows": list(zip(*columns, strict=True)),
        "total": len(table),
    }
