"""Solutions for CVXPY: a run put back into its model, and sdpsweep as one of CVXPY's solvers."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from analysis.folder.results import Results, open_results
from instances import SDP, InputError
from instances.building.conic import Form
from instances.modelling import require_cvxpy, require_model
from solvers import Result, State, Status, solve
from solvers.state import CUT, LIVE

if TYPE_CHECKING:
    from instances.modelling.bridge import Compiled, Outcome

# A run's residuals are those of its returned point, up to this factor and this much rounding.
_RESIDUAL_FACTOR, _RESIDUAL_ROUNDING = 2.0, 1e-8
# Whoever calls a solver wants the answer, and a model's data are rarely scaled for plain ADMM.
_DEFAULTS: dict[str, Any] = {"method": "auto", "max_iter": 100_000}


def to_cvxpy(problem: Any, run: Result | Results | str | Path, run_id: str | None = None) -> float:
    """Put a run's solution into the variables and duals of a CVXPY `problem`; return its value.

    `run` is the result of `solve`, or a results folder. From a folder, `run_id` is taken, or else
    the run of this problem with the least `r_max`. A run of any other problem is refused, so the
    parameters must have the values that they had. `problem.status` is `user_limit` if the run has
    not converged.

        results = run(Spec(problem, sigma=[0.1, 1, 10]), "results/model")
        to_cvxpy(problem, results)
        print(X.value, problem.constraints[0].dual_value)
    """
    require_model(problem)
    from instances.modelling.bridge import Compiled

    results = None if isinstance(run, Result) else open_results(run)
    if run_id is not None and results is None:
        raise InputError("run_id names a run of a results folder, and this is one run already")
    compiled = Compiled(problem, None, None)
    if not (found := _run_of(compiled, results or run, run_id)):
        other: Form = "dual" if compiled.translation.primal else "primal"
        with suppress(InputError):
            compiled = Compiled(problem, None, other)
            found = _run_of(compiled, results or run, run_id)
    if not found:
        which = f"{results.folder} has no such run" if results else "this is no run"
        raise InputError(
            f"{which} of that CVXPY problem; its data and parameters, and CVXPY's version, must be "
            "those with which the run was made"
        )
    compiled.put_back(_outcome(*found))
    return problem.value


def CvxpySolver(*, form: Form | None = None, **settings: Any) -> Any:
    """A solver for `problem.solve(solver=...)` in CVXPY, which makes one run in this process.

    `settings` are the keywords of `sdpsweep.solve`, such as `method`, `sigma`, `tol` and
    `max_iter`. Here `method` is `auto` and `max_iter` 100,000 by default. All but `method` may
    also be given to `problem.solve`. `form` is as in `from_cvxpy`. The run's `Result` is
    `problem.solver_stats.extra_stats`.

        problem.solve(solver=CvxpySolver(method="admm", sigma=10), tol=1e-8)
    """
    require_cvxpy()
    import cvxpy

    from instances.modelling.bridge import Bridge, Outcome

    class SolvingBridge(Bridge):
        def solve_via_data(
            self,
            data: Any,
            warm_start: bool,
            verbose: bool,
            solver_opts: Any,
            solver_cache: Any = None,
        ) -> Outcome:
            given = {key: value for key, value in solver_opts.items() if key != "use_quad_obj"}
            try:
                result = solve(data["translation"].problem, **(_DEFAULTS | settings | given))
            except InputError as error:
                if "the constraints are inconsistent" not in str(error):
                    raise
                return Outcome(cvxpy.INFEASIBLE)
            if verbose:
                row = result.state.row
                print(f"{result.status} after {row.iteration:,} iterations, r_max {row.r_max:.2e}")
            return _outcome(result.status, result.state, result)

    return SolvingBridge(form=form)


def _run_of(compiled: "Compiled", run: Any, run_id: str | None) -> tuple[Status, State] | None:
    problem = compiled.translation.problem
    if isinstance(run, Result):
        return (run.status, run.state) if _belongs(run.state, problem) else None
    if run_id is not None:
        run.state(run_id)  # which names an unknown id
    own = run.runs[(run.runs.instance_id == problem.digest) & run.runs.state_file.notna()]
    own = own.sort_values("r_max") if run_id is None else own[own.run_id == run_id]
    if own.empty:
        return None
    return Status(own.status.iloc[0]), run.state(own.run_id.iloc[0])


def _belongs(state: State, problem: SDP) -> bool:
    """A result does not know its problem, but on another its residuals would not be the logged."""
    if (len(state.X), len(state.y)) != (problem.t, problem.m):
        return False
    sides = (problem.A @ state.X, problem.b), (problem.A.T @ state.y + state.S, problem.C)
    worst = max(np.linalg.norm(left - right) / (1 + np.linalg.norm(right)) for left, right in sides)
    return not worst > _RESIDUAL_FACTOR * state.row.r_max + _RESIDUAL_ROUNDING


def _outcome(status: Status, state: State, result: Result | None = None) -> "Outcome":
    from cvxpy import settings

    from instances.modelling.bridge import Outcome

    statuses = {
        Status.CONVERGED: settings.OPTIMAL,
        Status.PRIMAL_INFEASIBLE: settings.INFEASIBLE,
        Status.DUAL_INFEASIBLE: settings.UNBOUNDED,
        **dict.fromkeys((*CUT, *LIVE), settings.USER_LIMIT),
    }
    statistics = {
        settings.NUM_ITERS: state.iteration,
        settings.SOLVE_TIME: state.row.seconds,
        settings.EXTRA_STATS: result,
    }
    point = state.X, state.y, state.S
    return Outcome(statuses.get(status, settings.SOLVER_ERROR), point, statistics)
