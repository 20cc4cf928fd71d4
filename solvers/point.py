"""The vectors that a run updates in place."""

from dataclasses import dataclass

import numpy as np

from instances import SDP
from instances.cone import Array
from solvers.affine.step import AffineStep
from solvers.state import State


@dataclass
class WorkingPoint:
    """X, y and Z = X - sigma S, with U = Z - sigma (A* y - C).

    After a step of the paper's, U is the X of the step before. Whatever made Z, the dual residual
    is A* y + S - C = (X - U) / sigma, so a step needs neither S nor a product of A with it.
    """

    sigma: float
    X: Array
    y: Array
    Z: Array
    U: Array
    AX: Array
    AU: Array

    @classmethod
    def of(cls, state: State, problem: SDP, affine: AffineStep) -> "WorkingPoint":
        sigma, X, y, Z = state.sigma, np.array(state.X), np.array(state.y), np.array(state.Z)
        U = Z - affine.adjoint(sigma * y) + sigma * problem.C
        return cls(sigma, X, y, Z, U, affine.apply(X), affine.apply(U))

    @property
    def S(self) -> Array:
        return (self.X - self.Z) / self.sigma

    def change_sigma(self, sigma: float) -> None:
        """Keep X, y and S, and restate everything that involves sigma."""
        ratio, self.sigma = sigma / self.sigma, sigma
        self.Z = self.X - ratio * (self.X - self.Z)
        self.U = self.X - ratio * (self.X - self.U)
        self.AU = self.AX - ratio * (self.AX - self.AU)
