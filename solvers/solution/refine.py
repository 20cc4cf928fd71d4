"""Refinement: a better-resolved lambda_min(|Z*|) for a run that stalled."""

import math
from collections import deque
from dataclasses import dataclass, replace
from typing import NamedTuple

from instances import SDP
from instances.cone import Array
from solvers.affine.step import AffineStep
from solvers.kernels import norm
from solvers.methods.choice import Method
from solvers.options import Options, Start, Stop
from solvers.solver import Solver
from solvers.state import Spectrum, State, Status

# Scaling is off, since it only picks a first sigma, and the stalled run's own is the better one.
METHOD = Method.parse("anderson:scale=false,memory=30")
LOOK_EVERY = 10  # iterations between looks at the residual
# The distance from an iterate whose residual was this much larger stands for the distance to go.
EARLIER = 10.0
# That overstates the distance, so a refinement that converges goes on to a residual this much
# smaller, for at most as many iterations again.
BEYOND = 1000.0


@dataclass(frozen=True)
class Refinement:
    """The spectrum of X - sigma S at the best iterate that was reached, and how good that is.

    `resolution` estimates its distance to the limit. It is infinite if the residual did not fall
    tenfold, and then the refined values say no more than the original ones.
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


class _Point(NamedTuple):
    r_max: float
    Z: Array


def refine(
    problem: SDP, state: State, sigma: float, stop: Stop, affine: AffineStep | None = None
) -> Refinement:
    """Go on from `state` with acceleration, for the budget in `stop`, and report at `sigma`."""
    start = Start("warm", X=state.X, S=state.S)
    solver = Solver(problem, Options(state.sigma, start, METHOD), affine=affine)
    best = _Point(state.row.r_max, state.X - sigma * state.S)
    # Each milestone has at most half the residual of the one before, so a few span a factor of ten.
    milestones = deque([best], maxlen=math.ceil(math.log2(EARLIER)) + 1)
    status = Status.RUNNING
    while solver.status(stop) is Status.RUNNING:
        solver.advance(stop, iterations=LOOK_EVERY)
        if solver.row.r_max < best.r_max and solver.status(stop) is not Status.NUMERICAL_ERROR:
            now = solver.state
            best = _Point(now.row.r_max, now.X - sigma * now.S)
            if best.r_max <= milestones[-1].r_max / 2:
                milestones.append(best)
        if status is Status.RUNNING:
            status = solver.status(stop)
            if status is Status.CONVERGED:
                longest = min(stop.max_iter, 2 * solver.row.iteration)
                stop = replace(stop, tol=stop.tol / BEYOND, max_iter=longest)

    earlier = [point.Z for point in milestones if point.r_max >= EARLIER * best.r_max]
    spectrum = Spectrum.of(problem.cone.eigenvalues(best.Z))
    return Refinement(
        lambda_min_abs_z=spectrum.lambda_min_abs_z,
        norm_z=spectrum.norm_z,
        rank_x=spectrum.rank_x,
        rank_s=spectrum.rank_s,
        r_max=best.r_max,
        resolution=norm(best.Z - earlier[-1]) if earlier else math.inf,
        iterations=solver.row.iteration,
        seconds=solver.row.seconds,
        status=status,
    )
