"""The distance from each iterate to the limit, which only a second pass over a run can give."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from analysis.folder.format import RunRow
from analysis.folder.results import Results, open_results
from analysis.statistics.rates import DECADE, fit_rate
from analysis.summary import FOLDER
from analysis.theory.limit import follows_theory
from instances import InputError
from instances.files.sources import source_digest
from instances.files.writing import write_atomically
from solvers import Method, Solver, Stop
from solvers.affine.step import AffineStep
from solvers.derivative.faces import Eigenbasis

EXTRA_DECADES = 2  # Z* is this much closer to the limit than the last iterate: a 1% error at most
POINTS = 500


def replay(results: Results | str | Path, run_id: str, points: int = POINTS) -> pd.DataFrame:
    """Repeat a linear run, and measure H = Z_k - Z* at about `points` iterations.

    The columns are `iteration`, `step_norm`, `norm_h` and `norm_h_o`, in Frobenius norms. Z* comes
    from going on beyond the last iterate, so this takes somewhat longer than the run did.
    `results` is a results folder, by its path or opened.

        replay("results", run_id).plot(x="iteration", y="norm_h", logy=True)
    """
    results = open_results(results)
    problem, options = results.problem(run_id), results.options(run_id)
    state = results.state(run_id)
    norm_z = results.runs.set_index("run_id").loc[run_id, "norm_z"]
    fit = fit_rate(results.log(run_id, ["iteration", "step_norm"]), norm_z)
    if fit.rate is None:
        raise InputError(
            f"run {run_id} has no known limit to measure from: its regime is {fit.regime}, "
            "not linear. Continue it with a larger budget"
        )
    affine = AffineStep(problem)
    stop = Stop(tol=0, max_iter=state.iteration, time_limit=float(np.finfo(float).max))
    is_plain = follows_theory(options.method, state.iteration)  # then no ramp may set in later
    onward = replace(options, sigma=state.sigma, method=Method()) if is_plain else options
    beyond = Solver(problem, onward, state, affine)
    extra = math.ceil(EXTRA_DECADES * DECADE / -math.log(fit.rate))
    beyond.advance(replace(stop, max_iter=state.iteration + extra))
    limit = beyond.state.Z
    basis = Eigenbasis(problem.cone, limit)
    solver = Solver(problem, options, affine=affine)
    rows: list[tuple[object, ...]] = []
    stride = math.ceil(state.iteration / points)
    while len(solver.advance(stop, iterations=stride if rows else 1)):
        H = solver.state.Z - limit
        row = solver.row
        rows.append((row.iteration, row.step_norm, np.linalg.norm(H), basis.off_diagonal_norm(H)))
    return pd.DataFrame(rows, columns=["iteration", "step_norm", "norm_h", "norm_h_o"])


def stored_replay(results: Results, run: RunRow) -> pd.DataFrame | None:
    """The replay that this code has stored for the run as it is now, if there is one."""
    try:
        return pd.read_parquet(_path(results, run))
    except (OSError, ValueError):
        return None


def store_replay(results: Results, run: RunRow) -> pd.DataFrame:
    """Replay the run unless that is stored, and remove what other code or a shorter run left."""
    if (replayed := stored_replay(results, run)) is None:
        replayed, path = replay(results, run["run_id"]), _path(results, run)
        for outdated in path.parent.glob(f"{run['run_id']}-*.parquet"):
            outdated.unlink(missing_ok=True)
        with write_atomically(path) as temporary:
            replayed.to_parquet(temporary)
    return replayed


def _path(results: Results, run: RunRow) -> Path:
    name = f"{run['run_id']}-{int(run['iterations'])}-{source_digest('analysis')[:16]}.parquet"
    return results.folder / FOLDER / "replays" / name
