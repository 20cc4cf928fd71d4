"""`admm`: the paper's method, which may be scaled or relaxed."""

import numpy as np
import scipy.sparse.linalg

from instances.cone import Array
from solvers.iterate import Iterate
from solvers.kernels import norm
from solvers.methods.rule import Rule


class Admm(Rule):
    """Z + relax (T(Z) - Z), at one sigma."""

    scale: bool = False
    relax: float = 1.0

    def first_sigma(self, sigma: float) -> float:
        """With `scale`, the sigma at which the problem has the iterates of its scaled form.

        Scaling gives A rows of norm at most 1, then divides b by 1 + ||b|| and C by 1 + ||C||. The
        rows' scale cancels in the projection onto A X = b, and the other two only rescale X and S.
        So no data need change, and every number stays in the original units.
        """
        if not self.scale:
            return sigma
        A, b, C = self.problem.A, self.problem.b, self.problem.C
        rows = scipy.sparse.linalg.norm(A, axis=1) if len(b) else np.empty(0)
        return sigma * (1 + norm(b / np.maximum(1.0, rows))) / (1 + norm(np.array(C)))

    def next_z(self, iterate: Iterate, TZ: Array) -> tuple[Array, Array]:
        Z, y = iterate.Z, iterate.y
        return Z + self.relax * (TZ - Z), y + self.relax * (iterate.next_y - y)

    @property
    def keeps_step(self) -> bool:
        return self.relax == 1 and type(self).next_z is Admm.next_z
