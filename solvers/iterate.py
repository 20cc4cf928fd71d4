"""The vectors that a run updates in place."""

from dataclasses import dataclass

import numpy as np

from instances import SDP
from instances.cone import Array
from solvers.affine.step import AffineStep
from solvers.state import State


@dataclass
class Iterate:
    """Z = U + A* w - sigma C and X = Pi(Z), where w = sigma y.

    In the paper's method U is the X of the step before; the other methods choose U and w otherwise.
    Whatever they choose, S = (X - Z) / sigma has the dual residual A* y + S - C = (X - U) / sigma.
    """

    sigma: float
    X: Array
    U: Array
    Z: Array
    w: Array
    AX: Array
    AU: Array

    @classmethod
    def of(cls, state: State, problem: SDP, affine: AffineStep) -> "Iterate":
        sigma, X, Z = state.sigma, np.array(state.X), np.array(state.Z)
        w = sigma * state.y
        U = Z - affine.adjoint(w) + sigma * problem.C
        return cls(sigma, X, U, Z, w, affine.apply(X), affine.apply(U))

    def change_sigma(self, sigma: float) -> None:
        """Keep X, y and S, and restate everything that involves sigma."""
        ratio, self.sigma = sigma / self.sigma, sigma
        self.Z = self.X - ratio * (self.X - self.Z)
        self.U = self.X - ratio * (self.X - self.U)
        self.AU = self.AX - ratio * (self.AX - self.AU)
        self.w = ratio * self.w
