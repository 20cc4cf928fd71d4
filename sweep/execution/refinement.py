"""Refining the stalled runs of a folder, and storing the outcome beside their own columns."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from analysis.chores import Call, Chore, Failure
from analysis.folder import format as fmt
from analysis.folder.format import RunRow
from analysis.folder.results import Results
from instances import InputError
from solvers import Stop
from solvers.solution.refine import Refinement, refine
from solvers.state import CUT
from sweep.console.display import run_name
from sweep.console.terminal import number
from sweep.execution.settings import Settings
from sweep.execution.spread import spread
from sweep.storage.store import open_store

ITERATIONS_WORTH = 3000  # a refinement costs about as much as this many of the run's iterations


def refine_stalled(
    folder: Path,
    stop: Stop,
    run_ids: Sequence[str] = (),
    settings: Settings | None = None,
    say: Callable[[str], None] = lambda _: None,
) -> tuple[Results, list[str]]:
    """Refine the stalled runs, or those named, where `stop` allows more than was done before.

    Also returns a line for each refinement that failed.
    """
    fmt.check_version(folder)
    failures: list[str] = []
    with spread(settings or Settings()) as mapper, open_store(folder) as store:
        results = Results(folder)
        runs = [run for run in _stalled(results, run_ids) if _may_gain(run, stop)]
        runs.sort(key=lambda run: (run["n"], run["instance_id"]))

        def chore(run: RunRow) -> Chore:
            def load() -> Call:
                problem, state = results.problem(run["run_id"]), results.state(run["run_id"])
                return Call(refine, problem, (state, run["sigma"], stop))

            def keep(found: Refinement | Failure) -> None:
                if isinstance(found, Failure):
                    failures.append(f"{run_name(run)} was not refined: {found.cause}")
                    return
                store.update(run["run_id"], {f"refined_{k}": v for k, v in asdict(found).items()})
                store.commit_if_due()

            guess = ITERATIONS_WORTH * run["seconds"] / max(run["iterations"], 1)
            return Chore(load, keep, min(guess, stop.time_limit))

        def report(done: int) -> None:
            if done < len(runs):
                say(f"Refining {done + 1:,} of {len(runs):,}")

        mapper(list(map(chore, runs)), report)
    return Results(folder), failures


def refinement_cells(run: RunRow) -> dict[str, str]:
    return {
        "r_max": number(run["r_max"], ".1e"),
        "lambda_min": number(run["lambda_min_abs_z"], ".2e"),
        "refinement": run["refined_status"],
        "refined r_max": number(run["refined_r_max"], ".1e"),
        "refined lambda_min": number(run["refined_lambda_min_abs_z"], ".2e"),
        "resolution": number(run["refined_resolution"], ".1e"),
        "note": run["refined_note"] if isinstance(run["refined_note"], str) else "",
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
    if pd.isna(run["refined_time_limit"]):  # never refined, or by a release with a weaker method
        return True
    is_done = run["refined_r_max"] <= stop.tol and math.isfinite(run["refined_resolution"])
    has_more = (
        stop.max_iter > run["refined_max_iter"] or stop.time_limit > run["refined_time_limit"]
    )
    return has_more and not is_done
