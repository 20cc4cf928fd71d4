"""`adaptive`: sigma follows the balance of the residuals."""

import math
from typing import ClassVar

from solvers.iterate import Iterate
from solvers.methods.admm import Admm
from solvers.methods.limits import SigmaLimits

FIRST_WINDOW = 10  # iterations whose residuals are averaged before sigma may change
WINDOW_GROWTH = 1.1  # after each change, so that changes grow rare and the method can converge
BALANCED = 2.0  # residuals within this factor of each other leave sigma alone
LARGEST_RATIO = 100.0  # on a plateau one residual is 0; this bounds what one iteration can say


class Adaptive(Admm):
    """Moves sigma by the square root of the mean ratio of the dual residual to the primal.

    Both are taken as lengths in the space of Z, where they are the two orthogonal parts of a step:
    sigma ||A* y + S - C||, and the distance from X to the plane A X = b. So the rule does not
    depend on how the data are scaled.
    """

    freeze_after: int | None = None

    not_saved: ClassVar[tuple[str, ...]] = ("_limits",)

    def setup(self) -> None:
        self._total, self._count, self._window = 0.0, 0.0, float(FIRST_WINDOW)
        self._limits = SigmaLimits(self.problem, self.affine)

    def next_sigma(self, iterate: Iterate) -> float:
        sigma, last = iterate.sigma, math.inf if self.freeze_after is None else self.freeze_after
        if not 0 < iterate.iteration < last:
            return sigma
        primal, dual = self._limits.parts(iterate)
        if primal > 0 or dual > 0:
            self._total += math.log(
                max(dual, primal / LARGEST_RATIO) / max(primal, dual / LARGEST_RATIO)
            )
        self._count += 1
        if self._count < self._window:
            return sigma
        mean, self._total, self._count = self._total / self._count, 0.0, 0.0
        if abs(mean) <= math.log(BALANCED):
            return sigma
        self._window *= WINDOW_GROWTH
        return self._limits.towards(sigma * math.exp(mean / 2), iterate, self._first_sigma)
