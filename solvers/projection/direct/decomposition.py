"""The eigenpairs at one end of a block's spectrum, and the projection from those of the fewer.

Eigenvalues are those of `sign` times the matrix, counted from the top.
"""

import math

import numpy as np
from numba.extending import register_jitable

from instances.cone import Array
from solvers.native.compiler import allocating, kernel, leaf
from solvers.native.sharing import Board, parts_for, share
from solvers.native.simd import TILE, WIDTH
from solvers.projection.direct import tridiagonal
from solvers.projection.direct.reduction import Reduction, transform_back
from solvers.projection.lowrank import rebuild
from solvers.state import RANK_THRESHOLD

# Rounding leaves a residual of about this times ||Z||_2 in each eigenpair.
RESIDUAL_FLOOR = 2e-15
# Two vectors from inverse iteration have an inner product of about EPS over their values' gap.
# Within this share of a value, that would spoil X by more than rounding, and is taken out.
RELATIVE_GAP = 0.03
# With more such pairs than this times n, divide and conquer is the faster.
MOST_NEIGHBOURS = 32


@kernel
def smaller_side(T: Reduction) -> tuple[float, int, int]:
    """Its sign, the number of its eigenvalues, and the rank of X.

    A singular Z has eigenvalues that are rounding errors. X is as accurate without them.
    """
    noise = min(RESIDUAL_FLOOR * T.scale, RANK_THRESHOLD)
    counts = tridiagonal.counts_above(T.d, T.e, (noise, -noise, RANK_THRESHOLD), T.scale)
    positive, negative, rank = int(counts[0]), len(T.d) - int(counts[1]), int(counts[2])
    return (1.0, positive, rank) if positive <= negative else (-1.0, negative, rank)


@register_jitable(inline="always")  # from Python it runs as it is, and costs no compilation
def project(board: Board, T: Reduction, z: Array, x: Array, accuracy: float) -> int:
    """Write Pi(z) into x, and return its rank. An overflow makes that -1."""
    if not T.scale < np.inf:
        return -1
    sign, count, rank = smaller_side(T)
    values = eigenvalues(board, T, sign, count)
    rebuild(board, values, eigenvectors(board, T, sign, values, accuracy), x)
    if sign < 0:  # Pi(Z) = Pi(-Z) + Z
        _add(z, x)
    return rank


@kernel
def eigenvalues(board: Board, T: Reduction, sign: float, count: int) -> Array:
    values, parts = np.empty(count), _parts(board, count, 100 * len(T.d))
    share(board, parts, tridiagonal.eigenvalues, (_times(sign, T.d), T.e, values))
    return _times(T.scale, values)


@kernel
def eigenvectors(board: Board, T: Reduction, sign: float, leading: Array, accuracy: float) -> Array:
    """Those of the `leading` values, as rows, with residuals within `accuracy` or rounding."""
    n, count, scale = len(T.d), len(leading), T.scale or 1.0
    d, e, values = _times(sign, T.d), _times(sign, T.e), _times(1 / scale, leading)
    rows, rounding = np.empty((count, n)), RESIDUAL_FLOOR * math.sqrt(max(count, 1))
    allowed = max(accuracy / scale, rounding)
    relative, neighbours = RELATIVE_GAP * rounding / allowed, 0
    for j in range(count):
        neighbours += j - tridiagonal.first_neighbour(values, j, relative)

    is_found = False
    if neighbours <= MOST_NEIGHBOURS * n:
        share(board, _parts(board, count, 50 * n), tridiagonal.eigenvectors, (d, e, values, rows))
        tridiagonal.orthogonalise(values, rows, relative)
        is_found = tridiagonal.residual(d, e, values, rows) <= allowed
    if not is_found:
        tridiagonal.divide_and_conquer(d, e, rows)
    share(board, _parts(board, count, n * n), transform_back, (T.reflectors, rows))
    return rows


@leaf
def _parts(board: Board, count: int, multiplications: int) -> int:
    """For `count` pairs with so many multiplications each. A thread takes whole tiles of them."""
    return max(min(parts_for(board, count * multiplications // WIDTH), -(-count // TILE)), 1)


@allocating
def _times(factor: float, x: Array) -> Array:
    out = np.empty(len(x))
    for i in range(len(x)):
        out[i] = factor * x[i]
    return out


@kernel
def _add(z: Array, x: Array) -> None:
    for i in range(len(x)):
        x[i] += z[i]
