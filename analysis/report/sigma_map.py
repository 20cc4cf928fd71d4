"""The map that opens the report: a row for each instance and method, a column for each sigma."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex

from analysis.folder.format import RunRow
from analysis.report.advice import PLAIN, PredictedBest, advice, has_own_sigma, predicted_best
from analysis.report.export import cell
from analysis.statistics.comparisons import GRID, sigma_grids
from analysis.statistics.outcomes import ALL_STARTS, COURSE, start_kinds
from analysis.text import counts, printable, qualifier
from solvers import Status
from solvers.state import CUT, INFEASIBLE

MAX_CELLS = 5000  # a browser lays out this many in a fraction of a second
LABELLED = 16  # beyond this many columns, a cell is too narrow for its number
PALEST, DARKEST = 0.15, 0.9  # the part of a colour map that stands out from white and from black
WHITE_TEXT = 0.62  # on a colour beyond this part, white is easier to read than black


class Shades:
    """Colours on a log scale of at least a decade, so that small differences look small."""

    def __init__(self, values: list[float], colours: str, dark_is_low: bool) -> None:
        usable = [value for value in values if 0 < value < math.inf] or [1.0]
        self.low, self.high = min(usable), max(*usable, 10 * min(usable))
        self._colours, self._dark_is_low = colormaps[colours], dark_is_low

    def __call__(self, value: float) -> dict[str, str]:
        value = min(max(value, self.low), self.high)
        share = math.log(value / self.low) / math.log(self.high / self.low)
        depth = PALEST + (DARKEST - PALEST) * (1 - share if self._dark_is_low else share)
        return {
            "fill": to_hex(self._colours(depth)),
            "ink": "#fff" if depth > WHITE_TEXT else "#111",
        }

    def legend(self, spec: str) -> dict[str, str]:
        stops = ", ".join(self(value)["fill"] for value in np.geomspace(self.low, self.high, 5))
        return {"low": format(self.low, spec), "high": format(self.high, spec), "stops": stops}


def sigma_map(runs: pd.DataFrame, solutions: pd.DataFrame) -> dict[str, Any]:
    """What the page needs to draw the map, from the table of `summarize`."""
    placed = _placed(runs)
    known = {row["instance_id"]: row for row in solutions.to_dict("records")}
    groups = placed.groupby(GRID, sort=False)
    number = max(1, int((groups["sigma"].nunique().cumsum() <= MAX_CELLS).sum()))
    shown = placed[groups.ngroup() < number]
    sigmas = np.unique(shown["sigma"])
    varied = shown[["tol", "start"]].drop_duplicates()
    rows: list[dict[str, Any]] = [
        _row(own, sigmas, known.get(own["instance_id"].iloc[0]))
        | {"setting": _setting(own, varied, shown["method"].nunique() > 1)}
        for _, own in shown.groupby(GRID, sort=False)
    ]
    legends = {}
    for kind, colours, spec in (("solved", "Blues", ",.0f"), ("cut", "Oranges", ".0e")):
        if cells := [each for row in rows for each in row["cells"] if each["kind"] == kind]:
            shades = Shades([each["value"] for each in cells], colours, kind == "solved")
            legends[kind] = shades.legend(spec)
            for each in cells:
                each |= shades(each["value"])
    stride = math.ceil(len(sigmas) / LABELLED)
    return {
        "rows": rows,
        "total": groups.ngroups,
        "columns": len(sigmas),
        "is_labelled": stride == 1,
        "labels": [(i, f"{sigmas[i]:.4g}") for i in range(stride // 2, len(sigmas), stride)],
        "legends": legends,
    }


def _placed(runs: pd.DataFrame) -> pd.DataFrame:
    """Each run with its row: that of the table `sigma`, or beside it if it did not end so."""
    # Runs that differ only in their probes count once, and are drawn together.
    runs = runs.assign(drawn=runs.groupby(COURSE, dropna=False)["run_id"].transform(" ".join))
    ended = sigma_grids(runs)
    others = runs[~runs["status"].isin([Status.CONVERGED, *CUT])]
    keys = GRID[:-1]
    starts = {key: set(own) for key, own in ended.groupby(keys)["start"]}
    kinds = [
        ALL_STARTS if ALL_STARTS in starts.get(tuple(key), ()) else kind
        for key, kind in zip(others[keys].to_numpy(), start_kinds(others), strict=True)
    ]
    placed = pd.concat([ended, others.assign(start=kinds)]) if len(others) else ended
    first_seen = {name: i for i, name in enumerate(runs["instance"].unique())}
    return placed.assign(order=placed["instance"].map(first_seen)).sort_values(["order", *GRID])


def _setting(own: pd.DataFrame, varied: pd.DataFrame, names_method: bool) -> str:
    run = own.iloc[0]
    text = (run["method"] if names_method or run["method"] != PLAIN else "") + qualifier(
        run, varied
    )
    return printable(text.removeprefix(", "))


def _row(own: pd.DataFrame, sigmas: np.ndarray, solution: RunRow | None) -> dict[str, Any]:
    cells = [
        _cell(rows, sigma) | {"sigma": sigma, "column": int(np.searchsorted(sigmas, sigma))}
        for sigma, rows in own.groupby("sigma")
    ]
    solved = [each for each in cells if each["kind"] == "solved"]
    best = min(solved, key=lambda each: each["value"], default=None)
    method = own["method"].iloc[0]
    if best and len(cells) > 1 and not has_own_sigma(method):
        best["is_best"] = True
    predicted = predicted_best(method, solution)
    return {
        "instance": printable(own["instance"].iloc[0]),
        "cells": cells,
        "predicted": predicted and _marker(predicted, sigmas),
        "advice": " ".join(advice(own, best["sigma"] if best else None, solution)),
    }


def _cell(rows: pd.DataFrame, sigma: float) -> dict[str, Any]:
    """Solved if most of its ended runs converged, as in the table `sigma`."""
    title = f"sigma {sigma:.4g}: {counts(rows['status'])}"
    found = {"runs": " ".join(rows["drawn"]), "is_best": False, "share": "", "title": title}
    costs, cut = rows["cost"].dropna(), rows["status"].isin(CUT)
    if cut.any() and cut.sum() < len(costs):
        found["share"] = f"{len(costs) - cut.sum()} of {len(costs)}"
    if len(costs) and math.isfinite(median := costs.median()):
        text = cell("median_iterations", median)
        title += f"; median {text} iterations"
        return found | {"kind": "solved", "value": median, "text": text, "title": title}
    if (reached := rows["r_max"][cut].median()) > 0:
        title += f"; median r_max of the cut runs {reached:.1e}"
        return found | {"kind": "cut", "value": reached, "text": f"{reached:.0e}", "title": title}
    status = rows["status"].mode().iloc[0]
    return found | {"kind": "other", "text": "infeasible" if status in INFEASIBLE else status}


def _marker(predicted: PredictedBest, sigmas: np.ndarray) -> dict[str, Any]:
    """Its place counts columns from the left edge. Between two, the scale is logarithmic."""
    sigma = predicted.sigma
    side = "left" if sigma < sigmas[0] else "right" if sigma > sigmas[-1] else "within"
    between = float(np.interp(math.log(sigma), np.log(sigmas), np.arange(len(sigmas)) + 0.5))
    place = {"left": 0.0, "right": float(len(sigmas)), "within": between}[side]
    return {"text": f"{sigma:g}", "side": side, "place": place, "is_sure": predicted.is_sure}
