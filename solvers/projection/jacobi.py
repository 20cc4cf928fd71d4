"""Projection of many small PSD blocks in one compiled call.

For a block of order 10, a call to LAPACK costs more than its arithmetic. Here each block is turned
into its eigenbasis of the step before, where it is nearly diagonal, and Jacobi rotations finish the
job. That is a full eigendecomposition, to full accuracy, so nothing is left to prove.
"""

import numpy as np
from numpy.typing import NDArray

from instances.cone import SQRT2, Array
from solvers.kernels import kernel
from solvers.projection.hint import StepHint
from solvers.state import RANK_THRESHOLD

LARGEST_ORDER = 16  # beyond this, LAPACK is the faster
NEGLIGIBLE = 1e-16  # an off-diagonal entry below this times ||Z||_F is as good as rounding
MAX_SWEEPS = 40  # convergence is quadratic, and a cold start takes about eight
# Rotations wear the basis's orthogonality by about eps a step, so it is restored this often.
RESTORE_EVERY = 8


class SmallBlocks:
    """The blocks of the given orders, which start at the given coordinates of Z."""

    def __init__(self, starts: list[int], orders: list[int]) -> None:
        self._starts, self._orders = np.array(starts), np.array(orders)
        self._bases = np.tile(np.eye(max(orders)), (len(orders), 1, 1))
        self._calls = 0

    def project(self, z: Array, x: Array, hint: StepHint) -> int:
        self._calls += 1
        restore = self._calls % RESTORE_EVERY == 0
        rank = _project(z, x, self._starts, self._orders, self._bases, restore)
        if rank < 0:
            raise np.linalg.LinAlgError("the eigenvalues did not converge")
        return rank


@kernel
def _project(
    z: Array,
    x: Array,
    starts: NDArray[np.int64],
    orders: NDArray[np.int64],
    bases: Array,
    restore: bool,
) -> int:
    B, T = np.empty(bases.shape[1:]), np.empty(bases.shape[1:])
    rank = 0
    for block in range(len(starts)):
        n, Q = orders[block], bases[block]  # Q's rows are the eigenvectors
        if restore:
            _orthonormalise(Q, n)
        offset, square = starts[block], 0.0
        for j in range(n):
            for i in range(j + 1):
                B[i, j] = B[j, i] = z[offset] if i == j else z[offset] * (1 / SQRT2)
                square += z[offset] * z[offset]
                offset += 1
        for i in range(n):
            for j in range(n):
                T[i, j] = _dot(Q, i, B, j, n)
        for i in range(n):
            for j in range(i + 1):
                B[i, j] = B[j, i] = _dot(T, i, Q, j, n)
        if not _diagonalise(B, Q, n, NEGLIGIBLE * np.sqrt(square)):
            return -1

        x[starts[block] : offset] = 0.0
        for pair in range(n):
            if B[pair, pair] > 0:
                rank += B[pair, pair] > RANK_THRESHOLD
                offset = starts[block]
                for j in range(n):
                    weight = B[pair, pair] * Q[pair, j]
                    for i in range(j):
                        x[offset + i] += SQRT2 * weight * Q[pair, i]
                    x[offset + j] += weight * Q[pair, j]
                    offset += j + 1
    return rank


@kernel
def _dot(P: Array, i: int, Q: Array, j: int, n: int) -> float:
    total = 0.0
    for k in range(n):
        total += P[i, k] * Q[j, k]
    return total


@kernel
def _orthonormalise(Q: Array, n: int) -> None:
    for i in range(n):
        for j in range(i + 1):
            overlap = _dot(Q, i, Q, j, n)
            share = overlap if j < i else 1 - 1 / np.sqrt(overlap)
            for k in range(n):
                Q[i, k] -= share * Q[j, k]


@kernel
def _diagonalise(B: Array, Q: Array, n: int, negligible: float) -> bool:
    """Cyclic Jacobi on B, with the same rotations applied to the rows of Q."""
    for _ in range(MAX_SWEEPS):
        rotated = False
        for p in range(n - 1):
            for q in range(p + 1, n):
                off = B[p, q]
                if abs(off) <= negligible:
                    continue
                rotated = True
                ratio = (B[q, q] - B[p, p]) / (2 * off)
                tangent = np.copysign(1.0, ratio) / (abs(ratio) + np.sqrt(ratio * ratio + 1))
                cosine = 1 / np.sqrt(tangent * tangent + 1)
                sine = tangent * cosine
                low, high = B[p, p] - tangent * off, B[q, q] + tangent * off
                for k in range(n):
                    u, v = B[p, k], B[q, k]
                    B[p, k] = B[k, p] = cosine * u - sine * v
                    B[q, k] = B[k, q] = sine * u + cosine * v
                    u, v = Q[p, k], Q[q, k]
                    Q[p, k], Q[q, k] = cosine * u - sine * v, sine * u + cosine * v
                B[p, p], B[q, q], B[p, q], B[q, p] = low, high, 0.0, 0.0
        if not rotated:
            return True
    return False
