"""The runs' logs, thinned and packed so that one page can hold them all.

A packed run is a list of curves. Its bytes are the doubles of every curve in turn, first the
differences of its iterations and then its values. They are transposed, so that the bytes of equal
weight lie together, and deflated. `pages/curves.js` reads them.
"""

import base64
import json
import zlib
from collections import defaultdict
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from analysis.chores import ProgressCallback
from analysis.figures.style import thin
from analysis.folder.results import Results
from analysis.report.export import write_text
from analysis.text import printable
from instances.cone import Array
from instances.files.sources import source_digest

LOGARITHMIC = ["r_max", "r_primal", "r_dual", "r_gap", "step_norm"]
COLUMNS = [*LOGARITHMIC, "rank_x", "sigma", "seconds"]
# A point of a residual takes about 3 bytes of the page, so the curves take at most about 8 MB.
BUDGET = 2_400_000
# The most points of one curve. With few steps, a few more runs seldom change the choice.
LADDER = (2000, 1400, 1000, 700, 500, 350, 250, 180, 120, 90, 60, 40, 24)
PROBE_WEIGHT = 3  # a probe keeps all its digits, since its changes may lie in the last ones
DROPPED_BITS = 38  # of a residual's 52, which leaves a relative error of 3e-5

Curve = tuple[Array, Array]  # iterations and values


class PackedCurves(NamedTuple):
    runs: dict[str, Any]  # by run id: `curves`, each a name and a length, and their `bytes`
    points: int  # the most that a curve has, unless its run was asked for by its id


def pack_runs(
    results: Results,
    runs: pd.DataFrame,
    in_detail: Collection[str],
    cache: Path,
    progress: ProgressCallback,
) -> PackedCurves:
    """The curves of `runs`. Only a run that has changed since `cache` was written is read."""
    runs = runs[runs["iterations"] > 0]
    points = points_per_curve(runs)
    allowed = {run: LADDER[0] if run in in_detail else points for run in runs["run_id"]}
    code = source_digest("analysis")[:16]
    keys = {
        run.run_id: f"{code} {run.iterations} {run.seconds} {allowed[run.run_id]} {run.run_id}"
        for run in runs.itertuples()
    }
    try:
        stored = dict(json.loads(cache.read_bytes()))
    except (OSError, ValueError, TypeError):
        stored = {}
    stale = [run for run, key in keys.items() if key not in stored]
    probes = _probe_curves(results, {run: allowed[run] for run in stale})
    of_scs = set(runs["run_id"][runs["method"] == "scs"])
    for done, (run, log) in enumerate(results.logs(stale, ["iteration", *COLUMNS])):
        progress("curves", done, len(stale))
        if run in of_scs:  # there, the column holds the way of a whole call, which is no step
            log["step_norm"] = np.nan
        stored[keys[run]] = pack(_log_curves(log, allowed[run]) | probes[run])
    write_text(cache, json.dumps({key: stored[key] for key in keys.values()}))
    return PackedCurves({run: stored[key] for run, key in keys.items()}, points)


def points_per_curve(runs: pd.DataFrame) -> int:
    """The most that the budget allows. What a short run does not need goes to the long ones."""
    probes = runs["probes"].fillna("").astype(str).str.count("[^,]+")
    weight = len(LOGARITHMIC) + 1 + PROBE_WEIGHT * probes  # the other columns deflate to little
    fits = (most for most in LADDER if runs["iterations"].clip(upper=most) @ weight <= BUDGET)
    return next(fits, LADDER[-1])


def outline(k: Array, y: Array, points: int) -> Curve:
    """At most `points` of a curve's own points: its ends, its peaks, and its first iterations.

    Three quarters go to the extremes of equal stretches, and the rest is spread evenly over the
    logarithm of the iteration, so that a log axis shows how the run began.
    """
    k, y = k[np.isfinite(y)], y[np.isfinite(y)]
    if len(y) > points:
        changes = y[1:] != y[:-1]
        is_corner = np.append(True, changes) | np.append(changes, True)
        k, y = k[is_corner], y[is_corner]
    if len(y) <= points:
        return k, y
    extremes, _ = thin(np.arange(len(y)), y, bins=3 * points // 8 - 1)
    early = np.geomspace(1, len(y), points // 4, endpoint=False) - 1
    kept = np.union1d(extremes.astype(int), early.astype(int))
    return k[kept], y[kept]


def pack(curves: Mapping[str, Curve]) -> dict[str, Any]:
    numbers = [part for k, y in curves.values() for part in (np.diff(k, prepend=0), y)]
    planes = np.concatenate(numbers).astype("<f8").view(np.uint8).reshape(-1, 8).T
    return {
        "curves": [[name, len(k)] for name, (k, _) in curves.items()],
        "bytes": base64.b64encode(zlib.compress(planes.tobytes())).decode(),
    }


def _log_curves(log: pd.DataFrame, points: int) -> dict[str, Curve]:
    k, curves = log["iteration"].to_numpy(float), {}
    for name in COLUMNS:
        y = log[name].to_numpy(float, na_value=np.nan)
        if name in LOGARITHMIC:
            y = np.where(y > 0, y, np.nan)
        # The seconds only place the other curves on an axis of time.
        kept, y = outline(k, y, max(points // 4, LADDER[-1]) if name == "seconds" else points)
        curves[name] = kept, y if name == "rank_x" else _rounded(y)
    return curves


def _rounded(y: Array) -> Array:
    bits = np.ascontiguousarray(y).view(np.uint64) + np.uint64(1 << (DROPPED_BITS - 1))
    return (bits >> np.uint64(DROPPED_BITS) << np.uint64(DROPPED_BITS)).view(float)


def _probe_curves(results: Results, allowed: Mapping[str, int]) -> dict[str, dict[str, Curve]]:
    pieces: dict[tuple[str, str], list[Curve]] = defaultdict(list)
    for run, piece in results.probe_pieces(allowed):
        for name, rows in piece.to_pandas(use_threads=False).groupby("name"):
            k, y = (rows[column].to_numpy(float) for column in ("iteration", "value"))
            pieces[run, name].append(outline(k, y, LADDER[0]))  # so that memory stays bounded
    curves: dict[str, dict[str, Curve]] = defaultdict(dict)
    for (run, name), parts in pieces.items():
        k, y = np.concatenate(parts, axis=1)
        curves[run][f"probe {printable(name)}"] = outline(k, y, allowed[run])
    return curves
