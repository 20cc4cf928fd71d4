"""The linearised step M as a small dense model, with its fixed space taken out.

M = D - P (2 D - I). On each face D is a multiple of I, so only the span of the constraints there
matters, which has at most m dimensions. What is left has at most 2 m + r (n - r) coordinates, and
sigma enters it only through the diagonal D.

M fixes the moves of X within its face that A does not see, and the moves of S within its face
that lie in the range of A*. Both are angles of zero between subspaces, whatever sigma is.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg as la

from instances.cone import Array
from solvers.derivative.faces import Operator
from solvers.derivative.tangent import Tangent

MILD = 1e3  # with weights within this factor, the Schur matrix loses only six digits
LEAST_COSINE = 1e-6  # one that comes from a sine near 1 is noise below 1e-8


class Angles(NamedTuple):
    """The sines of the principal angles that decide nondegeneracy, in descending order.

    `primal` lie between range(A*) and the normal space of X, and `dual` between null(A) and the
    normal space of S. A problem is nondegenerate on a side whose angles are all positive.
    """

    primal: Array
    dual: Array


def angles_at(tangent: Tangent, negligible: float = 0.0) -> Angles:
    """`tangent` is cut at -`negligible`, so that it holds the eigenvalues that count as zero."""
    within, face = tangent.B[:, tangent.high > negligible], tangent.B[:, tangent.low > -negligible]
    return Angles(_sines(within, len(within)), _sines(face, face.shape[1]))


def _sines(B: Array, count: int) -> Array:
    values = la.svdvals(_compressed(B), check_finite=False)
    return np.append(values, np.zeros(count - len(values)))


def _compressed(B: Array) -> Array:
    """A matrix with the same B B', and no more columns than rows."""
    return la.qr(B.T, mode="raw", check_finite=False)[1].T if B.shape[1] > len(B) > 0 else B


def _directions(B: Array, zero: float) -> tuple[Array, Array]:
    """The left singular vectors and the singular values of B above `zero`."""
    U, values, _ = np.linalg.svd(_compressed(B), full_matrices=False)
    return U[:, values > zero], values[values > zero]


class Reduced:
    """M at a nonsingular Z, beyond its fixed space. Angles up to `zero` count as 0."""

    def __init__(self, tangent: Tangent, zero: float) -> None:
        self._tangent, self._couples = tangent, tangent.low <= 0
        self._face_rows, self._sines = _directions(tangent.B[:, ~self._couples], zero)
        columns = np.hstack([self._face_rows * self._sines, tangent.B[:, self._couples]])
        self._rows, sines = _directions(columns, zero)
        # In these rows the face of S holds a diagonal matrix: what is missing to length 1.
        self._cosines = np.sqrt(np.maximum(1 - sines**2, 0))
        self._columns = np.vstack([columns.T @ self._rows, np.diag(self._cosines)])
        self.size = len(self._columns)

    def extend(self, v: Array) -> Array:
        """The svec vector with the coordinates v."""
        tangent, constraints = self._tangent, self._tangent.constraints
        face, coupling, dual = np.split(v, [len(self._sines), len(v) - len(self._cosines)])
        h = (self._face_rows @ (face / self._sines)) @ tangent.B
        h[self._couples] = coupling
        w = self._rows @ (dual / np.where(self._cosines > LEAST_COSINE, self._cosines, np.inf))
        return tangent.extend(h - w @ tangent.B) + constraints.multipliers(w) @ constraints.A

    def weights(self, stretch: float) -> tuple[Array, Array]:
        """The diagonals of D and of I - D, at `stretch` times the sigma of Z."""
        d, rest = (part[self._couples] for part in self._tangent.derivative(stretch))
        x, s = np.ones_like(self._sines), np.ones_like(self._cosines)
        return np.concatenate([x, d, 0 * s]), np.concatenate([0 * x, rest, s])

    def resolvent(self, stretch: float, shift: float) -> Operator:
        """f -> (1 + shift - M)^-1 f.

        With g = (d + shift) / (1 - d + shift), this needs the projection onto the range of
        sqrt(g) A*. A QR factorisation with the heavy rows first gives it to full accuracy, where
        the Schur matrix A g A* would have the condition number 1 / shift^2. At a large shift
        that matrix will do, at a quarter of the cost.
        """
        d, rest = self.weights(stretch)
        root, mean = np.sqrt((d + shift) / (rest + shift)), np.sqrt((d + shift) * (rest + shift))
        if self.size and root.max() <= MILD * root.min():
            W = self._columns * root[:, None]
            factor = la.cho_factor(W.T @ W, check_finite=False)
            return lambda f: (root * f + W @ la.cho_solve(factor, (f / root - root * f) @ W)) / mean
        Q = graded_qr(self._columns, root)[0]
        return lambda f: (root * f + Q @ ((f / root - root * f) @ Q)) / mean


def graded_qr(matrix: Array, weights: Array) -> tuple[Array, Array]:
    """Q and R of `matrix` with its rows times `weights`, which may span many decades."""
    order = np.argsort(-weights, kind="stable")
    graded = np.multiply(matrix[order], weights[order, None], order="F")
    Q, R = la.qr(graded, mode="economic", overwrite_a=True, check_finite=False)
    return Q[np.argsort(order)], R


def least_kept(angles: Array, zero: float) -> float:
    """The least of the angles that do not count as 0."""
    return float(angles[angles > zero].min(initial=math.inf))
