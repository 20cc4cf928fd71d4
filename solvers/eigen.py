"""The eigendecomposition of one block, with only as many eigenvectors as are asked for.

LAPACK's drivers reduce to tridiagonal form, solve that, and transform every vector back. Taken
apart, the last two steps can be limited to the few vectors that a projection needs.
"""

import numpy as np
from scipy.linalg import lapack

from instances.cone import Array

PANEL = 32  # LAPACK's block size, which sets the workspace that lets it use level-3 BLAS
# Up to this share of the vectors, MRRR on a subset beats divide and conquer on all of them.
SUBSET_SHARE = 0.07
# MRRR's vectors are orthogonal to about n eps, which shows once steps are this small against ||Z||.
SUBSET_ACCURACY = 1e-12


class Decomposition:
    """`values`, ascending, of the matrix in a Fortran lower triangle, which is overwritten."""

    def __init__(self, matrix: Array, few_vectors: bool = False) -> None:
        n = len(matrix)
        reduced, self._diagonal, self._off, self._tau, _ = lapack.dsytrd(
            matrix, lower=1, lwork=PANEL * n, overwrite_a=1
        )
        self._reflectors = np.asfortranarray(reduced[1:, :-1])
        self._basis: Array | None = None
        if few_vectors:
            self.values, info = lapack.dsterf(self._diagonal, self._off)
            _check(info)
        else:
            self.values = self._solve_all()

    def vectors(self, first: int, end: int, accuracy: float = 0.0) -> Array:
        """The eigenvectors of `values[first:end]`, as columns."""
        count, n = end - first, len(self.values)
        if count == 0:
            return np.empty((n, 0), order="F")
        norm = max(-self.values[0], self.values[-1])
        if self._basis is None and count <= SUBSET_SHARE * n and accuracy > SUBSET_ACCURACY * norm:
            off = np.append(self._off, 0.0)
            found, _, basis, info = lapack.dstemr(self._diagonal, off, 2, 0, 0, first + 1, end)
            if info == 0 and found == count:
                return self._back(basis[:, :count])
        return self._back(self._all()[:, first:end])

    def rough_vectors(self, first: int, end: int) -> Array:
        """The same in single precision, which is enough for a preconditioner."""
        return self._back(self._all()[:, first:end].astype(np.float32, order="F"))

    def _all(self) -> Array:
        if self._basis is None:
            self._solve_all()
        assert self._basis is not None
        return self._basis

    def _solve_all(self) -> Array:
        values, self._basis, info = lapack.dstevd(self._diagonal, self._off)
        _check(info)
        return values

    def _back(self, basis: Array) -> Array:
        """Apply the reduction's reflectors, which leave the first coordinate alone."""
        multiply = lapack.get_lapack_funcs("ormqr", (basis,))
        workspace = 2 * PANEL * (basis.shape[1] + 2 * PANEL + 1)
        out = np.empty_like(basis, order="F")
        out[0] = basis[0]
        out[1:] = multiply("L", "N", self._reflectors, self._tau, basis[1:], workspace)[0]
        return out


def _check(info: int) -> None:
    if info != 0:
        raise np.linalg.LinAlgError("the eigenvalues did not converge")
