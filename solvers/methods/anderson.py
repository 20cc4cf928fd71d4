"""Safeguarded Anderson acceleration (type II) of the one-step map T."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.linalg import lapack
from scipy.linalg.blas import dgemv

from instances.cone import Array
from solvers.affine.step import AffineStep
from solvers.iterate import Iterate
from solvers.kernels import combine, norm
from solvers.methods.base import Update

# Tikhonov weights, relative to the remembered differences and to the residual. On a plateau the
# differences are rounding noise, and the second weight keeps the jump from following that noise.
RIDGE_DIFFERENCES, RIDGE_RESIDUAL = 1e-10, 1e-8


class Anderson(Update):
    """Goes to the mix of the last values of T that has the least residual f = T(Z) - Z.

    A jump that makes ||f|| grow is taken back: the next iterate is the plain step that the jump
    replaced, and the memory starts afresh. So over the accepted iterates ||f|| never rises, just as
    in the plain method.
    """

    def __init__(self, memory: int, t: int, m: int, affine: AffineStep) -> None:
        self._affine, self._memory = affine, memory
        # The newest f, X and w + dw, and rings of their differences.
        self._f, self._X, self._w = np.zeros(t), np.zeros(t), np.zeros(m)
        self._df, self._dX, self._dw = (np.zeros((memory, size)) for size in (t, t, m))
        self._gram, self._products = np.zeros((memory, memory)), np.zeros(memory)
        self._seen, self._jumped, self._residual = 0, False, math.inf

    def apply(self, iterate: Iterate, dw: Array) -> bool:
        f = self._affine.adjoint(dw, add_to=iterate.X - iterate.U)
        residual = norm(f)
        if self._jumped and not residual <= self._residual:
            iterate.U[:], iterate.w = self._X, self._w.copy()
            iterate.AU = self._affine.apply(iterate.U)
            self.forget()
            return False

        weights = self._learn(f, iterate.X, iterate.w + dw, residual)
        self._jumped = weights is not None
        if weights is None:
            return super().apply(iterate, dw)
        iterate.U = dgemv(-1.0, self._dX[: len(weights)].T, weights, 1.0, self._X)
        iterate.w = self._w - weights @ self._dw[: len(weights)]
        iterate.AU = self._affine.apply(iterate.U)
        return False

    def _learn(self, f: Array, X: Array, w: Array, residual: float) -> Array | None:
        """Remember one more value of T, and return the weights of the differences, if any."""
        held, slot = min(self._seen, self._memory), (self._seen - 1) % self._memory
        if held:
            combine(f, -1.0, self._f, self._df[slot])
            combine(X, -1.0, self._X, self._dX[slot])
            combine(w, -1.0, self._w, self._dw[slot])
        self._f, self._X[:], self._w, self._residual = f, X, w, residual
        self._seen += 1
        if not held:
            return None

        differences = self._df[:held].T
        row = dgemv(1.0, differences, self._df[slot], trans=1)
        self._gram[slot, :held] = self._gram[:held, slot] = row
        gram = self._gram[:held, :held]
        ridge = RIDGE_DIFFERENCES * np.trace(gram) + RIDGE_RESIDUAL * residual**2
        _, weights, info = lapack.dposv(
            gram + ridge * np.eye(held), dgemv(1.0, differences, f, trans=1)
        )
        return weights if info == 0 and np.isfinite(weights).all() else None

    def reach(self, step_norm: float) -> float:
        return min(step_norm, self._residual)

    def forget(self) -> None:
        self._seen, self._jumped = 0, False

    def save(self) -> dict[str, Array]:
        counts = np.array([self._seen, self._jumped, self._residual])
        return {"anderson": counts} | {key: values.copy() for key, values in self._arrays().items()}

    def restore(self, saved: Mapping[str, Array]) -> None:
        if "anderson" in saved:
            seen, jumped, self._residual = saved["anderson"].tolist()
            self._seen, self._jumped = int(seen), bool(jumped)
            for key, values in self._arrays().items():
                values[:] = saved[key]

    def _arrays(self) -> dict[str, Array]:
        newest = {"f": self._f, "X": self._X, "w": self._w}
        rings = {"df": self._df, "dX": self._dX, "dw": self._dw, "gram": self._gram}
        return {f"anderson_{key}": values for key, values in (newest | rings).items()}
