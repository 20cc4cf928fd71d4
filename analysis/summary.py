"""One row of analysis for each run, kept in analysis/summary.parquet and redone only if stale."""

import hashlib
import math
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from threadpoolctl import threadpool_limits

from analysis.chores import Chore, Mapper, ProgressCallback, one_by_one
from analysis.folder.format import REAL, TEXT, WHOLE, RunRow
from analysis.folder.results import Results, open_results
from analysis.prediction.diagnosis import Diagnoser
from analysis.prediction.nearby import nearby_chore
from analysis.statistics.complementarity import distance_to_limit, judge
from analysis.statistics.rates import (
    LOG_COLUMNS,
    RateFit,
    fit_rate,
    iterations_needed,
    rank_identified_at,
)
from analysis.theory.limit import forget_factorisation, theory_chore
from instances import InputError
from instances.files.sources import source_digest
from instances.files.writing import write_atomically
from solvers import Status
from solvers.derivative.linearisation import OUT_OF_TIME
from solvers.state import CUT, FINAL, INFEASIBLE

Runs: TypeAlias = pd.DataFrame | Results | str | Path  # the table of `summarize`, or its folder

FOLDER = "analysis"
THEORY_SECONDS = 30.0
SAVE_SECONDS = 30.0  # the most work that a killed analysis loses, beside one run's theory
SKIPPED = "the time budget was zero"

SCHEMA = pa.schema(
    {
        "run_id": TEXT,
        "regime": TEXT,
        "rate_fit": REAL,
        "rate_error": REAL,
        "linear_onset": WHOLE,
        "decades": REAL,
        "sublinear_exponent": REAL,
        "at_floor": pa.bool_(),
        "iterations_needed": WHOLE,
        "iterations_to_tol": WHOLE,
        "seconds_to_tol": REAL,
        "rank_identified_at": WHOLE,
        "resolution": REAL,
        "complementarity": TEXT,
        "primal_nondegenerate": pa.bool_(),
        "dual_nondegenerate": pa.bool_(),
        "rate_bound": REAL,
        "rate_predicted": REAL,
        "theory_note": TEXT,
        "theory_seconds": REAL,
        "diagnosis": TEXT,
        "diagnosis_note": TEXT,
        "linear_iterations": REAL,
        "solution_distance": REAL,
        "solution_lambda_min_abs_z": REAL,
        "solution_norm_z": REAL,
        "solution_resolution": REAL,
        "nearby_rate_gap": REAL,
        "nearby_best_sigma": REAL,
        "nearby_best_rate_gap": REAL,
        "nearby_seconds": REAL,
        "fingerprint": TEXT,
        "diagnosed_from": TEXT,
    }
)
_NULLABLE = {WHOLE: pd.Int64Dtype(), pa.bool_(): pd.BooleanDtype()}


def summarize(
    results: Results | str | Path,
    theory_seconds: float = THEORY_SECONDS,
    progress: ProgressCallback | None = None,
    mapper: Mapper = one_by_one,
    nearby: bool = True,
) -> pd.DataFrame:
    """The table of runs with each run's analysis beside it. Updates analysis/summary.parquet.

    `results` is a results folder, by its path or opened. `theory_seconds` bounds the linearisation
    of each run, and 0 skips it. `progress` is called with a stage, the items done and their number.
    `mapper` does the linearisations; the default does them in this process. Without `nearby`, no
    solution is looked for near a failed run, which its diagnosis needs where solutions are many.

        runs = summarize("results")
        runs.groupby("sigma")[["rate_fit", "rate_predicted"]].median()
    """
    results = open_results(results)
    if not theory_seconds >= 0:
        raise InputError(
            f"the theory's time budget must be 0 or more seconds, not {theory_seconds}"
        )
    report = progress or (lambda *_: None)
    path = results.folder / FOLDER / "summary.parquet"
    runs = {run["run_id"]: run for run in results.runs.to_dict("records")}
    stored = _read(path)
    rows = {
        run_id: dict(stored[run_id])
        for run_id, run in runs.items()
        if stored.get(run_id, {}).get("fingerprint") == _fingerprint(run)
    }

    def save() -> pd.DataFrame:
        table = pa.Table.from_pylist([rows[run_id] for run_id in runs if run_id in rows], SCHEMA)
        frame = table.to_pandas(types_mapper=_NULLABLE.get)
        if rows != stored or not stored:
            with write_atomically(path) as temporary:
                frame.to_parquet(temporary, schema=SCHEMA, index=False)
        return frame

    saved_at = time.monotonic()

    def keep(run_id: str, theory: dict[str, Any]) -> None:
        nonlocal saved_at
        rows[run_id] |= theory
        if time.monotonic() - saved_at > SAVE_SECONDS:
            save()
            saved_at = time.monotonic()

    def whole(run_id: str) -> RunRow:
        return runs[run_id] | rows[run_id]

    def do(stage: str, chore: Callable[..., Chore], keys: list[str]) -> None:
        chores = [chore(results, whole(key), theory_seconds, partial(keep, key)) for key in keys]
        mapper(chores, lambda done: report(stage, done, len(chores)))

    try:
        stale = [run_id for run_id in runs if run_id not in rows]
        with threadpool_limits(1):  # the fits are small, and more threads would only compete
            for done, (run_id, log) in enumerate(results.logs(stale, [*LOG_COLUMNS, "seconds"])):
                rows[run_id] = _measure(runs[run_id], log)
                report("rates", done, len(stale))
        order = sorted(runs, key=lambda key: (runs[key]["n"], str(runs[key]["instance_id"])))
        do(
            "theory",
            theory_chore,
            [key for key in order if _awaits_theory(rows[key], theory_seconds)],
        )
        diagnoser, failed = Diagnoser(results), [key for key in order if runs[key]["status"] in CUT]
        waiting = [key for key in failed if diagnoser.awaits_nearby(whole(key), theory_seconds)]
        do("limits", nearby_chore, waiting if nearby else [])
        for key in failed:
            rows[key] |= diagnoser.columns(whole(key))
    finally:
        forget_factorisation()
        summary = save()
    return results.runs.merge(summary, on="run_id", how="left")


