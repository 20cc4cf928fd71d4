"""A PSD matrix from its eigenpairs, in svec coordinates."""

import numpy as np
from scipy.linalg.blas import dsyrk

from instances.cone import SQRT2, Array
from solvers.kernels import kernel, pack

# Up to this rank, writing svec directly beats BLAS, which needs a matrix to be packed afterwards.
DIRECT_RANK = 64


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
    x[0] = 0.0
    for pair in range(len(values)):  # the first column has no partner if n is odd
        x[0] += F[pair, 0] * F[pair, 0] / SQRT2
    for j in range(n % 2, n, 2):  # two columns and four pairs at a time, to spare loads
        offset = j * (j + 1) // 2
        left, right = x[offset : offset + j + 1], x[offset + j + 1 : offset + 2 * j + 3]
        both = x[offset : offset + 2 * j + 3]
        for i in range(len(both)):
            both[i] = 0.0
        for group in range(groups):
            p, q, r, s = F[4 * group], F[4 * group + 1], F[4 * group + 2], F[4 * group + 3]
            p0, q0, r0, s0 = p[j], q[j], r[j], s[j]
            p1, q1, r1, s1 = p[j + 1], q[j + 1], r[j + 1], s[j + 1]
            for i in range(j + 1):
                pi, qi, ri, si = p[i], q[i], r[i], s[i]
                left[i] += p0 * pi + q0 * qi + r0 * ri + s0 * si
                right[i] += p1 * pi + q1 * qi + r1 * ri + s1 * si
            right[j + 1] += p1 * p1 + q1 * q1 + r1 * r1 + s1 * s1
        left[j] /= SQRT2
        right[j + 1] /= SQRT2
