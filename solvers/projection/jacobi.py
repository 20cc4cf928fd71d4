"""Projection of a tiny PSD block by Jacobi rotations.

The block is turned into its eigenbasis of the step before, where it is nearly diagonal, and
rotations finish the job. That is a full eigendecomposition, so nothing is left to prove.
"""

import numpy as np

from instances.cone import SQRT2, Array
from solvers.native.compiler import leaf
from solvers.state import RANK_THRESHOLD

LARGEST_ORDER = 6  # beyond this, the reduction to tridiagonal form is the faster
NEGLIGIBLE = 1e-16  # an off-diagonal entry below this times ||Z||_F is as good as rounding
MAX_SWEEPS = 40  # convergence is quadratic, and a cold start takes about eight
# Rotations wear the basis's orthogonality by about eps a step, so it is restored this often.
RESTORE_EVERY = 8


@leaf
def project(
    z: Array, x: Array, start: int, n: int, Q: Array, restore: bool, B: Array, T: Array
) -> int:
    """The rank, or -1 on failure. Q's rows are the eigenvectors, and B and T are scratch space."""
    if restore:
        _orthonormalise(Q, n)
    offset, square, rank = start, 0.0, 0
    for j in range(n):
        for i in range(j + 1):
            B[i, j] = B[j, i] = z[offset] if i == j else z[offset] * (1 / SQRT2)
            square += z[offset] * z[offset]
            x[offset] = 0.0
            offset += 1
    for i in range(n):
        for j in range(n):
            T[i, j] = _dot(Q, i, B, j, n)
    for i in range(n):
        for j in range(i + 1):
            B[i, j] = B[j, i] = _dot(T, i, Q, j, n)
    if not _diagonalise(B, Q, n, NEGLIGIBLE * np.sqrt(square)):
        return -1

    for pair in range(n):
        if B[pair, pair] > 0:
            rank += B[pair, pair] > RANK_THRESHOLD
            offset = start
            for j in range(n):
                weight = B[pair, pair] * Q[pair, j]
                for i in range(j):
                    x[offset + i] += SQRT2 * weight * Q[pair, i]
                x[offset + j] += weight * Q[pair, j]
                offset += j + 1
    return rank


@leaf
def _dot(P: Array, i: int, Q: Array, j: int, n: int) -> float:
    total = 0.0
    for k in range(n):
        total += P[i, k] * Q[j, k]
    return total


@leaf
def _orthonormalise(Q: Array, n: int) -> None:
    for i in range(n):
        for j in range(i + 1):
            overlap = _dot(Q, i, Q, j, n)
            share = overlap if j < i else 1 - 1 / np.sqrt(overlap)
            for k in range(n):
                Q[i, k] -= share * Q[j, k]


@leaf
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
