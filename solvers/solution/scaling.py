"""Nesterov and Todd's scaling of an interior pair X, S, and the linear system of a step in it.

In each block, R takes both to one diagonal matrix: X = R diag(v) R', and R' S R = diag(v).
"""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.sparse.linalg import ArpackError, eigsh

from instances import smat, svec
from instances.cone import Array
from solvers.derivative.constraints import Constraints

# From r, h and a number of passes to (u, y), with u = h + (scaled A)* y and (scaled A) u = r.
System = Callable[[Array, Array, int], tuple[Array, Array]]

MAX_QR_ENTRIES, MAX_QR_WORK = 4e7, 4e10  # t m and t m^2: 320 MB, and a few seconds a step
# Where rounding has made the Schur matrix indefinite, its diagonal grows by these shares.
REGULARISATIONS = (0.0, 1e-15, 1e-13, 1e-11)
LANCZOS_FROM, LANCZOS_ACCURACY = 150, 1e-3  # a step length needs only a rough least eigenvalue
SPARSE = 0.02  # a matrix with a smaller share of nonzeros is multiplied as a sparse one
ENOUGH = 1e-15  # a relative error in A u = r that no refinement would lower


class Scaling:
    """The scaled space at X and S. Free entries are zero in it.

    `allowed` has orthonormal columns that span the y with no share in the free entries, and is
    None if there are none. Raises LinAlgError if X or S is not interior.
    """

    def __init__(self, constraints: Constraints, allowed: Array | None, X: Array, S: Array) -> None:
        self._constraints, self._allowed, scalars = constraints, allowed, constraints.scalars
        if not ((X[scalars] > 0).all() and (S[scalars] > 0).all()):
            raise np.linalg.LinAlgError("not an interior point")
        self._ratios = np.sqrt(X[scalars] / S[scalars])
        self.point = np.zeros(constraints.t)  # the scaled X, which is also the scaled S
        self.point[scalars] = np.sqrt(X[scalars] * S[scalars])
        self.identity = np.sign(self.point)
        self._blocks: list[tuple[slice, Array, Array]] = []
        for block in constraints.blocks:
            L = np.linalg.cholesky(smat(X[block.span]))
            squares, V = np.linalg.eigh(L.T @ (_thin(smat(S[block.span])) @ L))
            if not squares[0] > 0:
                raise np.linalg.LinAlgError("not an interior point")
            self._blocks.append((block.span, L @ V / squares**0.25, np.sqrt(squares)))
            self.point[block.span] = svec(np.diag(np.sqrt(squares)))
            self.identity[block.span] = svec(np.eye(block.n))

    def from_dual(self, S: Array) -> Array:
        """R' S R."""
        return self._blockwise(S, self._ratios, lambda H, R, _: R.T @ (_thin(H) @ R))

    def to_primal(self, u: Array) -> Array:
        """R u R', the adjoint of `from_dual`."""
        return self._blockwise(u, self._ratios, lambda H, R, _: R @ H @ R.T)

    def divide(self, h: Array) -> Array:
        """The u whose symmetrised product with `point` is h."""
        inverse = 1 / self.point[self._constraints.scalars]
        return self._blockwise(h, inverse, lambda H, _, v: 2 * H / (v[:, None] + v))

    def product(self, u: Array, w: Array) -> Array:
        """The symmetrised product (U W + W U) / 2."""
        result = u * w
        for span, _, _ in self._blocks:
            half = smat(u[span]) @ smat(w[span])
            result[span] = svec(half + half.T) / 2
        return result

    def longest_step(self, u: Array) -> float:
        """How far `point` can move along u before it leaves the cone."""
        scalars = self._constraints.scalars
        least = float((u[scalars] / self.point[scalars]).min(initial=0.0))
        for span, _, v in self._blocks:
            least = min(least, _least_eigenvalue(smat(u[span]) / np.sqrt(v[:, None] * v)))
        return -1 / least if least < 0 else math.inf

    def by_cholesky(self) -> System:
        """Through the Schur matrix, whose condition number grows like 1 / mu or 1 / mu^2."""
        A, N = self._constraints.A, self._allowed
        part = A[:, self._constraints.scalars] * self._ratios
        schur = (part @ part.T).toarray()
        for block, (_, R, _) in zip(self._constraints.blocks, self._blocks, strict=True):
            block.add_schur(R @ R.T, schur)
        factor = cholesky(schur if N is None else N.T @ schur @ N)
        enough = ENOUGH * np.linalg.norm(self._constraints.b)

        def solve(r: Array, h: Array, passes: int) -> tuple[Array, Array]:
            u, y, last = h, np.zeros(len(r)), math.inf
            for _ in range(passes):
                miss = r - A @ self.to_primal(u)
                miss = miss if N is None else miss @ N
                size = float(np.linalg.norm(miss))
                if size > last / 2 or (y.any() and size <= enough):
                    break
                more, last = la.cho_solve((factor, True), miss, check_finite=False), size
                more = more if N is None else N @ more
                u, y = u + self.from_dual(more @ A), y + more
            return u, y

        return solve

    def by_qr(self) -> System:
        """Through the scaled constraints themselves, which have the square root of that number."""
        constraints, N = self._constraints, self._allowed
        rows = np.zeros((constraints.m, constraints.t))
        rows[:, constraints.scalars] = (
            constraints.A[:, constraints.scalars].toarray() * self._ratios
        )
        for block, (span, R, _) in zip(constraints.blocks, self._blocks, strict=True):
            for row, image in block.between(R, R):
                rows[row, span] = svec(image)
        rows = rows if N is None else N.T @ rows
        Q, T = la.qr(rows.T, mode="economic", overwrite_a=True, check_finite=False)

        def solve(r: Array, h: Array, passes: int) -> tuple[Array, Array]:
            z = la.solve_triangular(T, r if N is None else r @ N, "T", check_finite=False) - h @ Q
            y = la.solve_triangular(T, z, check_finite=False)
            return h + Q @ z, y if N is None else N @ y

        return solve

    def _blockwise(
        self, h: Array, factors: Array, change: Callable[[Array, Array, Array], Array]
    ) -> Array:
        result, scalars = np.zeros_like(h), self._constraints.scalars
        result[scalars] = factors * h[scalars]
        for span, R, v in self._blocks:
            result[span] = svec(change(smat(h[span]), R, v))
        return result


