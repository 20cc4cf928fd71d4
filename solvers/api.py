"""One run in this process, from the values that a spec takes."""

import logging
import math
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from instances import SDP, InputError, load
from instances.paper.catalogue import paper_sigma
from instances.usercode.references import literal
from solvers.methods.choice import MethodLike
from solvers.options import Options, Start, Stop, StopLike
from solvers.probes import ProbeLike
from solvers.solver import Instance, Solver
from solvers.starts import FromFile, FromRun, parse_init
from solvers.state import Result, setback


def solve(
    problem: Instance,
    options: Options | None = None,
    stop: "StopLike | None" = None,
    *,
    sigma: float | str | None = None,
    method: "MethodLike | None" = None,
    init: Start | str | None = None,
    seed: int | None = None,
    start_scale: float | None = None,
    probes: "ProbeLike | Iterable[ProbeLike] | None" = None,
    projection: str | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
) -> Result:
    """Make one run in this process, and keep it in memory.

    The keywords are the options of `sdpsweep solve`, and override `options` and `stop`.

    Args:
        problem: An `SDP`, or anything that `load` reads, such as a path or `maxcut:n=10`.
        options: An `Options`. The default is the paper's ADMM at sigma 1 from a Gaussian start.
        stop: A `Stop`, or a dict of its fields. The default is the paper's rule.
        sigma: The penalty, `paper` for the one in the paper's Table 1, or `best` to predict it.
        method: A built-in method such as `admm` or `auto`, a `Rule`, or `mine.py:Name`.
        init: `gaussian`, `zero`, `file:PATH`, or a `Start` such as `warm_start` returns.
        seed, start_scale: The seed of the Gaussian start, and a factor on it.
        probes: Functions of the iterate, whose values come back in `Result.probes`.
        projection: `full` decomposes Z at every step.
        tol, max_iter, time_limit: The fields of `Stop`.

    Example:
        result = solve("maxcut:n=10", method="anderson", sigma=3, tol=1e-9)
        print(result.status, result.state.row.primal_objective)
    """
    loaded = load(problem)
    start = None if init is None else _named_start(init, loaded)
    if isinstance(sigma, str):
        sigma = _named_sigma(sigma, problem if isinstance(problem, str) else loaded.name, loaded)
    changes = _given(sigma=sigma, method=method, start=start, probes=probes, projection=projection)
    options = replace(options or Options(), **changes)
    if changes := _given(seed=seed, scale=start_scale):
        options = replace(options, start=replace(options.start, **changes))
    limits = _given(tol=tol, max_iter=max_iter, time_limit=time_limit)
    stop = Stop.parse(vars(Stop.parse(stop or {})) | limits)

    solver = Solver(loaded, options)
    for notice in solver.affine.notices:
        logging.getLogger("sdpsweep").warning(notice)
    log = solver.advance(stop)
    status, least = solver.status(stop), np.fmin.reduce(log["r_max"], initial=math.inf)
    if remark := setback(status, solver.row.r_max, least):
        logging.getLogger("sdpsweep").warning(f"{solver.problem.name}: the run {remark}")
    return Result(status, solver.state, solver.spectrum(), log, solver.take_probe_values())


def _named_start(init: Start | str, problem: SDP) -> Start | str:
    start = parse_init(init)
    if isinstance(start, FromRun):
        raise InputError(
            "`solve` reads no results folder; take `state = open_results(DIR).state(RUN_ID)`, and "
            "give `init=warm_start(problem, state.X, state.S)`"
        )
    return start.start(problem, Path()) if isinstance(start, FromFile) else start


def _named_sigma(text: str, ref: str, problem: SDP) -> float:
    if text.strip().lower() == "paper":
        return paper_sigma(ref)
    if text.strip().lower() != "best":
        return literal(text)
    from solvers.solution import best_sigma, find_solution

    best = best_sigma(problem, solution := find_solution(problem))
    if best.sigma is None:
        cause = best.note or solution.note
        raise InputError(f"{problem.name} has no best sigma ({cause}); give a number")
    return float(f"{best.sigma:.2g}")


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}
