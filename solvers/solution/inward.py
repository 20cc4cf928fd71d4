"""From a singular solution to one of greater rank, where the solutions are many.

A first-order method often ends on the edge of the solution set. A push away from the edge leaves
that set, and Newton's method then takes back only the part of the push that points out of it.
"""

import time

import numpy as np

from instances import svec
from instances.cone import Array
from solvers.derivative.constraints import Constraints
from solvers.solution.newton import Split, polish
from solvers.solution.resolution import MARGIN, root_error

# Pushes are relative to ||Z||. A long one may cross another edge, so they start short and grow.
FIRST_PUSH, GROWTH, LONGEST_PUSH = 1e-5, 4.0, 0.1
GAIN = 1.5  # in the least eigenvalue, for a push to count
MAX_PUSHES, PATIENCE = 16, 4
TRY_SHARE = 0.5  # of the time that is left, for one push


def move_inward(point: Split, constraints: Constraints | None, deadline: float) -> Split:
    """A solution whose eigenvalues are clearer of zero, if the solution `point` has one near it."""
    push, side, failures = FIRST_PUSH, -1.0, 0
    for _ in range(MAX_PUSHES if _zeros(point) else 0):
        now = time.monotonic()
        if now > deadline or failures == (PATIENCE if _zeros(point) else 2) or push > LONGEST_PUSH:
            break
        moved = polish(_pushed(point, side, push), constraints, now + TRY_SHARE * (deadline - now))
        if moved.is_solution and (_zeros(moved), -_least(moved)) < (
            _zeros(point),
            -GAIN * _least(point),
        ):
            point, failures = moved, 0
            push *= 1.0 if _zeros(point) else GROWTH
        else:
            side, failures = -side, failures + 1
            push /= GROWTH if failures == 2 else 1.0
    return point


def _least(point: Split) -> float:
    """The least eigenvalue in size, where rounding errors count as zero."""
    return max(float(np.abs(point.basis.values).min()), root_error(point))


def _zeros(point: Split) -> int:
    return int((np.abs(point.basis.values) <= MARGIN * root_error(point)).sum())


def _pushed(point: Split, side: float, push: float) -> Split:
    """The zero eigenvalues, and the small ones with the sign `side`, go to that side by `push`."""
    zero, goal = MARGIN * root_error(point), push * np.abs(point.basis.values).max()

    def lift(values: Array) -> Array:
        return np.where((side * values >= -zero) & (side * values < goal), side * goal - values, 0)

    change = lift(point.basis.scalars)
    for span, values, Q in point.basis.blocks:
        change[span] = svec(Q * lift(values) @ Q.T)
    return point.moved(change)
