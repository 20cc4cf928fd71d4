"""The search for a solution: a first stage that comes close, Newton's method, and a verdict."""

import math
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from instances import SDP, Cone, InputError
from instances.cone import Array
from solvers import Method, Options, Solver, Start, State, Status, Stop
from solvers.affine.step import AffineStep
from solvers.derivative.constraints import MAX_ROWS, Constraints
from solvers.derivative.faces import Eigenbasis
from solvers.memory import memory_free
from solvers.solution.inward import move_inward
from solvers.solution.newton import FoldedRows, Split, polish
from solvers.solution.path import PathEnd, follow_path, path_bytes, path_seconds
from solvers.solution.record import NO_PATH, Optimum
from solvers.solution.symmetry import Folded, merge_constraints
from solvers.solution.verdict import (
    by_path_alone,
    describe,
    describe_split,
    explained,
    judge,
    lasting_rank,
    noted,
)

TIME_LIMIT = 600.0
# The shares of the time limit by which the first stage, and then Newton's method, have to end.
FIRST_STAGE, NEWTON = 0.75, 0.9
HANDOVERS = (1e-7, 1e-9, 1e-11, 1e-13)  # values of r_max at which Newton's method gets a try
TRY_SHARE = 0.3  # of the time that is left, for one such try
BEFORE_PATH = 2000  # accelerated iterations, at most, where the path can serve too
OPENING = 0.1  # of a long path's cost, for the accelerated run that may make it needless
# Newton's method by products can take minutes a step. Where the path's end will do, it gets this
# share of the path's time, or these seconds.
AFTER_PATH, AFTER_PATH_SECONDS = 0.25, 20.0
MERGE_FROM = 500  # with fewer constraints, a step along the path is cheap as it is
NEARER = 3.0  # the factor in size for which one strict solution replaces another
SLICE_SECONDS, SLICE_ITERATIONS = 1.0, 100  # between looks at the residual
OUT_OF_TIME = "the time limit ran out"


def find_solution(
    problem: SDP,
    time_limit: float = TIME_LIMIT,
    start: State | None = None,
    affine: AffineStep | None = None,
    max_iter: int = 1_000_000,
) -> Optimum:
    """Solve `problem` to rounding, and say what kind of solution it has.

    `time_limit` is in seconds; one factorisation may overrun it. With `start`, a run's last state,
    the search begins there, and so tends to end at that run's limit. `affine` saves factoring A A*
    again. `max_iter` bounds the accelerated iterations. An infeasible or ill-posed problem raises
    nothing: its result is `unresolved`, with the reason in `note`.

    >>> found = find_solution(load("maxcut:n=20"))
    >>> found.complementarity, found.unique
    ('strict', True)
    """
    if not time_limit > 0:
        raise InputError(f"time_limit must be a positive number of seconds, not {time_limit!r}")
    began = time.monotonic()
    with np.errstate(all="ignore"):  # every point that is used has its residual checked
        try:
            search = _Search(problem, affine or AffineStep(problem), began, time_limit)
            found = search.run(start, max_iter)
        except (InputError, np.linalg.LinAlgError) as error:
            X, none = np.zeros(problem.t), np.empty(0)
            found = replace(
                describe(problem, X, np.zeros(problem.m), X, none, none), note=str(error)
            )
    return replace(found, seconds=time.monotonic() - began)


def dense_bytes(m: int, time_limit: float) -> int:
    """The memory that a search may need for matrices of order m, unless constraints merge."""
    return path_bytes(m) if m <= MAX_ROWS or path_seconds(m) < FIRST_STAGE * time_limit else 0


