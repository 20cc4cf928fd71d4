"""Corrections to Ritz vectors, from the eigenpairs of an anchor that are not tracked."""

import numpy as np
from numpy.typing import NDArray

from instances.cone import Array
from solvers.native.compiler import leaf
from solvers.native.sharing import BASIS, indices, span
from solvers.native.simd import TILE, WIDTH, load, store, total, zeros
from solvers.native.team import Shared, parts
from solvers.projection.tracking.proof import RitzPairs

Single = NDArray[np.float32]  # a register holds a tile of these
TINY = 1e-300
GROUP = 24  # residuals at a time, so that they and their corrections stay in cache


class Preconditioner:
    """It only steers the sweeps, whose residuals are true ones, so single precision is enough.

    No gap counts as less than `least_gap`: by now the eigenvalues are not known any better.
    """

    def __init__(self, values: Array, vectors: Array, least_gap: float) -> None:
        count, n = vectors.shape
        self._values, self._least_gap = np.pad(values, (0, -count % 4), "edge"), least_gap
        self._vectors = _aligned((len(self._values), n + -n % TILE))
        self._vectors.fill(0.0)
        self._vectors[:count, :n] = vectors
        self._room = _aligned((0,))

    def correct(self, ritz: RitzPairs, residuals: Array, count: int) -> Array:
        """v + (theta - Z)^-1 r for the first `count` pairs, with the anchor standing in for Z."""
        Q, V = self._vectors, np.empty_like(ritz.vectors)
        work = Q.size * (count + 2) // WIDTH
        shape = parts(work), 2, count + count % 2, Q.shape[1]
        if len(self._room) < (size := shape[0] * 2 * shape[2] * shape[3]):
            self._room = _aligned((size,))
        room = self._room[:size].reshape(shape)
        known = self._values, Q, self._least_gap
        _solve(work, residuals[:count], ritz.values, ritz.errors, *known, room)
        _add(V.size // BASIS, ritz.vectors, room, V)
        return V


def _aligned(shape: tuple[int, ...]) -> Single:
    raw = np.empty(np.prod(shape) + 16, dtype=np.float32)
    return raw[-raw.ctypes.data % 64 // 4 :][: np.prod(shape)].reshape(shape)


@Shared
def _solve(
    part: int,
    parts: int,
    residuals: Array,
    values: Array,
    norms: Array,
    others: Array,
    Q: Single,
    gap: float,
    room: Single,
) -> None:
    """Each part gives the change that its own rows of Q make, four of them for two residuals."""
    unit, change, (count, n) = room[part, 0], room[part, 1], residuals.shape
    for j in range(len(unit)):  # unit rows fit single precision, whatever the scale of the data
        for i in range(unit.shape[1]):
            unit[j, i] = change[j, i] = 0.0
        for i in range(n if j < count else 0):
            unit[j, i] = residuals[j, i] * (1.0 / max(norms[j], TINY))
    weights = np.empty((2, 4), dtype=np.float32)
    first, end = span(len(Q) // 4, part, parts)
    for group in range(0, count, GROUP):
        for row in range(4 * first, 4 * end, 4):
            for j in range(group, min(group + GROUP, count), 2):
                _inner_products(Q, row, unit, j, weights)
                for pair in range(j, min(j + 2, count)):
                    least = max(2 * norms[pair], gap, TINY)
                    for i in range(4):
                        apart = max(values[pair] - others[row + i], least)
                        weights[pair - j, i] *= norms[pair] / apart
                _add_multiples(Q, row, weights, change, j)


@leaf
def _inner_products(Q: Single, row: int, R: Single, j: int, out: Single) -> None:
    n = Q.shape[1]
    a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = zeros(Q, TILE)
    for i in range(0, n, TILE):
        at, a, b = row * n + i, load(R, j * n + i, TILE), load(R, j * n + n + i, TILE)
        q0, q1 = load(Q, at, TILE), load(Q, at + n, TILE)
        q2, q3 = load(Q, at + 2 * n, TILE), load(Q, at + 3 * n, TILE)
        a0, a1, a2, a3 = a0 + a * q0, a1 + a * q1, a2 + a * q2, a3 + a * q3
        b0, b1, b2, b3 = b0 + b * q0, b1 + b * q1, b2 + b * q2, b3 + b * q3
    out[0, 0], out[0, 1], out[0, 2], out[0, 3] = total(a0), total(a1), total(a2), total(a3)
    out[1, 0], out[1, 1], out[1, 2], out[1, 3] = total(b0), total(b1), total(b2), total(b3)


@leaf
def _add_multiples(Q: Single, row: int, weights: Single, out: Single, j: int) -> None:
    n = Q.shape[1]
    a0, a1, a2, a3 = weights[0, 0], weights[0, 1], weights[0, 2], weights[0, 3]
    b0, b1, b2, b3 = weights[1, 0], weights[1, 1], weights[1, 2], weights[1, 3]
    for i in range(0, n, TILE):
        at, a, b = row * n + i, load(out, j * n + i, TILE), load(out, j * n + n + i, TILE)
        q0, q1 = load(Q, at, TILE), load(Q, at + n, TILE)
        q2, q3 = load(Q, at + 2 * n, TILE), load(Q, at + 3 * n, TILE)
        store(out, j * n + i, a + a0 * q0 + a1 * q1 + a2 * q2 + a3 * q3)
        store(out, j * n + n + i, b + b0 * q0 + b1 * q1 + b2 * q2 + b3 * q3)


@Shared
def _add(part: int, parts: int, V: Array, room: Single, out: Array) -> None:
    for j in range(len(V)):
        for i in indices(V.shape[1], part, parts):
            out[j, i] = V[j, i]
        for each in range(len(room) if j < room.shape[2] else 0):
            for i in indices(V.shape[1], part, parts):
                out[j, i] += room[each, 1, j, i]
