"""`anderson`: safeguarded Anderson acceleration (type II) of the one-step map T."""

import math

import numpy as np
from scipy.linalg import lapack

from instances.cone import Array
from solvers.iterate import Iterate
from solvers.kernels import combine, norm
from solvers.methods.adaptive import Adaptive
from solvers.native.sharing import span
from solvers.native.team import Shared

# Tikhonov weights, relative to the remembered differences and to the residual. On a plateau the
# differences are rounding noise, and the second weight keeps the jump from following that noise.
RIDGE_DIFFERENCES, RIDGE_RESIDUAL = 1e-10, 1e-8
STRETCH = 1024  # coordinates at a time, so that those of one vector stay in cache for all rows


class Anderson(Adaptive):
    """Goes to the mix of the last values of T that has the least residual f = T(Z) - Z.

    A jump that makes ||f|| grow is taken back: the next iterate is the plain step that the jump
    replaced, and the memory starts afresh. So over the accepted iterates ||f|| never rises, just as
    in the plain method.
    """

    scale: bool = True
    adapt: bool = True
    memory: int = 15

    accuracy = 1e-3  # there is no trajectory to keep; the differences only have to be clean

    def setup(self) -> None:
        super().setup()
        t, m = self.problem.t, self.problem.m
        # The newest f, T(Z) and y, and rings of their differences.
        self._f, self._T, self._y = np.zeros(t), np.zeros(t), np.zeros(m)
        self._df, self._dT, self._dy = (np.zeros((self.memory, size)) for size in (t, t, m))
        self._gram = np.zeros((self.memory, self.memory))
        self._seen, self._jumped, self._residual = 0, False, math.inf

    def next_sigma(self, iterate: Iterate) -> float:
        sigma = super().next_sigma(iterate) if self.adapt else iterate.sigma
        if sigma != iterate.sigma:  # T changes, so what was learnt about it is void
            self._seen, self._jumped = 0, False
        return sigma

    def next_z(self, iterate: Iterate, TZ: Array) -> tuple[Array, Array]:
        f = np.empty_like(TZ)
        combine(TZ, -1.0, iterate.Z, f)
        residual = norm(f)
        if self._jumped and not residual <= self._residual:
            self._seen, self._jumped = 0, False
            return self._T, self._y

        weights = self._learn(f, TZ, iterate.next_y, residual)
        self._jumped = weights is not None
        if weights is None:
            return self._T, self._y
        Z, y = np.empty_like(self._T), np.empty_like(self._y)
        _subtract(len(weights) * len(Z), self._T, weights, self._dT, Z)
        _subtract(len(weights) * len(y), self._y, weights, self._dy, y)
        return Z, y

    def _learn(self, f: Array, TZ: Array, y: Array, residual: float) -> Array | None:
        """Remember one more value of T, and return the weights of the differences, if any."""
        held, slot = min(self._seen, self.memory), (self._seen - 1) % self.memory
        if held:
            combine(f, -1.0, self._f, self._df[slot])
            combine(TZ, -1.0, self._T, self._dT[slot])
            combine(y, -1.0, self._y, self._dy[slot])
        self._f, self._T, self._y, self._residual = f, TZ, y, residual
        self._seen += 1
        if not held:
            return None

        products = _products.rows(held * len(f), 2 * held, self._df, self._df[slot], f).sum(axis=0)
        self._gram[slot, :held] = self._gram[:held, slot] = products[:held]
        gram = self._gram[:held, :held]
        ridge = RIDGE_DIFFERENCES * np.trace(gram) + RIDGE_RESIDUAL * residual**2
        _, weights, info = lapack.dposv(gram + ridge * np.eye(held), products[held:])
        return weights if info == 0 and np.isfinite(weights).all() else None


@Shared
def _products(part: int, parts: int, rows: Array, u: Array, v: Array, sums: Array) -> None:
    """Those of the leading rows with u, and then with v, in one pass over the rows."""
    held, (first, end) = sums.shape[1] // 2, span(len(u), part, parts)
    for j in range(2 * held):
        sums[part, j] = 0.0
    for start in range(first, end, STRETCH):
        for j in range(held):
            with_u = with_v = 0.0
            for i in range(np.uint64(start), np.uint64(min(start + STRETCH, end))):
                with_u += rows[j, i] * u[i]
                with_v += rows[j, i] * v[i]
            sums[part, j] += with_u
            sums[part, held + j] += with_v


@Shared
def _subtract(part: int, parts: int, x: Array, weights: Array, rows: Array, out: Array) -> None:
    """out = x - weights rows."""
    first, end = span(len(x), part, parts)
    for start in range(first, end, STRETCH):
        low, high = np.uint64(start), np.uint64(min(start + STRETCH, end))
        for i in range(low, high):
            out[i] = x[i]
        for j in range(len(weights)):
            weight = weights[j]
            for i in range(low, high):
                out[i] -= weight * rows[j, i]