def summarized(runs: Runs, theory_seconds: float = 0.0) -> pd.DataFrame:
    """`runs` itself if it is a table, and otherwise the summary of that folder."""
    return runs if isinstance(runs, pd.DataFrame) else summarize(runs, theory_seconds)


def _measure(run: RunRow, log: pd.DataFrame) -> dict[str, Any]:
    """All that the log and the table of runs tell, without the iterate."""
    status, norm_z = run["status"], run["norm_z"]
    has_limit = status not in FINAL
    fit = fit_rate(log, norm_z)
    if not has_limit and fit.regime == "linear":
        fit = RateFit("undetermined")
    resolution = distance_to_limit(log, fit, status == Status.CONVERGED, norm_z)
    verdict = judge(run["lambda_min_abs_z"], resolution, norm_z) if has_limit else "unresolved"
    obstacles = {
        "the problem is infeasible": status in INFEASIBLE,
        "the run broke down": not has_limit,
        "the run has no iterations": log.empty,
        "the run is still going": status == Status.RUNNING,
        "the limit is unresolved": verdict == "unresolved",
    }
    met = log[log["r_max"] <= run["tol"]] if status == Status.CONVERGED else log[:0]
    return dict.fromkeys(SCHEMA.names) | {
        "run_id": run["run_id"],
        "regime": fit.regime,
        "rate_fit": fit.rate,
        "rate_error": fit.rate_error,
        "linear_onset": fit.onset,
        "decades": fit.decades,
        "sublinear_exponent": fit.exponent,
        "at_floor": fit.at_floor,
        "iterations_needed": iterations_needed(log, fit, run["tol"]),
        "iterations_to_tol": int(met["iteration"].iloc[0]) if len(met) else None,
        "seconds_to_tol": float(met["seconds"].iloc[0]) if len(met) else None,
        "rank_identified_at": rank_identified_at(log),
        "resolution": resolution if has_limit else math.inf,
        "complementarity": verdict,
        "theory_note": next((note for note, holds in obstacles.items() if holds), SKIPPED),
        "theory_seconds": 0.0,
        "fingerprint": _fingerprint(run),
    }


def _awaits_theory(row: RunRow, seconds: float) -> bool:
    lacked_time = (row["theory_note"] or "").endswith((SKIPPED, OUT_OF_TIME))
    has_failed = row["theory_seconds"] is None
    return (lacked_time or has_failed) and seconds > (row["theory_seconds"] or 0)


def _fingerprint(run: RunRow) -> str:
    code = source_digest("analysis")
    # As floats, since a missing value in one run turns a whole column's integers into floats.
    numbers = [float(run[name]) for name in ("iterations", "tol", "step_norm", "lambda_min_abs_z")]
    return hashlib.sha256(f"{code}{run['status']}{numbers}".encode()).hexdigest()[:16]


def _read(path: Path) -> dict[str, dict[str, Any]]:
    """The stored rows. All of them can be recomputed, so a damaged file counts as none."""
    try:
        with pq.ParquetFile(path) as file:
            rows = file.read().select(SCHEMA.names).to_pylist()
    except (OSError, KeyError, pa.ArrowException):
        return {}
    return {row["run_id"]: row for row in rows}
