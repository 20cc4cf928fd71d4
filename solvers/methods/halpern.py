"""`halpern`: Halpern's anchored iteration on the reflected step, with the restarts of HPR-LP."""

import math

from instances.cone import Array
from solvers.iterate import Iterate
from solvers.kernels import distance
from solvers.methods.admm import Admm
from solvers.methods.limits import SigmaLimits

CHECK_EVERY = 150  # steps between two looks at the reasons to restart, which are these:
ENOUGH = 0.2  # ||T(Z) - Z|| is this share of its value at the restart;
SOME = 0.6  # it is this share, and rising;
LONG = 0.2  # or this share of all steps has come since the restart.


class Halpern(Admm):
    """Z0 / (k + 2) + (k + 1) / (k + 2) (2 T(Z) - Z), with Z0 and k from the last restart."""

    scale: bool = True
    adapt: bool = True

    not_saved = ("_limits",)

    def setup(self) -> None:
        self._limits = SigmaLimits(self.problem, self.affine)
        self._k = self._first_residual = self._last_residual = 0.0

    def next_sigma(self, iterate: Iterate) -> float:
        """At a restart, halfway (by logarithms) to the sigma that weighs X's way and S's alike."""
        sigma = iterate.sigma
        if self._k or not (self.adapt and iterate.iteration):
            return sigma
        if iterate.iteration > 1:
            X_way, S_way = distance(iterate.X, self._X0), distance(iterate.S, self._S0)
            if X_way > 0 and S_way > 0:
                wanted = math.sqrt(sigma * X_way / S_way)
                sigma = self._limits.towards(wanted, iterate, self._first_sigma)
        self._X0: Array = iterate.X.copy()
        self._S0: Array = iterate.S.copy()
        return sigma

    def next_z(self, iterate: Iterate, TZ: Array) -> tuple[Array, Array] | Array:
        if iterate.iteration == 0:  # a start is not projected, so this step is not one of T
            return TZ, iterate.next_y
        k, Z = self._k, iterate.Z
        if k == 0:
            self._Z0 = Z
            self._first_residual = self._last_residual = distance(TZ, Z)
        elif iterate.iteration % CHECK_EVERY == 0 and self._restarts(distance(TZ, Z), iterate):
            self._k = 0
            return TZ, iterate.next_y
        self._k += 1
        return (self._Z0 + (k + 1) * (2 * TZ - Z)) / (k + 2)

    def _restarts(self, residual: float, iterate: Iterate) -> bool:
        is_rising, self._last_residual = residual > self._last_residual, residual
        share = SOME if is_rising else ENOUGH
        return residual <= share * self._first_residual or self._k >= LONG * iterate.iteration
