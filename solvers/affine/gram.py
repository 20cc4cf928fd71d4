"""Solving with G = A A*, also where G is singular, or dense because of a few columns of A."""

from collections.abc import Iterator

import numpy as np
import qdldl
import scipy.linalg
import scipy.sparse as sp
import scipy.sparse.linalg
from numpy.typing import NDArray
from scipy.linalg.blas import dgemv
from scipy.sparse.csgraph import connected_components

from instances.cone import Array
from solvers.affine.sparse import FlatMatrix
from solvers.native.sharing import indices
from solvers.native.team import Shared

Rows = NDArray[np.intp]

# For unit rows, a pivot is the squared sine of a row's angle to the earlier ones, plus a multiple
# of the shift of G. A row is dependent if its pivot follows the shift.
SHIFTS = (1e-14, 1e-12)
SUSPECT_PIVOT = 1e-6
# A column of A with c entries puts c^2 entries into G. It counts as dense beyond this many entries
# and this multiple of the average column.
DENSE_ENTRIES, DENSE_MULTIPLE = 50, 10
# d dense columns cost a dense d x d product in every solve.
MAX_DENSE_COLUMNS = 2000
GROUP_ROWS = 2048  # enough components for the processor to overlap, in its first cache


class Gram:
    """The factors of A A* on a largest set of independent rows, `rows`, of A.

    With the dense columns as W, G = B + W W' for a sparse B, which Woodbury's identity inverts.
    """

    def __init__(self, A: sp.csr_array) -> None:
        norms = scipy.sparse.linalg.norm(A, axis=1) if A.shape[0] else np.empty(0)
        self._scale = np.divide(1.0, norms, out=np.zeros_like(norms), where=norms > 0)
        unit = sp.csc_array(sp.diags_array(self._scale) @ A)
        dense = _dense_columns(unit)
        B, W = _gram(unit[:, ~dense]), unit[:, dense]

        self.rows = _independent_rows(B)
        signs = np.ones(W.shape[1])
        extra = _rows_saved_by(W, B, self.rows)
        if len(extra):
            # B alone is singular on these rows: lend it a unit pivot, and take that back through W.
            lent = sp.eye_array(A.shape[0], format="csc")[:, extra]
            B, W = B + lent @ lent.T, sp.hstack([W, lent], format="csc")
            self.rows, signs = np.union1d(self.rows, extra), np.append(signs, -np.ones(len(extra)))

        self._base = _Factor(B, self.rows, self._scale)
        self._W = sp.csc_array(sp.diags_array(norms) @ W)
        self._Wt = self._W.T
        if len(signs):
            coupling = np.array([self._Wt @ self._base.solve(w) for w in _columns(self._W)])
            self._capacitance_inverse = np.linalg.inv(np.diag(signs) + coupling)

    def solve(self, r: Array) -> Array:
        """In place of r, the y with (G y)_i = r_i on the independent rows, and 0 on the others."""
        y = self._base.solve(r)
        if self._W.shape[1]:
            y -= self._base.solve(self._W @ dgemv(1.0, self._capacitance_inverse.T, self._Wt @ y))
        return y


class _Factor:
    """L D L' of B on the given rows, applied as `scale B^-1 scale`."""

    def __init__(self, B: sp.csc_array, rows: Rows, scale: Array | float = 1.0) -> None:
        scale = np.broadcast_to(scale, B.shape[:1])
        self._inverse_pivots = np.zeros(B.shape[0])
        L, pivots, order = _ldl(B[rows][:, rows])
        order = rows[order]
        self._inverse_pivots[order] = scale[order] ** 2 / pivots
        # L's entries in the order of elimination, but in B's own numbering and with the scale
        # folded in: a triangular solve is then one flat pass, and nothing is ever permuted.
        entries = sp.coo_array(L)
        below, pivot = order[entries.row], order[entries.col]
        values = -entries.data * scale[pivot] / scale[below]
        groups = _independent_groups(B)
        self._forward = FlatMatrix.triangular(pivot, below, values, groups)
        self._backward = FlatMatrix.triangular(below[::-1], pivot[::-1], values[::-1], groups)

    def solve(self, r: Array) -> Array:
        """In place."""
        if is_coupled := len(self._forward.values):
            self._forward.add(r, r)
        _scale(len(r), r, self._inverse_pivots)
        if is_coupled:
            self._backward.add(r, r)
        return r


@Shared
def _scale(part: int, parts: int, x: Array, factors: Array) -> None:
    for i in indices(len(x), part, parts):
        x[i] *= factors[i]


def _independent_groups(B: sp.csc_array) -> Rows:
    """For each row a group, of whole connected components that lie near each other."""
    labels = connected_components(B, directed=False)[1]
    return np.unique(labels, return_index=True)[1][labels] // GROUP_ROWS


def _gram(A: sp.csc_array) -> sp.csc_array:
    if A.nnz > 0.2 * A.shape[0] * A.shape[1]:  # BLAS beats the sparse product many times over
        full = A.toarray()
        return sp.csc_array(full @ full.T)
    return sp.csc_array(A @ A.T)


def _ldl(B: sp.csc_array) -> tuple[sp.csc_array, Array, Rows]:
    """The strict lower triangle of L, the pivots and the order of elimination."""
    if B.nnz == np.count_nonzero(B.diagonal()):
        return sp.csc_array(B.shape), B.diagonal(), np.arange(B.shape[0])
    L, pivots, order = qdldl.Solver(sp.csc_matrix(B)).factors()
    return sp.csc_array(L), pivots, np.asarray(order, dtype=np.intp)


def _independent_rows(B: sp.csc_array) -> Rows:
    def pivots(shift: float) -> Array:
        _, values, order = _ldl(sp.csc_array(B + shift * sp.eye_array(B.shape[0])))
        return values[np.argsort(order)]

    small = pivots(SHIFTS[0])
    if (small > SUSPECT_PIVOT).all():
        return np.arange(B.shape[0])
    return np.flatnonzero(pivots(SHIFTS[1]) < 10 * small)


def _dense_columns(A: sp.csc_array) -> NDArray[np.bool_]:
    """The columns to treat apart: none, unless they account for most of G."""
    counts = np.diff(A.indptr).astype(np.float64)
    average = A.nnz / max(1, np.count_nonzero(counts))
    dense = counts > max(DENSE_ENTRIES, DENSE_MULTIPLE * average)
    dense[np.argsort(counts)[:-MAX_DENSE_COLUMNS]] = False
    return dense & (np.sum(counts[dense] ** 2) > np.sum(counts[~dense] ** 2))


def _columns(W: sp.csc_array) -> Iterator[Array]:
    return (W[:, [j]].toarray().ravel() for j in range(W.shape[1]))


def _rows_saved_by(W: sp.csc_array, B: sp.csc_array, kept: Rows) -> Rows:
    """Rows that depend on the kept ones in the sparse columns, but not in the dense ones."""
    dropped = np.setdiff1d(np.arange(W.shape[0]), kept)
    if not len(dropped) or not W.shape[1]:
        return dropped[:0]
    factor, coupling = _Factor(B, kept), sp.csr_array(B[dropped])
    remainder = np.array([w[dropped] - coupling @ factor.solve(w) for w in _columns(W)])
    triangle, order = scipy.linalg.qr(remainder, mode="r", pivoting=True)
    return dropped[order[: np.count_nonzero(triangle.diagonal() ** 2 > SHIFTS[1])]]
