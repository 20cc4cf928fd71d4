"""`admm`: the paper's method, with scaling, relaxation, a dual step length or a ramp of sigma."""

import numpy as np
import scipy.sparse.linalg

from instances.cone import Array
from solvers.iterate import Iterate
from solvers.kernels import norm
from solvers.methods.rule import Rule


class Admm(Rule):
    """Z + relax (T(Z) - Z), or the step X + tau sigma (A* y + S - C). Only a ramp changes sigma."""

    scale: bool = False
    relax: float = 1.0
    tau: float = 1.0
    ramp: float = 1.0
    ramp_after: int = 0
    ramp_steps: int = 5000

    def first_sigma(self, sigma: float) -> float:
        """With `scale`, the sigma at which the problem has the iterates of its scaled form.

        Scaling gives A rows of norm at most 1, then divides b by 1 + ||b|| and C by 1 + ||C||. The
        rows' scale cancels in the projection onto A X = b, and the other two only rescale X and S.
        So no data need change, and every number stays in the original units.
        """
        if self.scale:
            A, b, C = self.problem.A, self.problem.b, self.problem.C
            rows = scipy.sparse.linalg.norm(A, axis=1) if len(b) else np.empty(0)
            sigma = sigma * (1 + norm(b / np.maximum(1.0, rows))) / (1 + norm(np.array(C)))
        self._first_sigma = sigma
        return sigma

    def next_sigma(self, iterate: Iterate) -> float:
        """A function of the iteration alone, so that a resumed run has the same sigmas."""
        done = min(max(iterate.iteration + 1 - self.ramp_after, 0), self.ramp_steps)
        return self._first_sigma * self.ramp ** (done / self.ramp_steps)

    def next_z(self, iterate: Iterate, TZ: Array) -> Array | tuple[Array, Array]:
        if self.tau != 1:
            return self._with_dual_step(iterate, TZ)
        Z, y = iterate.Z, iterate.y
        return Z + self.relax * (TZ - Z), y + self.relax * (iterate.next_y - y)

    def _with_dual_step(self, iterate: Iterate, TZ: Array) -> tuple[Array, Array]:
        """The multiplier lies beyond the logged X = Pi(Z) by (tau - 1) sigma (A* y + S - C)."""
        if iterate.iteration == 0:
            return TZ, iterate.next_y
        affine, sigma = self.affine, iterate.sigma
        beyond = (self.tau - 1) * affine.adjoint(iterate.y, add_to=iterate.S - self.problem.C)
        change = -affine.solve(affine.apply(beyond))
        return TZ + sigma * affine.adjoint(change, add_to=beyond), iterate.next_y + change

    @property
    def keeps_step(self) -> bool:
        return self.relax == self.tau == 1 and type(self).next_z is Admm.next_z

    @property
    def keeps_sigma(self) -> bool:
        return self.ramp == 1 and type(self).next_sigma is Admm.next_sigma
