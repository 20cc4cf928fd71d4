"""The eigendecomposition of one block, with only as many eigenvectors as are asked for.

LAPACK's drivers reduce to tridiagonal form, solve that, and transform every vector back. Taken
apart, the last two steps can be limited to the few pairs that a projection needs.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import eigh_tridiagonal, lapack

from instances.cone import Array

PANEL = 32  # LAPACK's block size, which sets the workspace that lets it use level-3 BLAS


class Decomposition:
    """Of the matrix in a Fortran lower triangle, which is overwritten."""

    def __init__(self, matrix: Array) -> None:
        reduced, self._diagonal, self._off, self._tau, _ = lapack.dsytrd(
            matrix, lower=1, lwork=PANEL * len(matrix), overwrite_a=1
        )
        self._reflectors = np.asfortranarray(reduced[1:, :-1])
        # The largest entry of the tridiagonal form is between a third of the 2-norm and all of it.
        self.scale = float(max(np.abs(self._diagonal).max(), np.abs(self._off).max()))

    @property
    def values(self) -> Array:
        """All eigenvalues, ascending."""
        return self._solved[0]

    def vectors(self, first: int, end: int, dtype: type = np.float64) -> Array:
        """The eigenvectors of `values[first:end]`, as columns."""
        return self._back(self._solved[1][:, first:end].astype(dtype, order="F", copy=False))

    def above(self, sign: float, level: float) -> tuple[Array, Array]:
        """The pairs of sign times the matrix above `level`, by bisection: fast if they are few."""
        values, basis = eigh_tridiagonal(
            sign * self._diagonal,
            sign * self._off,
            select="v",
            select_range=(level, max(level, 0.0) + 4 * self.scale + 1e-300),
            lapack_driver="stebz",
            check_finite=False,
        )
        return values, self._back(basis)

    @cached_property
    def _solved(self) -> tuple[Array, Array]:
        values, basis, info = lapack.dstevd(self._diagonal, self._off)
        if info != 0:
            raise np.linalg.LinAlgError("the eigenvalues did not converge")
        return values, basis

    def _back(self, basis: Array) -> Array:
        """Apply the reduction's reflectors, which leave the first coordinate alone."""
        out = np.array(basis, order="F")
        if basis.size:
            multiply = lapack.get_lapack_funcs("ormqr", (basis,))
            workspace = 2 * PANEL * (basis.shape[1] + 2 * PANEL + 1)
            out[1:] = multiply("L", "N", self._reflectors, self._tau, basis[1:], workspace)[0]
        return out
