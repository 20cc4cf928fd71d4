"""Linear algebra that gives the same bits on every machine.

Run ids rest on an instance's digest, and what BLAS returns depends on the processor and on the
number of threads. These use only elementwise operations and sums in a fixed order.
"""

import math

import numpy as np

from instances.cone import Array


def dot(u: Array, v: Array) -> float:
    return math.fsum((u * v).tolist())


def product(left: Array, right: Array) -> Array:
    """left @ right."""
    result = np.zeros((len(left), right.shape[1]))
    for column, row in zip(left.T, right, strict=True):
        result += column[:, None] * row
    return result


def unit(vector: Array) -> Array:
    return vector / math.sqrt(dot(vector, vector))


def orthogonal(rng: np.random.Generator, n: int) -> Array:
    """A uniformly random orthogonal matrix, by modified Gram-Schmidt."""
    Q = rng.standard_normal((n, n))
    for _ in range(2):  # the second pass removes what rounding left
        for k in range(n):
            Q[k] = unit(Q[k])
            Q[k + 1 :] -= np.cumsum(Q[k + 1 :] * Q[k], axis=1)[:, -1:] * Q[k]
    return Q
