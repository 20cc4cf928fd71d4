"""The choice of sigma: what scaling makes of it, and how it follows the residuals."""

import math
import os
from collections.abc import Mapping

import numpy as np
import scipy.sparse.linalg

from instances import SDP
from instances.cone import Array
from solvers.iterate import Iterate
from solvers.kernels import norm
from solvers.state import Row

E = lambda k, v: float(os.environ.get(k, v))
FIRST_WINDOW = E("WIN", 10)  # iterations whose residuals are averaged before sigma may change
WINDOW_GROWTH = E("WG", 1.2)  # after each change, so that sigma settles and the method converges
BALANCED = E("BAL", 3)  # residuals within this factor of each other leave sigma alone
LARGEST_RATIO = E(
    "LR", 100
)  # on a plateau one residual is 0; this bounds what one iteration can say
SIGMA_RANGE = 1e8  # sigma stays within this factor of its first value
MODE = E("MODE", 0)


def scaled_sigma(problem: SDP, sigma: float) -> float:
    """The sigma at which the problem itself has the iterates that its scaled form has at `sigma`.

    Scaling gives A rows of norm at most 1, then divides b by 1 + ||b|| and C by 1 + ||C||. The rows'
    scale cancels in the projection onto A X = b, and the other two only rescale X and S. So no data
    need change, and every number stays in the original units.
    """
    rows = scipy.sparse.linalg.norm(problem.A, axis=1) if problem.m else np.empty(0)
    return sigma * (1 + norm(problem.b / np.maximum(1.0, rows))) / (1 + norm(problem.C))


class Balance:
    """Moves sigma by the square root of the mean ratio of dual to primal residual."""

    def __init__(self, first_sigma: float, freeze_after: int | None, problem, affine) -> None:
        self._limits = first_sigma / SIGMA_RANGE, first_sigma * SIGMA_RANGE
        self._last_iteration = math.inf if freeze_after is None else freeze_after
        self._total, self._count, self._window = 0.0, 0.0, float(FIRST_WINDOW)
        self.p, self.affine = problem, affine
        self.old = None

    def propose(self, row: Row, at: Iterate) -> float:
        """The sigma for the step after `row`."""
        if row.iteration == 0 or row.iteration >= self._last_iteration:
            return row.sigma
        rp, rd = row.r_primal, row.r_dual
        if MODE in (1, 2):
            r = at.AX - self.p.b
            rp = math.sqrt(abs(r @ self.affine.solve(r)))
            rd = rd * (1 + norm(self.p.C))
            if MODE == 1:
                rp /= max(norm(at.X), self.affine.least_norm)
                rd /= max(norm(at.X - at.Z) / at.sigma, 1e-300)
            else:
                rd *= at.sigma
        tiny = 1e-300
        ratio = math.log(max(rd, tiny)) - math.log(max(rp, tiny))
        self._total += max(-math.log(LARGEST_RATIO), min(math.log(LARGEST_RATIO), ratio))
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
