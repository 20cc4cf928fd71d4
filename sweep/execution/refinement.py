"""Refining the stalled runs of a folder, and storing the outcome beside their own columns."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from analysis.folder import format as fmt
from analysis.folder.format import RunRow
from analysis.folder.results import Results
from instances import SDP, InputError
from solvers import Stop
from solvers.affine.step import AffineStep
from solvers.solution.refine import refine
from solvers.state import CUT
from sweep.console.display import run_name
from sweep.console.terminal import number
from sweep.execution.sizing import local_threads, useful_threads
from sweep.storage.store import open_store


def refine_stalled(
    folder: Path,
    stop: Stop,
    run_ids: Sequence[str] = (),
    threads: int | None = None,
    say: Callable[[str], None] = lambda _: None,
) -> Results:
    """Refine the stalled runs, or those named, where `stop` allows more than was done before."""
    fmt.check_version(folder)
    with open_store(folder) as store:
        results = Results(folder)
        runs = [run for run in _stalled(results, run_ids) if _may_gain(run, stop)]
        runs.sort(key=lambda run: (run["n"], run["instance_id"]))  # one factorisation an instance
        factored: tuple[SDP, AffineStep] | None = None
        for done, run in enumerate(runs):
            say(f"Refining {done + 1:,} of {len(runs):,}: {run_name(run)}")
            problem = results.problem(run["run_id"])
            with threadpool_limits(local_threads(threads, useful_threads(problem)), "blas"):
                if factored is None or factored[0] is not problem:
                    factored = problem, AffineStep(problem)
                state = results.state(run["run_id"])
                found = refine(problem, state, run["sigma"], stop, factored[1])
            store.update(run["run_id"], {f"refined_{k}": v for k, v in asdict(found).items()})
            store.commit_if_due()
    return Results(folder)


def refinement_cells(run: RunRow) -> dict[str, str]:
    return {
        "r_max": number(run["r_max"], ".1e"),
        "lambda_min": number(run["lambda_min_abs_z"], ".2e"),
        "refinement": run["refined_status"],
        "refined r_max": number(run["refined_r_max"], ".1e"),
        "refined lambda_min": number(run["refined_lambda_min_abs_z"], ".2e"),
        "resolution": number(run["refined_resolution"], ".1e"),
    }


def _stalled(results: Results, run_ids: Sequence[str]) -> list[dict[str, Any]]:
    runs = results.runs[results.runs.status.isin(CUT)]
    if others := sorted(set(run_ids) - set(runs.run_id)):
        raise InputError(
            f"{results.folder} has no run {others[0]!r} that ended by max_iter or time_limit; "
            "see `sdpsweep status DIR --all`"
        )
    return (runs[runs.run_id.isin(run_ids)] if run_ids else runs).to_dict("records")


def _may_gain(run: RunRow, stop: Stop) -> bool:
    if not isinstance(run["refined_status"], str):
        return True
    has_budget = run["refined_iterations"] < stop.max_iter
    has_budget &= run["refined_seconds"] < stop.time_limit
    return has_budget and run["refined_r_max"] > stop.tol
