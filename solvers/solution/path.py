"""Following the central path X S = mu I as far as rounding allows.

This is Mehrotra's predictor and corrector from an infeasible start, held back to a decade of mu
a step. The iterates then stay near the path, which ends at the solution of greatest rank.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg as la

from instances import SDP, svec
from instances.cone import Array
from solvers.derivative.constraints import Constraints
from solvers.solution.record import CentralPath
from solvers.solution.scaling import Scaling, System, qr_fits
from solvers.solution.symmetry import Folded

MAX_STEPS = 150
LEAST_CUT = 0.1  # of mu in one step
TO_BOUNDARY = 0.9  # the share of the way to the cone's boundary that a step may go
DEEPEST = 1e-15  # an error, relative to the objective and the data, that rounding does not pass
PATIENCE, PROGRESS = 6, 0.7  # the path ends when so many steps have not cut the error to this share
START = 10.0  # X and S start at this multiple of the size that the data suggest
# The Schur matrix has failed once a step misses A X = b by this share of the iterate's error.
INEXACT = 1e-3
INFEASIBLE = 1e-8  # the relative error of a ray that is taken as a sign of infeasibility
HOLD = 1e-6  # the relative gap below which an interior point is no longer looked for
PASSES = 3  # of iterative refinement, below that gap
DEPTH_ERROR = 1e-14  # of a least eigenvalue, relative to the largest
RANK = 1e-12  # of the free entries' columns, relative to the largest singular value
# Thirty Cholesky factors at 40 GFlop/s take this times m^3, and so many m x m matrices are held.
PATH_SECONDS, PATH_MATRICES = 2.5e-10, 6


class Interior(NamedTuple):
    X: Array
    y: Array
    S: Array


@dataclass(frozen=True)
class PathEnd:
    """The most accurate point, the eigenvalues up to it, and why the path ended.

    `interior` says for X and for S whether a strictly feasible one was met.
    """

    X: Array
    S: Array
    path: CentralPath
    steps: int
    interior: list[bool]
    out_of_time: bool
    infeasible: str | None


def path_seconds(m: int) -> float:
    """Roughly what a path takes that has so many constraints that their factor is all its cost."""
    return PATH_SECONDS * m**3


def path_bytes(m: int) -> int:
    return 8 * PATH_MATRICES * m**2


def follow_path(merged: Folded, constraints: Constraints, deadline: float) -> PathEnd:
    """Step until the error stops falling, or until the next step would pass `deadline`."""
    problem = merged.problem
    walk, best, least = Walk(problem, constraints), None, math.inf
    rows: list[tuple[float, Array, Array]] = []
    errors: list[float] = []
    kept, took, out_of_time = 0, 0.0, False
    for _ in range(MAX_STEPS):
        began, (X, _, S), error = time.monotonic(), walk.point, walk.error()
        if not walk.mu > 0 and best is not None:
            break
        x, s = problem.cone.eigenvalues(X)[::-1], problem.cone.eigenvalues(S)
        rows.append((walk.mu, x, s))
        walk.note_interior(x, s)
        errors.append(error if walk.is_near() else math.inf)
        if best is None or error < least or not walk.is_near():
            best, least, kept = walk.point, error, len(rows)
        stalled = min(errors[-PATIENCE:]) > PROGRESS * min(errors[:-PATIENCE], default=math.inf)
        out_of_time = began + took > deadline
        if error <= DEEPEST or stalled or out_of_time or walk.infeasible():
            break
        try:
            walk.step(merged.average)
        except np.linalg.LinAlgError:
            break
        took = time.monotonic() - began
    assert best is not None
    path = CentralPath(*map(np.array, zip(*rows[:kept], strict=True)))
    return PathEnd(
        best.X, best.S, path, len(rows) - 1, walk.interior, out_of_time, walk.infeasible()
    )


class Walk:
    """A point near the path, which `step` moves on. With `saved`, it is that of an earlier walk."""

    def __init__(
        self, problem: SDP, constraints: Constraints, saved: tuple[Any, ...] | None = None
    ) -> None:
        self.constraints, self._C, self._n = constraints, problem.C, max(problem.n, 1)
        self._A, self._b, free = constraints.A, constraints.b, constraints.free
        self._use_qr, self.interior = False, [False, False]
        # The free entries fix a part of y, and then take up what A X = b lacks in that part.
        self._allowed, self._inverse = None, np.zeros((len(free), constraints.m))
        if len(free):
            columns = self._A[:, free].toarray()
            self._allowed = la.null_space(columns.T, RANK)
            self._inverse = np.linalg.pinv(columns, RANK)
        identity = np.zeros(problem.t)
        identity[constraints.scalars] = 1.0
        for block in constraints.blocks:
            identity[block.span] = svec(np.eye(block.n))
        self._x_size = float(np.linalg.norm(constraints.whiten(self._b))) or 1.0
        self._s_size = float(np.linalg.norm(self._C)) or 1.0
        X, S = START * self._x_size * identity, START * self._s_size * identity
        self._move_to(X, self._C[free] @ self._inverse, S)
        if saved:
            self._use_qr, self.interior, *point = saved
            self._move_to(*map(np.array, point))

    def saved(self) -> tuple[Any, ...]:
        return self._use_qr, self.interior, *self.point

    def _move_to(self, X: Array, y: Array, S: Array) -> None:
        if not all(np.isfinite(part @ part) for part in (X, y, S)):
            raise np.linalg.LinAlgError("the step overflowed")
        X[self.constraints.free] += self._inverse @ (self._b - self._A @ X)
        self.point, self.mu = Interior(X, y, S), float(X @ S) / self._n
        self._primal, self._dual = self._b - self._A @ X, self._C - y @ self._A - S

    def _gap(self) -> float:
        X, y, _ = self.point
        size = abs(self._C @ X) + abs(self._b @ y) + self._x_size * self._s_size / self._n
        return float(self._n * self.mu / size)

    def error(self) -> float:
        """The worst of the two residuals and the gap, each relative to the data."""
        primal, dual = np.linalg.norm(self._primal), np.linalg.norm(self._dual)
        return float(max(primal / self._x_size, dual / self._s_size, self._gap()))

    def note_interior(self, x: Array, s: Array) -> None:
        """A point proves an interior if it lies deeper in the cone than it is from feasible."""
        misses = self.constraints.whiten(self._primal), self._dual
        for side, (values, miss) in enumerate(zip((x, s), misses, strict=True)):
            doubt = np.linalg.norm(miss) + DEPTH_ERROR * values.max(initial=0.0)
            self.interior[side] |= bool(values.min(initial=math.inf) > doubt)

    def is_near(self) -> bool:
        """Whether the early steps, in which the relative gap need not fall, are over."""
        return self._gap() < 1e-3

    def infeasible(self) -> str | None:
        """The side that a ray shows to be infeasible, if the iterate has become one."""
        X, y, S = self.point
        if np.linalg.norm(y @ self._A + S) * self._x_size < INFEASIBLE * (self._b @ y):
            return "primal"
        if np.linalg.norm(self._A @ X) * self._s_size < -INFEASIBLE * (self._C @ X):
            return "dual"
        return None

    def step(self, tidy: Callable[[Array], Array] = lambda X: X) -> None:
        """`tidy` takes out of X and S what only rounding has put there."""
        X, y, S = self.point
        scaling = Scaling(self.constraints, self._allowed, X, S)
        v, dual = scaling.point, scaling.from_dual(self._dual)
        system, u = self._predict(scaling, -v - dual)
        w = -v - u
        primal_step, dual_step = (min(1.0, scaling.longest_step(part)) for part in (u, w))
        reached = (v + primal_step * u) @ (v + dual_step * w) / (v @ v)
        cut = min(1.0, max(LEAST_CUT, reached**2))

        target = scaling.divide(cut * self.mu * scaling.identity - scaling.product(u, w)) - v
        # Without an interior point, a residual that falls faster than mu blows up the other side.
        shares = [1.0 if was_met or self._gap() > HOLD else 1 - cut for was_met in self.interior]
        u, dy = system(shares[0] * self._primal, target - shares[1] * dual, self._passes())
        primal_step, dual_step = (
            min(1.0, TO_BOUNDARY * scaling.longest_step(part)) for part in (u, target - u)
        )
        dS = shares[1] * self._dual - dy @ self._A
        dS[self.constraints.free] = 0.0
        X, S = X + primal_step * scaling.to_primal(u), S + dual_step * dS
        self._move_to(tidy(X), y + dual_step * dy, tidy(S))

    def _passes(self) -> int:
        return 1 if self._gap() > HOLD else PASSES

    def _predict(self, scaling: Scaling, h: Array) -> tuple[System, Array]:
        """The system of this step, by the cheaper way while that is exact, and its predictor."""
        if not self._use_qr:
            can_switch = qr_fits(self.constraints)
            try:
                system = scaling.by_cholesky()
                if not can_switch:
                    return system, system(self._primal, h, 1)[0]
                u = system(self._primal, h, self._passes())[0]
                miss = self._primal - self._A @ scaling.to_primal(u)
                miss = miss if self._allowed is None else miss @ self._allowed
                if np.linalg.norm(miss) <= INEXACT * self._gap() * self._x_size:
                    return system, u
            except np.linalg.LinAlgError:
                if not can_switch:
                    raise
        self._use_qr, system = True, scaling.by_qr()
        return system, system(self._primal, h, 1)[0]
