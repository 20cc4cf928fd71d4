"""The product of a block of Z with a few vectors: from its entries, or from its structure."""

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from instances.building.coordinates import entry, weight
from instances.cone import SQRT2, Array, Block, Cone, diagonal
from solvers.kernels import Index
from solvers.native.blas import inner, mix
from solvers.native.sharing import BASIS, indices, triangle_span
from solvers.native.simd import TILE, WIDTH, aligned, load, store, total, zeros
from solvers.native.team import Shared, parts
from solvers.projection.hint import PlainStep
from solvers.projection.tracking.proof import RitzPairs

Mask = NDArray[np.bool_]

# An entry in a sparse product costs about as much as this many in a dense one.
SPARSE_ENTRY_COST = 8
# Below this order, the calls that a structured product makes cost more than the dense product.
LEAST_ORDER = 200


class Pattern:
    """The entries of a block outside which A* w - sigma C is one constant, whatever w is.

    MAXCUT, theta and Hamming problems have few of them.
    """

    def __init__(self, n: int, inside: Mask, touched: Mask, C: Array) -> None:
        coordinates = np.flatnonzero(inside)
        _, rows, columns = entry(Cone((Block("psd", n),)), coordinates)
        # Number the entries, to see where each lands in the full matrix.
        half = sp.csr_array((np.arange(1.0, len(rows) + 1), (rows, columns)), (n, n))
        full = sp.csr_array(half.maximum(half.T))
        source = full.data.astype(np.intp) - 1
        self.starts, self.columns = full.indptr.astype(np.uint32), full.indices.astype(np.uint32)
        at, weights = coordinates[source], 1 / weight(rows, columns)[source]
        self._constant = -C[np.argmin(inside)] / SQRT2
        self._of_C = -C[at] * weights - self._constant
        self._moving = np.flatnonzero(touched[at])
        self._at, self._weights = at[self._moving], weights[self._moving]
        self._sigma, self._entries = 1.0, self._of_C.copy()

    @classmethod
    def find(cls, n: int, touched: Mask, C: Array) -> "Pattern | None":
        """The pattern, given the coordinates that A touches; None if it would not help."""
        inside = touched.copy()
        inside[diagonal(n)] = True
        if n < LEAST_ORDER or SPARSE_ENTRY_COST * inside.sum() > len(C):
            return None
        inside |= np.median(C[~inside]) != C
        return cls(n, inside, touched, C) if SPARSE_ENTRY_COST * inside.sum() <= len(C) else None

    def split(self, z: Array, x: Array, sigma: float) -> tuple[float, Array]:
        """smat(z - x) as a constant, plus a sparse matrix whose entries the next call changes."""
        if sigma != self._sigma:
            self._sigma, self._entries = sigma, sigma * self._of_C
        constant, known = sigma * self._constant, (self._moving, self._at, self._weights)
        _gather(4 * len(self._at), z, x, *known, constant, self._entries)
        return constant, self._entries


