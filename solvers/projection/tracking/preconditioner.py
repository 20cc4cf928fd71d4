"""Corrections to Ritz vectors, from the eigenpairs of an anchor that are not tracked."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import sgemm, sgemv

from instances.cone import Array
from solvers.kernels import kernel
from solvers.projection.tracking.proof import RitzPairs

Single = NDArray[np.float32]
TINY = 1e-300


class Preconditioner:
    """It only steers the sweeps, whose residuals are true ones, so single precision is enough.

    No gap counts as less than `least_gap`: by now the eigenvalues are not known any better.
    """

    def __init__(self, values: Array, vectors: Array, least_gap: float) -> None:
        self._values, self._vectors, self._least_gap = values, vectors, least_gap

    def correct(self, ritz: RitzPairs, residuals: Array, count: int) -> Array:
        """v + (theta - Z)^-1 r for the first `count` pairs, with the anchor standing in for Z."""
        Q, values, errors = self._vectors, ritz.values[:count], ritz.errors[:count]
        unit = np.empty((len(Q), count), dtype=np.float32, order="F")
        _normalise(residuals.T, errors, unit.T)
        # For several vectors BLAS copies the whole of Q, and does so faster from the right.
        if count == 1:
            coefficients = sgemv(1.0, Q, unit[:, 0], trans=1)[None, :]
        else:
            coefficients = np.ascontiguousarray(sgemm(1.0, unit, Q, trans_a=1))
        _divide(coefficients, values, errors, self._values, self._least_gap)
        V = ritz.vectors.copy(order="F")
        if count == 1:
            V[:, 0] += sgemv(1.0, Q, coefficients[0])
        else:
            V[:, :count] += sgemm(1.0, Q, coefficients.T)
        return V


@kernel
def _normalise(residuals: Array, norms: Array, out: Single) -> None:
    """Unit rows fit single precision, whatever the scale of the data."""
    for j in range(len(norms)):
        source, target, factor = residuals[j], out[j], 1.0 / max(norms[j], TINY)
        for i in range(len(source)):
            target[i] = source[i] * factor


@kernel
def _divide(coefficients: Single, values: Array, norms: Array, others: Array, gap: float) -> None:
    for j in range(len(values)):
        row, least = coefficients[j], max(2 * norms[j], gap, TINY)
        for i in range(len(others)):
            row[i] *= norms[j] / max(values[j] - others[i], least)
