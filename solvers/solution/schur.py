"""Newton's step through a matrix of order m, where the tangent space is too large for its own.

The step has dX + g sigma dS = 0, with g = D / (I - D). Between the two faces that weight is
x / (sigma s), so g takes H to X H W + W H X, with W the inverse of sigma S. The matrix A g A* then
costs about as much as one on the central path, whatever the ranks are.
"""

import numpy as np
import scipy.linalg as la

from instances import smat, svec
from instances.cone import Array
from solvers.derivative.constraints import Constraints
from solvers.derivative.faces import Eigenbasis
from solvers.solution.scaling import cholesky

# This share of ||Z|| is added to sigma S, and this is added to g. A smaller one would leave the
# matrix too ill-conditioned to factor, and a larger one would hold back the slow modes.
DAMPING = 1e-8
PASSES = 3  # of iterative refinement


class Schur:
    """The damped system at one point. It also serves for the points near it."""

    def __init__(self, constraints: Constraints, basis: Eigenbasis) -> None:
        self._constraints, A = constraints, constraints.A
        size = float(np.abs(basis.values).max(initial=0.0)) or 1.0
        shift, z = DAMPING * size, np.minimum(basis.scalars, size)  # a free entry counts as large
        self._weights = DAMPING + 2 * np.maximum(z, 0) / shift
        matrix = (A * self._weights @ A.T).toarray()
        self._blocks = []
        for block, (span, values, Q) in zip(constraints.blocks, basis.blocks, strict=True):
            X, W = Q * np.maximum(values, 0) @ Q.T, Q / (np.maximum(-values, 0) + shift) @ Q.T
            self._blocks.append((span, X, W))
            block.add_schur(W, matrix, X)
        self._factor = cholesky(matrix)

    def step(self, X: Array, dual: Array) -> Array:
        """The change of Z at a point with this X, and with sigma (C - S - A* y) = `dual`."""
        A, b = self._constraints.A, self._constraints.b
        dX, dy = -self._g(dual), np.zeros(len(b))
        for _ in range(PASSES):
            more = la.cho_solve((self._factor, True), b - A @ (X + dX), check_finite=False)
            dX, dy = dX + self._g(more @ A), dy + more
        return dX - dual + dy @ A

    def _g(self, h: Array) -> Array:
        result = self._weights * h
        for span, X, W in self._blocks:
            half = X @ smat(h[span]) @ W
            result[span] += svec(half + half.T)
        return result
