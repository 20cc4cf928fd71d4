"""Refinement: the limit of a run that stalled, and its lambda_min(|Z*|)."""

from dataclasses import dataclass

from instances import SDP
from solvers.affine.step import AffineStep
from solvers.options import Stop
from solvers.solution.search import find_solution
from solvers.state import State, Status


@dataclass(frozen=True)
class Refinement:
    """The spectrum of X - sigma S at the best point that was reached, and how good that is.

    `resolution` bounds the error of `lambda_min_abs_z`. It is infinite unless the point is a
    solution to rounding, and then the refined values say no more than the original ones.
    `max_iter` and `time_limit` are the budget that the refinement had.
    """

    lambda_min_abs_z: float
    norm_z: float
    rank_x: int
    rank_s: int
    r_max: float
    resolution: float
    iterations: int
    seconds: float
    status: Status
    note: str | None
    max_iter: int
    time_limit: float


def refine(
    problem: SDP, state: State, sigma: float, stop: Stop, affine: AffineStep | None = None
) -> Refinement:
    """Search for the solution from `state`, within the budget in `stop`, and report at `sigma`."""
    found = find_solution(problem, stop.time_limit, state, affine, stop.max_iter)
    cut = Status.TIME_LIMIT if found.out_of_time else Status.MAX_ITER
    return Refinement(
        lambda_min_abs_z=found.lambda_min_abs_z(sigma),
        norm_z=found.norm_z(sigma),
        rank_x=found.rank_x,
        rank_s=found.rank_s,
        r_max=found.r_max,
        resolution=found.resolution(sigma),
        iterations=found.iterations,
        seconds=found.seconds,
        status=Status.CONVERGED if found.r_max <= stop.tol else cut,
        note=found.note,
        max_iter=stop.max_iter,
        time_limit=stop.time_limit,
    )