def qr_fits(constraints: Constraints) -> bool:
    entries = constraints.m * constraints.t
    return entries <= MAX_QR_ENTRIES and entries * constraints.m <= MAX_QR_WORK


def _thin(H: Array) -> Array | sp.csr_array:
    return sp.csr_array(H) if np.count_nonzero(H) < SPARSE * H.size else H


def _least_eigenvalue(H: Array) -> float:
    if len(H) >= LANCZOS_FROM:
        start = np.random.default_rng(0).standard_normal(len(H))
        with suppress(ArpackError):  # shifted, since ARPACK's accuracy is a relative one
            shifted = H - np.eye(len(H))
            return (
                1 + eigsh(shifted, 1, which="SA", v0=start, maxiter=20, tol=LANCZOS_ACCURACY)[0][0]
            )
    return np.linalg.eigvalsh(H)[0]


def cholesky(matrix: Array) -> Array:
    """The lower factor of a Schur matrix, whose diagonal grows if rounding demands it."""
    diagonal = matrix.diagonal().copy()
    for share in REGULARISATIONS:
        np.fill_diagonal(matrix, diagonal * (1 + share))
        factor, failed = la.lapack.dpotrf(matrix.T, lower=1) if len(matrix) else (matrix, 0)
        if not failed:
            return factor
    raise np.linalg.LinAlgError("the Schur matrix is not positive definite")
