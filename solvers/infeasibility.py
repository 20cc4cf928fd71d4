"""Certificates of infeasibility, read off the limit of the steps.

When a problem is infeasible the steps tend to a constant that is not zero, and that constant is a
certificate. On a long plateau of a feasible problem the steps are just as constant, so nothing is
concluded from their behaviour: a status is set only by a certificate that passes its own check.
"""

import numpy as np

from instances import SDP
from instances.cone import Array, diagonal
from solvers.affine.step import AffineStep
from solvers.kernels import dot, norm
from solvers.point import WorkingPoint
from solvers.projection.hint import StepHint
from solvers.projection.projector import Projector
from solvers.state import Status

# A certificate must prove that any feasible point is this many times larger than both the data and
# the iterate. Double precision could not tell so large a point from an infeasible one at 1e-8.
PROVED_SIZE = 1e8
# The objective along a ray must exceed its own rounding error by far.
LEAST_SLOPE = 1e-9
# The steps near their limit slowly, so a candidate is polished: pushed into the cone within its
# subspace, by this multiple of the step that would reach the cone's tangent plane. Polishing goes
# on while each round doubles the proved size, which on a feasible problem soon ends.
OVERSHOOT = 1.5
FIRST_CHECK = 64


def is_due(iteration: int) -> bool:
    """A check costs a decomposition or two, so there are only two for each doubling."""
    return iteration >= FIRST_CHECK and iteration % (1 << (iteration.bit_length() - 2)) == 0


def find_certificate(
    problem: SDP, affine: AffineStep, now: WorkingPoint
) -> tuple[Status, Array] | None:
    """A status with its ray, or None.

    The ray is y with b'y = 1 and -A* y in the dual cone, or X in the cone with A X = 0 and
    <C, X> = -1.
    """
    step, size = now.X - now.U, norm(affine.adjoint(now.y))
    y = affine.solve(problem.b - 2 * now.AX + now.AU)
    return check_rays(problem, affine, step, y, norm(now.X), size)


def check_rays(
    problem: SDP, affine: AffineStep, X: Array, y: Array, X_size: float = 0.0, y_size: float = 0.0
) -> tuple[Status, Array] | None:
    """As `find_certificate`, from two candidates and the sizes of the iterate's X and A* y."""
    if (ray := _primal_ray(problem, affine, y, max(affine.least_norm, X_size))) is not None:
        return Status.PRIMAL_INFEASIBLE, ray
    ray = _dual_ray(problem, affine, X, max(norm(np.array(problem.C)), y_size))
    return None if ray is None else (Status.DUAL_INFEASIBLE, ray)


def _primal_ray(problem: SDP, affine: AffineStep, y: Array, scale: float) -> Array | None:
    """Any feasible X has b'y = <X, A* y> <= ||X|| ||Pi(A* y)||, which bounds ||X|| from below."""
    b, proved = np.array(problem.b), 0.0
    while True:
        slope, image = dot(b, y), affine.adjoint(y)
        if not (slope > LEAST_SLOPE * scale * norm(image) and _leans_inside(problem, -image)):
            return None
        outside = _project(problem, image)
        violation = norm(outside)
        if slope >= PROVED_SIZE * scale * violation:
            return y / slope
        push = affine.solve(affine.apply(outside))
        reach = dot(push, affine.apply(outside))
        if not (slope > 2 * proved * violation and reach > 0):
            return None
        y, proved = y - OVERSHOOT * violation**2 / reach * push, slope / violation


def _dual_ray(problem: SDP, affine: AffineStep, step: Array, scale: float) -> Array | None:
    """Any dual feasible y has -<C, X> <= -<A* y, X> <= ||A* y|| ||P X||, for X in the cone."""
    C, X, proved = np.array(problem.C), step - affine.project(step), 0.0
    while -dot(C, X) > LEAST_SLOPE * scale * norm(X) and _leans_inside(problem, X):
        inside = _project(problem, X)
        slope, violation = -dot(C, inside), norm(affine.project(inside))
        if slope > LEAST_SLOPE * scale * norm(inside) and slope >= PROVED_SIZE * scale * violation:
            return inside / slope
        outside = inside - X
        push = outside - affine.project(outside)
        if not (slope > 2 * proved * violation and violation > 0 and push.any()):
            return None
        X, proved = X + OVERSHOOT * (norm(outside) / norm(push)) ** 2 * push, slope / violation
    return None


def _leans_inside(problem: SDP, x: Array) -> bool:
    """A test that costs no decomposition: in the cone, the trace is at least the norm."""
    trace = square = 0.0
    for block, span in problem.cone:
        if block.kind != "free":
            traced = x[span][diagonal(block.size)] if block.kind == "psd" else x[span]
            trace, square = trace + traced.sum(), square + dot(x[span], x[span])
    # A ray may lie in the free entries alone, and what is left in the cone is then only noise.
    return bool(trace >= 0.5 * np.sqrt(square) - norm(x) / PROVED_SIZE)


def _project(problem: SDP, z: Array) -> Array:
    x = np.empty_like(z)
    Projector(problem, "full").project(z, x, StepHint())
    return x
