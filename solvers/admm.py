"""The ADMM iteration of Kang, Jiang and Yang, with its residuals."""

import math

import numpy as np

from instances import SDP
from instances.cone import Array
from solvers.affine.next_z import NextZ
from solvers.affine.step import AffineStep
from solvers.iterate import Iterate
from solvers.kernels import distance, distance_and_dot, dot, kernel, norm
from solvers.methods.anderson import Anderson
from solvers.methods.balance import Balance, scaled_sigma
from solvers.methods.base import Relaxed, Update
from solvers.options import Options
from solvers.projection.hint import StepHint
from solvers.projection.projector import Projector
from solvers.state import Row, State

# The projection's error against the step. The first keeps the paper's trajectory to five digits and
# more; an accelerated run has no trajectory to keep, and only needs its differences to be clean.
EXACT, ACCELERATED = 5e-7, 1e-3


class ADMM:
    """The iteration, from `state` on."""

    def __init__(self, problem: SDP, options: Options, state: State, affine: AffineStep) -> None:
        method = options.method
        self.problem, self.affine = problem, affine
        self.projector = Projector(problem, options.projection)
        self.iterate, self.row = Iterate.of(state, problem, affine), state.row
        # Copies: Ray hands out read-only arrays, for which every kernel would be compiled again.
        self._b, self._C = np.array(problem.b), np.array(problem.C)
        self._b_scale, self._C_scale = 1 + norm(self._b), 1 + norm(self._C)
        self._assembly = NextZ(self._C, affine, state.step)
        self._accuracy = ACCELERATED if method.memory else EXACT

        self._update = Update() if method.relax == 1 else Relaxed(method.relax)
        if method.memory:
            self._update = Anderson(method.memory, problem.t, problem.m, affine)
        self._update.restore(state.extra)
        self._balance = None
        if method.adapt:
            self._balance = Balance(
                _first_sigma(problem, options), method.freeze_after, self._b, affine
            )
            self._balance.restore(state.extra)

    def step(self) -> None:
        """One iteration. It raises FloatingPointError if the iterate overflows."""
        iterate, affine, b, C = self.iterate, self.affine, self._b, self._C
        jump = self._adapt()

        # y = (A A*)^-1 (b / sigma - A (X / sigma + S - C)), as a change of w = sigma y.
        is_plain = self._update.apply(iterate, affine.solve(_reflected(b, iterate.AX, iterate.AU)))

        # Z = X + sigma (A* y - C); the other methods put their own U in the place of X.
        step_norm, step_angle = self._assembly.assemble(iterate)
        if not math.isfinite(step_norm):
            raise FloatingPointError("the iterate overflowed")

        # X = Pi(Z), and sigma S = Pi(-Z) = X - Z.
        hint = StepHint(
            jump + step_norm, self._allowed_error(step_norm), iterate.U if is_plain else None
        )
        rank = self.projector.project(iterate.Z, iterate.X, hint)
        iterate.AX = affine.apply(iterate.X)

        change, primal = distance_and_dot(iterate.X, iterate.U, C)
        dual = dot(b, iterate.w) / iterate.sigma
        r_primal = distance(iterate.AX, b) / self._b_scale
        r_dual = change / iterate.sigma / self._C_scale
        r_gap = abs(primal - dual) / (1 + abs(primal) + abs(dual))
        if not math.isfinite(r_primal + r_dual + r_gap + self._b_scale + self._C_scale):
            raise FloatingPointError("a residual overflowed")  # it could pass for a small one
        self.row = Row(
            self.row.iteration + 1,
            *(r_primal, r_dual, r_gap, max(r_primal, r_dual, r_gap), primal, dual),
            *(step_norm, step_angle, rank, iterate.sigma, self.row.seconds),
        )

    def state(self) -> State:
        iterate = self.iterate
        extra = self._update.save() | (self._balance.save() if self._balance else {})
        X, Z, step = iterate.X.copy(), iterate.Z.copy(), self._assembly.step.copy()
        return State(self.row, X, iterate.w / iterate.sigma, Z, step, extra)

    def _adapt(self) -> float:
        """Let sigma follow the residuals, and return how far that moved Z."""
        iterate = self.iterate
        sigma = self._balance.propose(self.row, iterate) if self._balance else iterate.sigma
        if sigma == iterate.sigma:
            return 0.0
        before = iterate.Z
        iterate.change_sigma(sigma)
        self._update.forget()
        return distance(iterate.Z, before)

    def _allowed_error(self, step_norm: float) -> float:
        # While X = 0, Z moves by `least_norm` a step. An error that a wild start leaves behind has
        # to be small against that too, or it would shift the iteration at which the plateau ends.
        return self._accuracy * min(
            self._update.reach(step_norm), self.affine.least_norm or math.inf
        )


@kernel
def _reflected(b: Array, AX: Array, AU: Array) -> Array:
    out = np.empty(len(b))
    for i in range(len(b)):
        out[i] = b[i] - 2 * AX[i] + AU[i]
    return out


def _first_sigma(problem: SDP, options: Options) -> float:
    sigma = float(options.sigma)
    return scaled_sigma(problem, sigma) if options.method.scale else sigma


def first_state(problem: SDP, options: Options) -> State:
    """The state after no step."""
    sigma, (X, S) = _first_sigma(problem, options), options.start.point(problem)
    row = Row._make([0, *[math.nan] * 8, 0, sigma, 0.0])
    return State(row, X, np.zeros(problem.m), X - sigma * S, np.zeros(problem.t))
