"""Certificates of infeasibility, read off the limit of the steps.

When a problem is infeasible the steps tend to a constant that is not zero, and that constant is a
certificate. On a long plateau of a feasible problem the steps are just as constant, so nothing is
concluded from their behaviour: a status is set only by a certificate that passes its own check.
"""

import numpy as np

from instances import SDP
from instances.cone import Array
from solvers.affine import AffineStep
from solvers.iterate import Iterate
from solvers.kernels import dot, norm
from solvers.move import Move
from solvers.projection import Projector
from solvers.state import Status

# A certificate must prove that any feasible point is this many times larger than both the data and
# the iterate. Double precision could not tell so large a point from an infeasible one at 1e-8.
PROVED_SIZE = 1e8
# The objective along a ray must exceed its own rounding error by far.
LEAST_SLOPE = 1e-9
# A candidate that proves at least this size is near a certificate, and worth polishing.
PROMISING_SIZE = 10.0
POLISH_ROUNDS = 20
FIRST_CHECK = 64


def is_due(iteration: int) -> bool:
    """A check costs a decomposition or two, so there are only two for each doubling."""
    return iteration >= FIRST_CHECK and iteration % (1 << (iteration.bit_length() - 2)) == 0


def find_certificate(problem: SDP, affine: AffineStep, at: Iterate) -> tuple[Status, Array] | None:
    """A status with its ray, or None.

    The ray is y with b'y = 1 and -A* y in the dual cone, or X in the cone with A X = 0 and
    <C, X> = -1.
    """
    y = _primal_ray(problem, affine, at)
    if y is not None:
        return Status.PRIMAL_INFEASIBLE, y
    X = _dual_ray(problem, affine, at)
    return None if X is None else (Status.DUAL_INFEASIBLE, X)


def _primal_ray(problem: SDP, affine: AffineStep, at: Iterate) -> Array | None:
    """Any feasible X has b'y = <X, A* y> <= ||X|| ||Pi(A* y)||, which bounds ||X|| from below."""
    y = affine.solve(problem.b - 2 * at.AX + at.AU)
    scale = max(affine.least_norm, norm(at.X))
    for _ in range(POLISH_ROUNDS):
        slope, image = dot(problem.b, y), affine.adjoint(y)
        if not slope > LEAST_SLOPE * scale * norm(image):
            return None
        violation = _project(problem, image)
        if slope >= PROVED_SIZE * scale * norm(violation):
            return y / slope
        if slope < PROMISING_SIZE * scale * norm(violation):
            return None
        y = y - 2 * affine.solve(affine.apply(violation))  # reflect, to land inside the cone
    return None


def _dual_ray(problem: SDP, affine: AffineStep, at: Iterate) -> Array | None:
    """Any dual feasible y has -<C, X> <= -<A* y, X> <= ||A* y|| ||P X||, for X in the cone."""
    X = at.X - at.U
    scale = max(norm(problem.C), norm(affine.adjoint(at.w)) / at.sigma)
    for _ in range(POLISH_ROUNDS):
        if not -dot(problem.C, X) > LEAST_SLOPE * scale * norm(X):
            return None
        inside = _project(problem, X)
        slope, violation = -dot(problem.C, inside), norm(affine.project(inside))
        if slope > LEAST_SLOPE * scale * norm(inside) and slope >= PROVED_SIZE * scale * violation:
            return inside / slope
        if slope <= PROMISING_SIZE * scale * violation:
            return None
        X = 2 * inside - X
        X -= affine.project(X)
    return None


def _project(problem: SDP, z: Array) -> Array:
    x = np.empty_like(z)
    Projector(problem, "full").project(z, x, Move())
    return x
