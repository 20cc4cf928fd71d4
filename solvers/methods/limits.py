"""How far a method may move sigma without making the residuals blow up.

A step of Z has two orthogonal parts: p, the distance from X to the plane A X = b, and sigma d,
where d = ||A* y + S - C||. At one sigma, steps never grow, so neither part can later exceed their
joint length. Only a change of sigma lifts that bound. Raising it lengthens sigma d, which can all
turn into p, and lowering it lets p turn into a d of p / sigma. Where the iterate spirals slowly, a
rule that balances the two does each at the worst moment, and pumps both up without end.
"""

import math

import numpy as np
import scipy.sparse.linalg

from instances import SDP
from solvers.affine.step import AffineStep
from solvers.iterate import Iterate
from solvers.kernels import dot, norm

WORST_RESIDUAL = 100.0  # no change of sigma may allow an r_primal or r_dual much above this
SIGMA_RANGE = 1e8  # sigma stays within this factor of its first value


class SigmaLimits:
    """The limits for one problem."""

    def __init__(self, problem: SDP, affine: AffineStep) -> None:
        self._affine, self._b = affine, np.array(problem.b)
        self._C_scale = 1 + norm(np.array(problem.C))
        longest = scipy.sparse.linalg.norm(problem.A, axis=1).max() if problem.A.nnz else 1.0
        self._X_scale = (1 + norm(self._b)) / longest  # the p that makes r_primal about 1

    def parts(self, iterate: Iterate) -> tuple[float, float]:
        """p and sigma d."""
        violation = iterate.AX - self._b
        primal = math.sqrt(abs(dot(violation, self._affine.solve(violation))))
        return primal, iterate.sigma * iterate.row.r_dual * self._C_scale

    def towards(self, wanted: float, iterate: Iterate, first: float) -> float:
        """The sigma nearest to `wanted` that keeps the residuals bounded.

        Where no sigma does, it is the one that gives both residuals the same bound.
        """
        sigma, (primal, dual) = iterate.sigma, self.parts(iterate)
        most = WORST_RESIDUAL * self._X_scale * sigma / dual if dual else math.inf
        least = primal / (WORST_RESIDUAL * self._C_scale)
        sigma = min(max(wanted, least), most) if least <= most else math.sqrt(least * most)
        return min(max(sigma, first / SIGMA_RANGE), first * SIGMA_RANGE)
