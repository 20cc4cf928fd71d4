"""A PSD matrix from its eigenpairs, in svec coordinates."""

import numpy as np
from scipy.linalg.blas import dsyrk

from instances.cone import SQRT2, Array
from solvers.kernels import kernel, pack

# Up to this rank, writing svec directly beats BLAS, which needs a matrix to be packed afterwards.
DIRECT_RANK = 32


def rebuild(values: Array, vectors: Array, x: Array) -> None:
    """x = svec(V max(values, 0) V'), for the leading columns V, in the row order of `unpack`."""
    rank = len(values)
    if rank <= DIRECT_RANK:
        _outer_products(values, vectors.T, x)
    else:
        pack(dsyrk(1.0, vectors[:, :rank] * np.sqrt(np.maximum(values, 0.0)), lower=1), x)


@kernel
def _outer_products(values: Array, vectors: Array, x: Array) -> None:
    n, groups = vectors.shape[1], (len(values) + 3) // 4
    F = np.zeros((4 * groups, n))
    for pair in range(len(values)):
        weight = np.sqrt(max(values[pair], 0.0) * SQRT2)
        for i in range(n):
            F[pair, i] = weight * vectors[pair, n - 1 - i]
    at = 0
    for j in range(n):
        column = x[at : at + j + 1]
        for i in range(j + 1):
            column[i] = 0.0
        for group in range(groups):
            p, q, r, s = F[4 * group], F[4 * group + 1], F[4 * group + 2], F[4 * group + 3]
            pj, qj, rj, sj = p[j], q[j], r[j], s[j]
            for i in range(j + 1):
                column[i] += pj * p[i] + qj * q[i] + rj * r[i] + sj * s[i]
        column[j] /= SQRT2
        at += j + 1
