"""The ADMM iteration of Kang, Jiang and Yang. A method's rule may change sigma and the next Z."""

import math

import numpy as np

from instances import SDP
from solvers.affine.next_z import NextZ
from solvers.affine.step import AffineStep
from solvers.kernels import distance
from solvers.methods.jumps import Jump
from solvers.methods.running import RunningRule
from solvers.options import Options
from solvers.point import WorkingPoint
from solvers.projection.hint import PlainStep, StepHint
from solvers.projection.projector import Projector
from solvers.residuals import Residuals
from solvers.state import UNKNOWN_ROW, Spectrum, State


class ADMM:
    """The iteration, from `state` on, or without one from the start."""

    def __init__(
        self, problem: SDP, options: Options, state: State | None, affine: AffineStep
    ) -> None:
        self.affine, self.rule = affine, RunningRule(problem, options, state, affine)
        state = state or _first_state(problem, options, self.rule.first_sigma)
        self.now, self.row = WorkingPoint.of(state, problem, affine), state.row
        # Copies: Ray hands out read-only arrays, for which every kernel would be compiled again.
        b, C = np.array(problem.b), np.array(problem.C)
        self.next_z = NextZ(b, C, affine, state.step)
        self.projector = Projector(problem, options.projection)
        self._cone, self._moved = problem.cone, 0.0  # how far Z went unseen by the projector
        self.residuals = Residuals(problem, affine, b, C)

    def step(self) -> None:
        """One iteration. It raises FloatingPointError if the iterate overflows."""
        now, rule = self.now, self.rule
        self._change_sigma(rule.next_sigma(self.row, now))

        # 1. y = (A A*)^-1 (b / sigma - A (X / sigma + S - C))
        y = self.next_z.next_y(now)

        # 2. S = Pi(C - A* y - X / sigma), which is Pi(-Z) / sigma for Z = X + sigma (A* y - C).
        #    That Z is T(Z). A method may go to another.
        if rule.keeps_step:
            step = self.next_z.take_plain_step(now, y)
        else:
            TZ = self.next_z.plain_step(now, y)
            residual = distance(TZ, now.Z)
            step = self.next_z.move_to(now, y, residual, *rule.next_z(self.row, now, y, TZ))

        # 3. X + sigma (A* y + S - C) is Pi(Z). One projection gives X, and S = (X - Z) / sigma.
        plain = PlainStep(now.U, now.sigma) if rule.keeps_step else None
        hint = StepHint(self._moved + step.norm, self._allowed_error(step.reach), plain)
        rank, self._moved = self.projector.project(now.Z, now.X, hint), 0.0
        now.AX = self.affine.apply(now.X)

        self.row = self.residuals.row(now, self.row, step.norm, step.angle, rank)

    def jump_to(self, jump: Jump) -> None:
        """Take a method's own X, y and S in place of a step."""
        now, last = self.now, self.row
        now.sigma, self._moved = jump.sigma(now.sigma), math.inf
        step = self.next_z.move_to(now, jump.y, math.inf, jump.X - now.sigma * jump.S, jump.y)
        now.X[:], now.AX = jump.X, self.affine.apply(jump.X)
        rank = Spectrum.of(self._cone.eigenvalues(now.Z)).rank_x if jump.rank is None else jump.rank
        row = self.residuals.row(now, last, step.norm, step.angle, rank)
        self.row = row._replace(iteration=last.iteration + jump.steps)

    def state(self) -> State:
        now = self.now
        return State(
            self.row._replace(sigma=now.sigma),
            X=now.X.copy(),
            y=now.y.copy(),
            Z=now.Z.copy(),
            step=self.next_z.step.copy(),
            extra=self.rule.memory(),
            made_by=self.rule.made_by,
        )

    def _change_sigma(self, sigma: float) -> None:
        if sigma != self.now.sigma:
            before = self.now.Z
            self.now.change_sigma(sigma)
            self._moved += distance(self.now.Z, before)

    def _allowed_error(self, reach: float) -> float:
        # While X = 0, Z moves by `least_norm` a step. An error that a wild start leaves behind has
        # to be small against that too, or it would shift the iteration at which the plateau ends.
        return self.rule.accuracy * min(reach, self.affine.least_norm or math.inf)


def _first_state(problem: SDP, options: Options, sigma: float) -> State:
    """The state after no step."""
    X, S = options.start.point(problem)
    row = UNKNOWN_ROW._replace(iteration=0, rank_x=0, sigma=sigma, seconds=0.0)
    return State(row, X=X, y=np.zeros(problem.m), Z=X - sigma * S, step=np.zeros(problem.t))
