"""The product of a block of Z with a few vectors: from its entries, or from its structure."""

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.linalg.blas import dgemm, dsymm, dsymv

from instances.building.coordinates import entry, weight
from instances.cone import SQRT2, Array, Block, Cone, diagonal
from solvers.affine.sparse import Whole
from solvers.kernels import kernel, unpack
from solvers.projection.tracking.proof import RitzPairs

# An entry in a sparse product costs about as much as this many in a dense one.
SPARSE_ENTRY_COST = 8
# Below this order, the calls that a structured product makes cost more than the dense product.
LEAST_ORDER = 200


class Pattern:
    """The entries of a block outside which A* w - sigma C is one constant, whatever w is.

    MAXCUT, theta and Hamming problems have few of them.
    """

    def __init__(self, n: int, inside: NDArray[np.bool_]) -> None:
        self._coordinates, self._outside = np.flatnonzero(inside), int(np.argmin(inside))
        _, rows, columns = entry(Cone((Block("psd", n),)), self._coordinates)
        self._weights = 1 / weight(rows, columns)
        # Number the entries, to see where each lands in the full matrix, in the order of `unpack`.
        numbers = np.arange(1.0, len(rows) + 1)
        half = sp.csr_array((numbers, (n - 1 - rows, n - 1 - columns)), (n, n))
        self._matrix = sp.csr_array(half.maximum(half.T))
        self._source = self._matrix.data.astype(np.intp) - 1

    @classmethod
    def find(cls, n: int, touched: NDArray[np.bool_], C: Array) -> "Pattern | None":
        """The pattern, given the coordinates that A touches; None if it would not help."""
        inside = touched.copy()
        inside[diagonal(n)] = True
        if n < LEAST_ORDER or SPARSE_ENTRY_COST * inside.sum() > len(C):
            return None
        inside |= np.median(C[~inside]) != C
        return cls(n, inside) if SPARSE_ENTRY_COST * inside.sum() <= len(C) else None

    def split(self, z: Array, x: Array) -> tuple[float, sp.csr_array]:
        """smat(z - x) as a constant plus a sparse matrix, which the next call overwrites."""
        constant = (z[self._outside] - x[self._outside]) / SQRT2
        entries = (z[self._coordinates] - x[self._coordinates]) * self._weights - constant
        np.take(entries, self._source, out=self._matrix.data, mode="clip")
        return constant, self._matrix


class Dense:
    """sign smat(z), written into `work`."""

    def __init__(self, z: Array, sign: float, work: Array) -> None:
        unpack(z, sign, work)
        self._matrix = work

    def times(self, V: Array) -> Array:
        if V.shape[1] == 1:
            return dsymv(1.0, self._matrix, V[:, 0], lower=1)[:, None]
        return dsymm(1.0, self._matrix, V, lower=1)


class Structured:
    """Z as the last X, which has low rank and is known by its pairs, plus A* w - sigma C."""

    def __init__(self, z: Array, last_x: Array, last: RitzPairs, pattern: Pattern) -> None:
        constant, self._sparse = pattern.split(z, last_x)
        self._basis = np.ones((len(last.vectors), last.rank + 1), order="F")
        self._basis[:, :-1] = last.vectors[:, : last.rank]
        self._weights = np.append(last.values[: last.rank], constant)[:, None]

    def times(self, V: Array) -> Array:
        M, small = self._sparse, self._weights * dgemm(1.0, self._basis, V, trans_a=1)
        sparse = _sparse_product(M.indptr, M.indices, M.data, V.T).T
        return dgemm(1.0, self._basis, small, 1.0, sparse, overwrite_c=1)


@kernel
def _sparse_product(starts: Whole, columns: Whole, values: Array, V: Array) -> Array:
    """V M for a symmetric M in CSR form. Rows are padded to fill whole SIMD registers."""
    k, n = V.shape
    width = -(-k // 4) * 4
    padded, total, out = np.zeros((n, width)), np.empty(width), np.empty((k, n))
    for c in range(k):
        for i in range(n):
            padded[i, c] = V[c, i]
    for j in range(n):
        for c in range(width):
            total[c] = 0.0
        offset, end = starts[j], starts[j + 1]
        while offset + 1 < end:
            a, u = values[offset], padded[columns[offset]]
            b, v = values[offset + 1], padded[columns[offset + 1]]
            for c in range(width):
                total[c] += a * u[c] + b * v[c]
            offset += 2
        for c in range(k):
            out[c, j] = total[c] + (
                values[offset] * padded[columns[offset], c] if offset < end else 0.0
            )
    return out