class _Search:
    def __init__(self, problem: SDP, affine: AffineStep, began: float, limit: float) -> None:
        self._problem, self._affine, self._iterations = problem, affine, 0
        self._first_by, self._newton_by = began + FIRST_STAGE * limit, began + NEWTON * limit
        self._deadline, self._out_of_time = began + limit, False
        self._constraints = Constraints(problem) if problem.m <= MAX_ROWS else None

    def run(self, start: State | None, max_iter: int) -> Optimum:
        if start is None:
            found = self._afresh(max_iter)
        elif self._constraints is None:
            found = self._accelerate(start, max_iter, self._first_by)
        else:
            halfway = (time.monotonic() + self._first_by) / 2
            found = self._accelerate(start, min(max_iter, BEFORE_PATH), halfway)
            if math.isinf(found.x_resolution) and max_iter > BEFORE_PATH:
                self._out_of_time = False
                afresh = self._follow(Folded(self._problem))
                if afresh.unique is not True:
                    afresh = noted(
                        afresh, "found afresh, so the run may be bound for another point"
                    )
                found = min(found, afresh, key=_badness)
        is_complete = found.complementarity != "unresolved" and found.unique is not None
        if not is_complete and (self._out_of_time or time.monotonic() > self._newton_by):
            found = replace(noted(found, OUT_OF_TIME), out_of_time=True)
        return replace(found, iterations=self._iterations)

    def _afresh(self, max_iter: int) -> Optimum:
        """By the path if its Schur matrix is small, or if there is time and no quicker way."""
        problem = self._problem
        merged = merge_constraints(problem) if problem.m >= MERGE_FROM else Folded(problem)
        if (m := merged.problem.m) > MAX_ROWS:
            now, cost = time.monotonic(), path_seconds(m)
            if now + cost > self._first_by or path_bytes(m) > memory_free():
                return self._accelerate(None, max_iter, self._first_by)
            found = self._accelerate(None, max_iter, now + OPENING * cost, now + 2 * OPENING * cost)
            if math.isfinite(found.x_resolution):
                return found
        return self._follow(merged)

    def _polish(
        self, X: Array, S: Array, sigma: float, deadline: float, merged: FoldedRows | None = None
    ) -> Split:
        point = Split(self._problem, self._affine, X - sigma * S, sigma)
        point = polish(point, self._constraints, deadline, merged)
        self._iterations += point.newton_steps
        return point

    def _follow(self, merged: Folded) -> Optimum:
        began = time.monotonic()
        own = self._constraints if merged.problem is self._problem else None
        fewer = FoldedRows(own or Constraints(merged.problem), merged.average)
        end = follow_path(merged, fewer.constraints, self._first_by)
        self._iterations += end.steps
        self._out_of_time = end.out_of_time
        x, s = end.path.x[-1], end.path.s[-1]
        sigma = _balance(x, s)
        y = self._affine.solve(self._affine.apply(self._problem.C - end.S))
        is_x = x > sigma * s
        found = describe(self._problem, end.X, y, end.S, x[is_x], s[~is_x])
        if end.infeasible:
            return replace(
                found, path=end.path, note=f"the problem looks {end.infeasible} infeasible"
            )
        X, S = _lasting_parts(self._problem.cone, end)
        settled, deadline, now = by_path_alone(found, end), self._newton_by, time.monotonic()
        if settled and self._constraints is None:
            deadline = min(deadline, now + max(AFTER_PATH * (now - began), AFTER_PATH_SECONDS))
        point = self._polish(X, S, sigma, deadline, fewer)
        if not point.is_solution:
            other = self._polish(end.X, end.S, sigma, deadline, fewer)
            point = min(point, other, key=lambda each: each.error)
        if point.is_solution:
            judged = judge(point, self._constraints, end.path, self._deadline)
            found = replace(min(judged, found, key=_badness), note=judged.note)
        elif settled:
            found = settled
        else:
            found = min(found, describe_split(point), key=_badness)
            found = noted(found, f"no solution to rounding was reached (r_max {found.r_max:.0e})")
        is_open = found.complementarity == "unresolved" and point.is_solution
        is_many = found.complementarity == "strict" and found.unique is False
        if (is_open or is_many) and not all(end.interior):
            found = self._nearer(found)
        return replace(explained(found, end), path=end.path)

    def _nearer(self, far: Optimum) -> Optimum:
        """Without an interior point the solutions are unbounded, and the path ends far out.

        Rounding may hide a strict solution there, and its rate says little about a run. So a
        strict solution near the start is preferred.
        """
        with suppress(np.linalg.LinAlgError):
            near = self._accelerate(None, BEFORE_PATH, self._first_by)
            is_nearer = NEARER * near.x_max * near.s_max < far.x_max * far.s_max
            if is_nearer and near.complementarity == "strict" and near.unique is False:
                return noted(near, "this solution is a smaller one than that at the path's end")
        return far

    def _accelerate(
        self, start: State | None, max_iter: int, deadline: float, newton_by: float = math.inf
    ) -> Optimum:
        """Anderson's method, with a try of Newton's at each of the `HANDOVERS` and at the end."""
        method, points, newton_by = Method.parse("anderson"), [], min(newton_by, self._newton_by)
        options = Options(method=method)
        if start is not None:
            options = Options(start.sigma, Start("warm", X=start.X, S=start.S), method)
            points.append(self._try(start, TRY_SHARE, newton_by))
        solver, status = Solver(self._problem, options, affine=self._affine), Status.CONVERGED
        for tol in HANDOVERS:
            if status is not Status.CONVERGED or (points and points[0].is_solution):
                break
            if solver.row.iteration and solver.row.r_max <= tol:
                continue
            stop, best = Stop(tol, max_iter), None
            while (status := solver.status(stop)) is Status.RUNNING:
                solver.advance(stop, SLICE_SECONDS, SLICE_ITERATIONS)
                if best is None or solver.row.r_max < best.row.r_max:
                    best = solver.state
                if time.monotonic() + SLICE_SECONDS > deadline:
                    self._out_of_time = solver.status(stop) is Status.RUNNING
                    break
            if best is not None:
                with suppress(np.linalg.LinAlgError):
                    share = TRY_SHARE if status is Status.CONVERGED else 1.0
                    points.append(self._try(best, share, newton_by))
            points = sorted(points, key=lambda point: point.error)[:1]
        self._iterations += solver.row.iteration
        if not points:
            raise np.linalg.LinAlgError("the accelerated run broke down")
        if points[0].is_solution:
            if start is None:  # a run's own limit is wanted as it is
                points[0] = move_inward(points[0], self._constraints, self._newton_by)
            return judge(points[0], self._constraints, NO_PATH, self._deadline)
        found = describe_split(points[0])
        if status in (Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE):
            return noted(found, f"the problem looks {status.value.replace('_', ' ')}")
        return noted(found, f"no solution to rounding was reached (r_max {found.r_max:.0e})")

    def _try(self, state: State, share: float, deadline: float) -> Split:
        X, S, now = state.X, state.S, time.monotonic()
        if not np.isfinite(X @ X + S @ S):
            raise np.linalg.LinAlgError("the iterate is not finite")
        sigma = _balance(*map(self._problem.cone.eigenvalues, (X, S)))
        return self._polish(X, S, sigma, now + share * (deadline - now))


def _balance(x: Array, s: Array) -> float:
    """The sigma at which rounding in Z costs X and S the same relative accuracy."""
    ratio = x.max(initial=0.0) / s.max(initial=0.0)
    return float(ratio) if 0 < ratio < math.inf else 1.0


def _lasting_parts(cone: Cone, end: PathEnd) -> tuple[Array, Array]:
    """X and S, each without the eigenvalues that fall faster than their partners in the other."""
    rank, parts = lasting_rank(end.path), []
    for H, values, kept in (
        (end.X, end.path.x[-1], rank),
        (end.S, end.path.s[-1, ::-1], cone.n - rank),
    ):
        cut = np.append(np.append(np.finfo(float).max, values), 0.0)[kept : kept + 2].mean()
        parts.append(Eigenbasis(cone, H).weighting(0.0, cut)(H))
    return parts[0], parts[1]


def _badness(found: Optimum) -> tuple[bool, float]:
    return math.isinf(found.x_resolution), found.r_max if found.r_max >= 0 else math.inf
