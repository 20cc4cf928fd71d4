"""The constraints on the tangent space at X, in the eigenbasis of Z.

In that basis the derivative D of the projection is diagonal. It is 1 on the face of X, it is 0 on
the face of S, and it is x / (x + sigma s) on an entry that couples the two. The tangent space is
where D is not 0, and it has only about n r coordinates.
"""

from typing import NamedTuple

import numpy as np

from instances import smat, svec
from instances.cone import SQRT2, Array
from solvers.derivative.constraints import Constraints, Indices
from solvers.derivative.faces import Eigenbasis

# The constraints on the tangent space are one dense matrix, which is factored again and again.
MAX_ENTRIES, MAX_WORK = 4e7, 6e10  # 320 MB, and a few seconds for each factorisation


class _Frame(NamedTuple):
    span: slice
    at: slice  # among the tangent coordinates
    Q: Array
    V: Array  # the eigenvectors of X, which are Q's last columns
    entries: Indices  # in Q' H V, raveled
    weights: Array


def tangent_fits(m: int, basis: Eigenbasis, cut: float = 0.0) -> bool:
    """Whether `Tangent` is affordable with m constraints."""
    size = int((basis.scalars > cut).sum())
    for block in basis.blocks:
        rank = int((block.values > cut).sum())
        size += rank * len(block.values) - rank * (rank - 1) // 2
    return m * (size + m) <= MAX_ENTRIES and m * m * (size + m) <= MAX_WORK


class Tangent:
    """Orthonormal coordinates for the tangent space at the eigenvalues of Z above `cut`.

    Each coordinate couples two eigenvalues, `low` <= `high`. `B` holds the constraints in these
    coordinates, one a row, after they were made orthonormal in the whole space.
    """

    def __init__(self, constraints: Constraints, basis: Eigenbasis, cut: float = 0.0) -> None:
        self.constraints = constraints
        self._scalars = np.flatnonzero(basis.scalars > cut)
        lows, highs = [basis.scalars[self._scalars]], [basis.scalars[self._scalars]]
        self._frames, size = [], len(self._scalars)
        for span, values, Q in basis.blocks:
            first = int(np.searchsorted(values, cut, "right"))
            i, j = np.nonzero(np.arange(len(Q))[:, None] <= np.arange(first, len(Q)))
            at, weights = slice(size, size + len(i)), np.where(i == j + first, 1.0, SQRT2)
            self._frames.append(
                _Frame(span, at, Q, Q[:, first:], i * (len(Q) - first) + j, weights)
            )
            lows.append(values[i])
            highs.append(values[j + first])
            size += len(i)
        self.low, self.high = np.concatenate(lows), np.concatenate(highs)

        rows = np.zeros((constraints.m, size))
        rows[:, : len(self._scalars)] = constraints.A[:, self._scalars].toarray()
        for block, frame in zip(constraints.blocks, self._frames, strict=True):
            for row, rotated in block.between(frame.Q, frame.V):
                rows[row, frame.at] = rotated.ravel()[frame.entries] * frame.weights
        self.B = constraints.whiten(rows)

    def restrict(self, H: Array) -> Array:
        """The coordinates of the part of H that lies in the tangent space."""
        parts = [
            (frame.Q.T @ (smat(H[frame.span]) @ frame.V)).ravel()[frame.entries] * frame.weights
            for frame in self._frames
        ]
        return np.concatenate([H[self._scalars], *parts])

    def extend(self, h: Array) -> Array:
        """The svec vector with the coordinates h."""
        H = np.zeros(self.constraints.t)
        H[self._scalars] = h[: len(self._scalars)]
        for span, at, Q, V, entries, weights in self._frames:
            half = np.zeros(V.size)
            half[entries] = h[at] * weights / 2
            product = Q @ half.reshape(V.shape) @ V.T
            H[span] = svec(product + product.T)
        return H

    def derivative(self, stretch: float = 1.0) -> tuple[Array, Array]:
        """The weights of D and of I - D, each to full precision, with sigma times `stretch`."""
        couples = self.low <= 0
        x, s = np.where(couples, self.high, 1.0), np.where(couples, -stretch * self.low, 0.0)
        return x / (x + s), s / (x + s)
