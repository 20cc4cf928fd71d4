"""The choice of sigma: what scaling makes of it, and how it follows the residuals."""

import math
from collections.abc import Mapping

import numpy as np
import scipy.sparse.linalg

from instances import SDP
from instances.cone import Array
from solvers.affine.step import AffineStep
from solvers.iterate import Iterate
from solvers.kernels import distance, dot, norm
from solvers.state import Row

FIRST_WINDOW = 10  # iterations whose residuals are averaged before sigma may change
WINDOW_GROWTH = 1.1  # after each change, so that changes grow rare and the method can converge
BALANCED = 2.0  # residuals within this factor of each other leave sigma alone
LARGEST_RATIO = 100.0  # on a plateau one residual is 0; this bounds what one iteration can say
SIGMA_RANGE = 1e8  # sigma stays within this factor of its first value


def scaled_sigma(problem: SDP, sigma: float) -> float:
    """The sigma at which the problem itself has the iterates that its scaled form has at `sigma`.

    Scaling gives A rows of norm at most 1, then divides b by 1 + ||b|| and C by 1 + ||C||. The
    rows' scale cancels in the projection onto A X = b, and the other two only rescale X and S. So
    no data need change, and every number stays in the original units.
    """
    rows = scipy.sparse.linalg.norm(problem.A, axis=1) if problem.m else np.empty(0)
    return sigma * (1 + norm(problem.b / np.maximum(1.0, rows))) / (1 + norm(problem.C))


class Balance:
    """Moves sigma by the square root of the mean ratio of the dual residual to the primal.

    Both are taken as lengths in the space of Z, where they are the two orthogonal parts of a step:
    sigma ||A* y + S - C||, and the distance from X to the plane A X = b. So the rule does not
    depend on how the data are scaled.
    """

    def __init__(
        self, first_sigma: float, freeze_after: int | None, b: Array, affine: AffineStep
    ) -> None:
        self._limits = first_sigma / SIGMA_RANGE, first_sigma * SIGMA_RANGE
        self._last_iteration = math.inf if freeze_after is None else freeze_after
        self._b, self._affine = b, affine
        self._total, self._count, self._window = 0.0, 0.0, float(FIRST_WINDOW)

    def propose(self, row: Row, iterate: Iterate) -> float:
        """The sigma for the step after `row`."""
        if row.iteration == 0 or row.iteration >= self._last_iteration:
            return row.sigma
        violation = iterate.AX - self._b
        primal = math.sqrt(abs(dot(violation, self._affine.solve(violation))))
        dual = distance(iterate.X, iterate.U)
        if primal > 0 or dual > 0:
            self._total += math.log(
                max(dual, primal / LARGEST_RATIO) / max(primal, dual / LARGEST_RATIO)
            )
        self._count += 1
        if self._count < self._window:
            return row.sigma
        mean, self._total, self._count = self._total / self._count, 0.0, 0.0
        if abs(mean) <= math.log(BALANCED):
            return row.sigma
        self._window *= WINDOW_GROWTH
        return min(max(row.sigma * math.exp(mean / 2), self._limits[0]), self._limits[1])

    def save(self) -> dict[str, Array]:
        return {"balance": np.array([self._total, self._count, self._window])}

    def restore(self, saved: Mapping[str, Array]) -> None:
        if "balance" in saved:
            self._total, self._count, self._window = saved["balance"].tolist()
