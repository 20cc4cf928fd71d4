"""Newton's method on T(Z) = Z, which takes a good point to a solution to rounding.

X and S are the two sides of Z, so they are complementary throughout. What is left of the
optimality conditions is the ADMM step T(Z) - Z = A^+ (b - A X) - sigma (I - P) (C - S).
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.linalg as la
from scipy.sparse.linalg import LinearOperator, minres

from instances import SDP
from instances.cone import Array
from solvers.affine.step import AffineStep
from solvers.derivative.constraints import Constraints
from solvers.derivative.faces import Eigenbasis
from solvers.derivative.krylov import OutOfTime, check_time
from solvers.derivative.reduced import graded_qr
from solvers.derivative.tangent import Tangent, tangent_fits
from solvers.solution.schur import Schur

# Residuals relative to ||Z||_F: one that no step would lower, and one that counts as rounding.
FLOOR, ROUNDING = 1e-15, 1e-13
NEAR_FLOOR = 10 * FLOOR  # from here, a step that fails has met rounding and no slow mode
# The least damping of a run of steps. The first keeps rounding errors from moving a degenerate
# solution, and the last lets through the modes with a gap of 1e-12.
DAMPINGS, MOST_DAMPING = (1e-8, 1e-11, 1e-14), 1e-4
MAX_STEPS, PATIENCE = 40, 3  # a step along a slow mode raises the residual before it falls
# MINRES stops at this share of the residual, or when it has not halved it while its work doubled.
FORCING, LEAST_PRODUCTS, LOOK_EVERY = 1e-4, 2000, 25


class FoldedRows(NamedTuple):
    """The constraints of a `Folded` problem, and its `average`."""

    constraints: Constraints
    average: Callable[[Array], Array]


class Split:
    """Z = X - sigma S with X and S in the cone and X S = 0, and how far it is from a solution."""

    def __init__(self, problem: SDP, affine: AffineStep, Z: Array, sigma: float) -> None:
        self.problem, self.affine, self.Z, self.sigma = problem, affine, Z, sigma
        self.basis = Eigenbasis(problem.cone, Z)
        self.X, rest = self.basis.split(Z)
        self.S = rest / sigma
        self.y = affine.solve(affine.apply(problem.C - self.S))
        self.y += affine.solve(affine.apply(problem.C - self.S - affine.adjoint(self.y)))
        self.dual = sigma * (problem.C - self.S - affine.adjoint(self.y))
        self.step = affine.adjoint(affine.solve(problem.b - affine.apply(self.X))) - self.dual
        self.residual = float(np.linalg.norm(self.step))
        self.error = self.residual / (float(np.linalg.norm(Z)) or 1.0)
        self.newton_steps = 0  # that led here

    @property
    def is_solution(self) -> bool:
        return self.error <= ROUNDING

    def moved(self, change: Array) -> "Split":
        if not np.isfinite(change @ change):
            raise np.linalg.LinAlgError("the Newton step overflowed")
        point = Split(self.problem, self.affine, self.Z + change, self.sigma)
        point.newton_steps = self.newton_steps + 1
        return point


# The change of Z at a point, told whether the step before it failed to halve the residual.
Step = Callable[[Split, bool], Array]


def polish(
    best: Split, constraints: Constraints | None, deadline: float, merged: FoldedRows | None = None
) -> Split:
    """The point of least residual that Newton's method reaches from `best` before `deadline`.

    A point of the central path may come with its `merged` constraints, which are fewer.
    """
    is_dense = constraints is not None and tangent_fits(constraints.m, best.basis)
    if merged is None and constraints is not None:
        merged = FoldedRows(constraints, lambda Z: Z)

    def step(damping: float, point: Split, _is_stale: bool) -> Array:
        if constraints is None or not tangent_fits(constraints.m, point.basis):
            return _by_products(point, deadline)
        shift = max(damping, min(MOST_DAMPING, point.error * damping / DAMPINGS[0]))
        return _by_factors(point, constraints, shift)

    if merged and not is_dense:
        best = _descend(best, _by_schur(merged), deadline, patience=(PATIENCE, 1))
    for damping in DAMPINGS if is_dense else DAMPINGS[:1]:
        patience = (PATIENCE, PATIENCE) if is_dense else (1, 1)
        best = _descend(best, partial(step, damping), deadline, patience)
        if best.error <= NEAR_FLOOR:
            break
    return best


def _descend(best: Split, step: Step, deadline: float, patience: tuple[int, int]) -> Split:
    """The best point of a run of steps, which ends once they fail to halve the residual.

    `patience` is how many may fail in a row: before a solution is reached, and after.
    """
    point, idle = best, 0
    with suppress(OutOfTime, np.linalg.LinAlgError):
        for _ in range(MAX_STEPS):
            check_time(deadline)
            if best.error <= FLOOR or idle >= patience[best.is_solution]:
                break
            point = point.moved(step(point, idle > 0))
            idle = 0 if point.residual < best.residual / 2 else idle + 1
            best = point if point.residual < best.residual else best
            if idle and point.error <= NEAR_FLOOR:
                break
    return best


def _by_schur(merged: FoldedRows) -> Step:
    """One factor serves for as long as its steps halve the residual."""
    system: Schur | None = None

    def step(point: Split, is_stale: bool) -> Array:
        nonlocal system
        if system is None or is_stale:
            system = None  # two factors need not fit in memory
            system = Schur(merged.constraints, point.basis)
        Z = point.Z + system.step(point.X, merged.average(point.dual))
        return merged.average(Z) - point.Z

    return step


def _by_factors(point: Split, constraints: Constraints, shift: float) -> Array:
    """The step with dX + g sigma dS = 0, where g = (D + shift) / (I - D + shift)."""
    tangent, m = Tangent(constraints, point.basis), constraints.m
    d, rest = tangent.derivative()
    root = np.sqrt((d + shift) / (rest + shift))
    weights = np.append(root, np.full(m, math.sqrt(shift)))
    Q, R = graded_qr(np.vstack([tangent.B.T, np.eye(m)]), weights)
    Q, dual = Q[: len(root)], root * tangent.restrict(point.dual)
    primal = constraints.whiten(constraints.b - constraints.A @ point.X)
    z = la.solve_triangular(R, primal, "T", check_finite=False) + dual @ Q
    dy = constraints.multipliers(la.solve_triangular(R, z, check_finite=False))
    return tangent.extend(root * (Q @ z - dual)) - point.dual + dy @ constraints.A


class _Enough(Exception):
    """MINRES has done what it can."""


def _by_products(point: Split, deadline: float) -> Array:
    """The step by MINRES: with the reflection R = I - 2 P, R (I - M) = I - P - D is symmetric."""
    P, D, t = point.affine.project, point.basis.weighting("theta"), len(point.Z)
    operator = LinearOperator((t, t), lambda v: v - P(v) - D(v), dtype=float)
    wanted = (point.step - 2 * P(point.step)) / point.residual
    goal = max(FORCING, FLOOR / point.error)
    best, least, steps, halved = np.zeros(t), 1.0, 0, (0, 1.0)

    def look(v: Array) -> None:
        nonlocal best, least, steps, halved
        steps += 1
        check_time(deadline)
        if steps % LOOK_EVERY and steps > LOOK_EVERY:
            return
        miss = float(np.linalg.norm(wanted - operator @ v))
        if miss < least:
            best, least = v.copy(), miss
        if miss < halved[1] / 2:
            halved = steps, miss
        patience = LOOK_EVERY * 4 if point.is_solution else LEAST_PRODUCTS
        if miss <= goal or steps > 2 * halved[0] + patience:
            raise _Enough

    with suppress(_Enough, OutOfTime):
        best = minres(operator, wanted, rtol=1e-14, maxiter=10**9, callback=look)[0]
    return best * point.residual
