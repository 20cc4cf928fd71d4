"""A guess at the next invariant subspace from the last few."""

import numpy as np

from instances.cone import Array
from solvers.native.blas import inner, mix
from solvers.native.sharing import BASIS, indices
from solvers.native.team import Shared

DEPTH = 6  # a basis and its backward differences, which allow a polynomial of degree 5
# Each projection shortens the basis a little. It starts afresh once it has lost this share.
MOST_LOSS = 0.3


class Extrapolation:
    """Extrapolates a basis that moves as smoothly as its subspace, unlike the eigenvectors.

    At each step, that basis is the projection of the last one on the new subspace.
    """

    def __init__(self) -> None:
        self._table = np.empty((DEPTH, 0, 0))
        self._sizes = [0.0]  # the squared norms of those that are held

    def clear(self) -> None:
        self._sizes = [0.0]

    def record(self, V: Array) -> None:
        """Take note of the next subspace, from orthonormal rows."""
        if self._table.shape[1:] != V.shape:
            self._table, self._sizes = np.empty((DEPTH, *V.shape)), [0.0]
        if self._sizes[0]:
            held, V = min(len(self._sizes) + 1, DEPTH), mix(inner(self._table[0], V), V)
        else:
            held = 1
        self._sizes = _add_to_table.sums(V.size // BASIS, held, V, self._table)
        if self._sizes[0] <= len(V) - MOST_LOSS:
            self.clear()

    def predict(self, vectors: Array) -> Array:
        """A copy of `vectors`, whose leading rows, the last subspace, have moved on a step."""
        out, sizes, terms = vectors.copy(), self._sizes, 1
        while terms < len(sizes) and sizes[terms] < sizes[terms - 1]:  # beyond that lies noise
            terms += 1
        if terms > 1:
            _newton_series(self._table[0].size // BASIS, self._table[:terms], out)
        return out


@Shared
def _add_to_table(part: int, parts: int, V: Array, table: Array, squares: Array) -> None:
    """Update as many differences as `squares` has columns, and give their squared norms."""
    rank, n = V.shape
    new = np.empty(n)
    for order in range(squares.shape[1]):
        squares[part, order] = 0.0
    for j in range(rank):
        for i in indices(n, part, parts):
            new[i] = V[j, i]
        for order in range(squares.shape[1]):
            held, square = table[order, j], 0.0
            for i in indices(n, part, parts):
                value = new[i]
                new[i], held[i] = value - held[i], value
                square += value * value
            squares[part, order] += square


@Shared
def _newton_series(part: int, parts: int, table: Array, out: Array) -> None:
    terms, rank, n = table.shape
    for j in range(rank):
        for i in indices(n, part, parts):
            out[j, i] = table[0, j, i]
        for order in range(1, terms):
            for i in indices(n, part, parts):
                out[j, i] += table[order, j, i]
