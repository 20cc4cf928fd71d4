"""The paper's residuals (section 8), as rows of the log."""

import math

import numpy as np

from instances import SDP
from instances.cone import Array
from solvers.affine.step import AffineStep
from solvers.kernels import distance, norm
from solvers.native.sharing import indices
from solvers.native.team import Shared
from solvers.point import WorkingPoint
from solvers.state import Row

# The quick dual residual is used while rounding leaves it three digits, or cannot move it by 1e-12.
DIGITS_KEPT, NEGLIGIBLE = 1e-3, 1e-12
ROUNDING = float(np.finfo(np.float64).eps)


class Residuals:
    """Measures the iterates of one problem."""

    def __init__(self, problem: SDP, affine: AffineStep, b: Array, C: Array) -> None:
        self._affine, self._b, self._C = affine, b, C
        self._b_scale, self._C_scale = 1 + norm(b), 1 + norm(C)
        self._row_squares = np.asarray(problem.A.power(2).sum(axis=1), dtype=np.float64)

    def row(
        self, now: WorkingPoint, last: Row, step_norm: float, step_angle: float, rank: int
    ) -> Row:
        """The row after `last`. It raises FloatingPointError if a residual overflows."""
        vectors = now.X, now.U, self._C, now.AX, self._b, now.y, self._row_squares
        *squares, primal, dual = _measure.sums(len(now.X) + len(now.y), 6, *vectors)
        change, norm_X, violation, norm_Ay = map(math.sqrt, squares)
        r_primal = violation / self._b_scale
        r_gap = abs(primal - dual) / (1 + abs(primal) + abs(dual))

        # A* y + S - C = (X - U) / sigma, but for the rounding of Z. Where X or y is huge, that
        # rounding can swallow the whole residual.
        r_dual = change / now.sigma / self._C_scale
        doubt = ROUNDING * (norm_X / now.sigma + norm_Ay) / self._C_scale
        if doubt > NEGLIGIBLE and doubt > DIGITS_KEPT * r_dual:
            r_dual = self._r_dual(now)
        if not math.isfinite(r_primal + r_dual + r_gap + self._b_scale + self._C_scale):
            raise FloatingPointError("a residual overflowed")  # it could pass for a small one
        return Row(
            iteration=last.iteration + 1,
            r_primal=r_primal,
            r_dual=r_dual,
            r_gap=r_gap,
            r_max=max(r_primal, r_dual, r_gap),
            primal_objective=primal,
            dual_objective=dual,
            step_norm=step_norm,
            step_angle=step_angle,
            rank_x=rank,
            sigma=now.sigma,
            seconds=last.seconds,
        )

    def confirmed(self, now: WorkingPoint, row: Row) -> Row:
        """The row with its dual residual from y and S themselves, as the others always are."""
        r_dual = self._r_dual(now)
        return row._replace(r_dual=r_dual, r_max=max(r_dual, row.r_primal, row.r_gap))

    def _r_dual(self, now: WorkingPoint) -> float:
        return distance(self._affine.adjoint(now.y) + now.S, self._C) / self._C_scale


@Shared
def _measure(
    part: int,
    parts: int,
    X: Array,
    U: Array,
    C: Array,
    AX: Array,
    b: Array,
    y: Array,
    row_squares: Array,
    sums: Array,
) -> None:
    """The squares of X - U, X, A X - b and A* y's terms before they cancel; <C, X> and b'y."""
    change = square = primal = violation = terms = dual = 0.0
    for i in indices(len(X), part, parts):
        change += (X[i] - U[i]) ** 2
        square += X[i] * X[i]
        primal += X[i] * C[i]
    for i in indices(len(b), part, parts):
        violation += (AX[i] - b[i]) ** 2
        dual += b[i] * y[i]
        terms += row_squares[i] * y[i] * y[i]
    for index, value in enumerate((change, square, violation, terms, primal, dual)):
        sums[part, index] = value
