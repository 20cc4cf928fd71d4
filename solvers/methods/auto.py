"""`auto`: the quickest way to the answer, in stages that estimated costs choose, and no clock.

opening   Anderson's method, while it promises to finish sooner than the path would.
path      One step along the central path an iteration, if an m x m matrix fits.
newton    Newton's method from the path's best point.
closing   Anderson's method from the best point so far, for as long as the run lasts.
"""

import math
import time
from typing import TYPE_CHECKING, Any

import numpy as np

from instances import SDP
from solvers.iterate import Iterate
from solvers.methods.anderson import Anderson
from solvers.methods.equilibration import equilibrating_weights, scaled
from solvers.methods.jumps import Jump, JumpingRule
from solvers.projection import costs
from solvers.state import State

if TYPE_CHECKING:
    from solvers.options import Stop

MAX_PATH_ROWS = 5000  # a few m x m matrices then take about 0.6 GB
PATH_STEPS = 20  # that a path is expected to need
# The opening gets the first of these shares of the path's cost, and at most the second. It is left
# out if that is fewer iterations than lie between two looks at its progress.
LEAST_OPENING, MOST_OPENING, LOOK_EVERY = 0.25, 2.0, 25
AIM = 1e-10  # the r_max that the opening plans for; a run's course must not depend on its tol
# The path is left after so many steps, or when so many have not cut r_max to this share.
MAX_PATH_STEPS, PATIENCE, PROGRESS = 150, 8, 0.8
NEWTON_SECONDS = 60.0  # nothing can be saved within it


class Auto(JumpingRule, Anderson):
    """Keeps its best point, and ends there if a limit cuts the run."""

    not_saved = (*Anderson.not_saved, "_walk", "_weights", "_inner")

    def setup(self) -> None:
        super().setup()
        self._walk: Any = None
        self._inner: Any = None  # Anderson's method on the equilibrated problem, if that differs
        self._weights: Any = ()  # not looked for yet
        self._walked = self._iterated = None  # the state of these two, in a checkpoint
        self._best: tuple[Any, ...] = ()
        self._least, self._history = math.inf, list[float]()
        fits = 0 < self.problem.m <= MAX_PATH_ROWS and self.problem.n > 0
        self._path_cost = path_cost(self.problem) if fits else math.inf
        self._stage = "opening" if LEAST_OPENING * self._path_cost >= LOOK_EVERY else "path"

    def next_jump(self, iterate: Iterate, stop: "Stop") -> Jump | None:
        r_max = iterate.row.r_max
        if r_max < (0.5 if self._stage in ("opening", "closing") else 1.0) * self._least:
            self._least, self._best = r_max, (iterate.X, iterate.y, iterate.S)
        if self._stage == "opening" and not self._opens_well(iterate.iteration):
            self._stage, self._history, self._inner, self._iterated = "path", [], None, None
        if self._stage == "path":
            if jump := self._follow_path(r_max):
                return jump
            self._stage = "newton"
            if jump := self._finish(min(stop.time_limit - iterate.row.seconds, NEWTON_SECONDS)):
                return jump
        if self._stage == "newton":
            self._stage, self._walk, self._walked = "closing", None, None
            self._seen, self._jumped = 0, False
            if self._best:
                return self._to_best()
        return self._equilibrated_step(iterate)

    def best_jump(self, iterate: Iterate) -> Jump | None:
        return self._to_best() if iterate.row.r_max > self._least else None

    def before_saving(self) -> None:
        self._walked = self._walk.saved() if self._walk else self._walked
        self._iterated = self._inner.state().to_arrays() if self._inner else self._iterated

    def _to_best(self) -> Jump:
        self._seen, self._jumped = 0, False
        X, y, S = map(np.array, self._best)
        return Jump(X, y, S)

    def _opens_well(self, iteration: int) -> bool:
        """Whether the rate of its second half so far would reach the aim sooner than the path."""
        if iteration == 0 or iteration % LOOK_EVERY or self._path_cost == math.inf:
            return True
        self._history.append(self._least)
        if iteration < LEAST_OPENING * self._path_cost:
            return True
        half = len(self._history) // 2
        gained = math.log(self._history[-1 - half] / max(self._least, AIM * AIM)) if half else 0.0
        needed = math.log(max(self._least / AIM, 1.0)) * half * LOOK_EVERY
        return iteration < MOST_OPENING * self._path_cost and needed < gained * self._path_cost

    def _follow_path(self, r_max: float) -> Jump | None:
        from solvers.derivative.constraints import Constraints
        from solvers.solution.path import Walk

        if self._walk is None:
            self._walk = Walk(self.problem, Constraints(self.problem), self._walked)
        walk, errors = self._walk, self._history
        errors.append(min(r_max, walk.error()) if errors and walk.is_near() else math.inf)
        stalled = min(errors[-PATIENCE:]) > PROGRESS * min(errors[:-PATIENCE], default=math.inf)
        if stalled or len(errors) > MAX_PATH_STEPS or walk.infeasible():
            return None
        try:
            walk.step()
        except np.linalg.LinAlgError:
            return None
        X, y, S = walk.point
        affine, image = self.affine, y @ walk.constraints.A  # the path has its own rows
        y = affine.solve(affine.apply(image))
        return Jump(X.copy(), y + affine.solve(affine.apply(image - affine.adjoint(y))), S.copy())

    def _finish(self, seconds: float) -> Jump | None:
        from solvers.solution.newton import Split, polish

        if not self._best or self._walk.infeasible():
            return None
        best = self._to_best()
        sigma = best.sigma(1.0)
        try:
            point = Split(self.problem, self.affine, best.X - sigma * best.S, sigma)
            point = polish(point, self._walk.constraints, time.monotonic() + seconds)
        except np.linalg.LinAlgError:
            return None
        return Jump(point.X, point.y, point.S)

    def _equilibrated_step(self, iterate: Iterate) -> Jump | None:
        """None where the problem is even as it is: the step is then this class's own."""
        if isinstance(self._weights, tuple):
            self._weights = equilibrating_weights(self.problem)
        if (weights := self._weights) is None:
            return None
        if self._inner is None:
            from solvers.admm import ADMM
            from solvers.affine.step import AffineStep
            from solvers.options import Options, Start

            problem, start = scaled(self.problem, weights), Start("zero")
            if self._stage == "closing":
                start = Start("warm", X=iterate.X / weights, S=iterate.S * weights)
            options = Options(start=start, method=f"anderson:memory={self.memory}")
            state = State.from_arrays(self._iterated) if self._iterated else None
            self._inner = ADMM(problem, options, state, AffineStep(problem))
        self._inner.step()
        now = self._inner.now
        return Jump(now.X * weights, now.y.copy(), now.S / weights, rank=self._inner.row.rank_x)


def path_cost(problem: SDP) -> float:
    """The cost of the whole path, in iterations of Anderson's method. Both are in microseconds."""
    A, m = problem.A.tocsc(), problem.m
    iteration = 200 + 0.03 * (problem.t + m) + 0.005 * A.nnz
    step = 1000 + 0.01 * m**2 + 1e-5 * m**3
    for block, span in problem.cone:
        if block.kind == "psd" and (n := block.size) > 1:
            rows = A.indices[A.indptr[span.start] : A.indptr[span.stop]]
            iteration += costs.decomposition(n, n // 8) if n > 16 else 0.1 * n**2
            step += 600 + 8 * costs.lapack(n)
            step += len(np.unique(rows)) * (20 + 0.001 * n**2 + 0.002 * len(rows))
    return PATH_STEPS * step / iteration