class Dense:
    """sign smat(z), read where it lies."""

    def __init__(self, z: Array, sign: float) -> None:
        self._z, self._sign = z, sign

    def times(self, V: Array, out: Array) -> None:
        """out = V Z."""
        work = len(self._z) * (1 + 2 * len(V) // WIDTH)
        shares = np.empty((parts(work), *V.shape))
        _packed_product(work, self._z, V, shares)
        _gather_shares(V.size // BASIS, self._z, V, shares, self._sign, out)


class Structured:
    """Z as the last X, which has low rank and is known by its pairs, plus A* w - sigma C."""

    def __init__(self, z: Array, plain: PlainStep, last: RitzPairs, pattern: Pattern) -> None:
        self._pattern, (constant, self._entries) = pattern, pattern.split(z, *plain)
        self._basis = np.empty((last.rank + 1, last.vectors.shape[1]))
        self._basis[:-1], self._basis[-1] = last.vectors[: last.rank], 1.0
        self._weights = np.append(np.maximum(last.values[: last.rank], 0.0), constant)

    def times(self, V: Array, out: Array) -> None:
        """out = V Z."""
        M = self._pattern.starts, self._pattern.columns, self._entries
        _sparse_product((len(self._entries) + 4 * V.shape[1]) * (1 + len(V) // TILE), *M, V, out)
        mix(inner(V, self._basis) * self._weights, self._basis, add_to=out)


@Shared
def _gather(
    part: int,
    parts: int,
    z: Array,
    x: Array,
    places: NDArray[np.intp],
    at: NDArray[np.intp],
    weights: Array,
    constant: float,
    entries: Array,
) -> None:
    for i in indices(len(at), part, parts):
        entries[places[i]] = (z[at[i]] - x[at[i]]) * weights[i] - constant


@Shared
def _packed_product(part: int, parts: int, z: Array, V: Array, shares: Array) -> None:
    """V (U + U'), for a part's columns of the upper triangle U that svec holds."""
    (k, n), out = V.shape, shares[part]
    for row in range(k):
        for i in range(n):
            out[row, i] = 0.0
    first, end = triangle_span((n + 3) // 4, part, parts)
    for j in range(4 * first, 4 * end, 4):  # four columns at a time, to spare loads
        at0 = j * (j + 1) // 2
        at1, at2, at3 = at0 + j + 1, at0 + 2 * j + 3, at0 + 3 * j + 6
        above = j // WIDTH * WIDTH if j + 3 < n else 0
        for row in range(k if above else 0):
            v0, v1, v2, v3 = V[row, j], V[row, j + 1], V[row, j + 2], V[row, j + 3]
            s0 = s1 = s2 = s3 = zeros(z, WIDTH)
            for i in range(0, above, WIDTH):
                z0, z1 = load(z, at0 + i, WIDTH), load(z, at1 + i, WIDTH)
                z2, z3 = load(z, at2 + i, WIDTH), load(z, at3 + i, WIDTH)
                v, so_far = load(V, row * n + i, WIDTH), load(out, row * n + i, WIDTH)
                s0, s1, s2, s3 = s0 + z0 * v, s1 + z1 * v, s2 + z2 * v, s3 + z3 * v
                store(out, row * n + i, so_far + v0 * z0 + v1 * z1 + v2 * z2 + v3 * z3)
            out[row, j] += total(s0)
            out[row, j + 1] += total(s1)
            out[row, j + 2] += total(s2)
            out[row, j + 3] += total(s3)
        for column in range(np.uint64(j), np.uint64(min(j + 4, n))):
            top = column * (column + np.uint64(1)) // np.uint64(2)
            for i in range(np.uint64(above), column):
                for row in range(k):
                    out[row, i] += z[top + i] * V[row, column]
                    out[row, column] += z[top + i] * V[row, i]


@Shared
def _gather_shares(
    part: int, parts: int, z: Array, V: Array, shares: Array, sign: float, out: Array
) -> None:
    """Add up the parts' shares, with svec's weight taken out, and the diagonal's."""
    k, n = V.shape
    centre = np.empty(n)
    for j in range(n):
        centre[j] = sign * z[j * (j + 3) // 2]
    for row in range(k):
        for i in indices(n, part, parts):
            out[row, i] = centre[i] * V[row, i]
        for each in range(len(shares)):
            for i in indices(n, part, parts):
                out[row, i] += sign / SQRT2 * shares[each, row, i]


@Shared
def _sparse_product(
    part: int, parts: int, starts: Index, columns: Index, values: Array, V: Array, out: Array
) -> None:
    """V M for a symmetric M in CSR form, for a tile of V's rows at a time."""
    k, n = V.shape
    tile, sums = aligned((n, TILE)), aligned((1, TILE))[0]
    for first in range(0, k, TILE):
        for lane in range(TILE):
            row = V[min(first + lane, k - 1)]
            for i in range(n):
                tile[i, lane] = row[i]
        for j in indices(n, part, parts):
            even = odd = zeros(V, TILE)
            at, end = np.uint64(starts[j]), np.uint64(starts[j + np.uint64(1)])
            while at + np.uint64(1) < end:
                even += values[at] * load(tile, columns[at] * TILE, TILE)
                at += np.uint64(1)
                odd += values[at] * load(tile, columns[at] * TILE, TILE)
                at += np.uint64(1)
            if at < end:
                even += values[at] * load(tile, columns[at] * TILE, TILE)
            store(sums, 0, even + odd)
            for lane in range(min(TILE, k - first)):
                out[first + lane, j] = sums[lane]
