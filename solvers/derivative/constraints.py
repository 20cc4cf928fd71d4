"""The constraints as small dense matrices, for the methods that factor an m x m matrix."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg
from numpy.typing import NDArray
from scipy.linalg import lapack, solve_triangular

from instances import SDP
from instances.cone import SQRT2, Array

Indices = NDArray[np.intp]

MAX_ROWS = 6000  # an m x m matrix then takes 290 MB, and its Cholesky factor two seconds
GATHER_COST = 4  # of picking single entries of a product, against forming all of it
LONG_ROW = 10  # times the median number of entries
DEPENDENT = 1e-13  # the squared sine of a row's angle to the others, at the level of rounding


class _Part(NamedTuple):
    row: int
    support: Indices
    matrix: Array | sp.csr_array  # A_i on the rows and columns in `support`


class MatrixBlock:
    """What the constraints hold in one PSD block of order two or more."""

    def __init__(self, A: sp.csr_array, span: slice, n: int) -> None:
        self.span, self.n = span, n
        entries = sp.coo_array(A[:, span])
        j, i = (index[entries.col] for index in np.tril_indices(n))
        halves = entries.data * np.where(i == j, 0.5, 1 / SQRT2)
        # This takes a symmetric matrix, raveled, to its products with all the A_i.
        self._flat = sp.csr_array((2 * halves, (entries.row, i * n + j)), shape=(A.shape[0], n * n))
        self._parts = []
        for row in np.flatnonzero(np.diff(self._flat.indptr)):
            at = slice(*self._flat.indptr[row : row + 2])
            support, local = np.unique(np.divmod(self._flat.indices[at], n), return_inverse=True)
            upper = sp.csr_array((self._flat.data[at] / 2, tuple(local)), shape=(len(support),) * 2)
            is_dense = len(support) ** 2 <= 400 + 20 * upper.nnz
            whole = upper.toarray() if is_dense else upper
            self._parts.append(_Part(int(row), support, whole + whole.T))

    def between(self, left: Array, right: Array) -> Iterator[tuple[int, Array]]:
        """Each i with left' A_i right, for the constraints that touch this block."""
        left, right = np.ascontiguousarray(left), np.ascontiguousarray(right)
        for row, support, matrix in self._parts:
            yield row, np.dot(left[support].T, matrix @ right[support])

    def add_schur(self, W: Array, schur: Array, V: Array | None = None) -> None:
        """Add the products of all A_j with each W A_i W, or with V, each W A_i V + V A_i W.

        W and V are symmetric. A short row meets a long one only in the long one's turn.
        """
        lengths = np.diff(self._flat.indptr)
        is_long = lengths > LONG_ROW * np.median(lengths[lengths > 0] if lengths.any() else 0)
        short = sp.csr_array(sp.diags_array(1.0 * ~is_long) @ self._flat)
        used = np.unique(short.indices)
        (i, j), on_used = np.divmod(used, self.n), short[:, used]
        for row, support, matrix in self._parts:
            left = W[support]
            right = matrix @ left
            if V is not None:
                left, right = np.vstack([left, V[support]]), np.vstack([matrix @ V[support], right])
            if is_long[row]:
                products = self._flat @ np.dot(left.T, right).ravel()
                schur[row] += products
                schur[:, row] += products * ~is_long
            elif GATHER_COST * len(used) * len(left) < self.n**2:
                schur[row] += on_used @ np.einsum("ke,ke->e", left[:, i], right[:, j])
            else:
                schur[row] += short @ np.dot(left.T, right).ravel()


class Constraints:
    """A largest independent set of A's rows, scaled to length 1, with b to match."""

    def __init__(self, problem: SDP) -> None:
        norms = scipy.sparse.linalg.norm(problem.A, axis=1) if problem.m else np.empty(0)
        scale = np.divide(1.0, norms, out=np.zeros_like(norms), where=norms > 0)
        unit = sp.csr_array(sp.diags_array(scale) @ problem.A)
        self._factor, rows = _pivoted_cholesky(unit)
        self.A, self.b = sp.csr_array(unit[rows]), (scale * problem.b)[rows]
        self.m, self.t = self.A.shape
        self.blocks: list[MatrixBlock] = []
        kinds = np.zeros(self.t, dtype=np.int8)
        for block, span in problem.cone:
            if block.kind == "psd" and block.size > 1:
                self.blocks.append(MatrixBlock(self.A, span, block.size))
            else:
                kinds[span] = 2 if block.kind == "free" else 1
        self.scalars, self.free = np.flatnonzero(kinds == 1), np.flatnonzero(kinds == 2)

    def whiten(self, columns: Array) -> Array:
        """L^-1 times `columns`, where L L' = A A*. The rows of L^-1 A are orthonormal."""
        return solve_triangular(self._factor, columns, lower=True, check_finite=False)

    def multipliers(self, whitened: Array) -> Array:
        """The y with A* y = (L^-1 A)* `whitened`."""
        return solve_triangular(self._factor, whitened, lower=True, trans="T", check_finite=False)


def _pivoted_cholesky(A: sp.csr_array) -> tuple[Array, Indices]:
    """The factor of A A* on its independent rows, and those rows."""
    if not A.nnz:
        return np.empty((0, 0)), np.empty(0, dtype=np.intp)
    if A.nnz > 0.2 * A.shape[0] * A.shape[1]:
        full = A.toarray()
        gram = full @ full.T
    else:
        gram = (A @ A.T).toarray()
    factor, order, rank, _ = lapack.dpstrf(gram.T, tol=DEPENDENT, lower=1, overwrite_a=1)
    return np.tril(factor[:rank, :rank]), order[:rank].astype(np.intp) - 1
