"""Eigenpairs of a tridiagonal matrix, by bisection and inverse iteration, one in each SIMD lane.

The matrix has the diagonal d and a norm of at most 1, and e[i] couples i - 1 with i. No e[i] is 0.
Eigenvalues are counted from the top.
"""

import math

import numpy as np

from instances.cone import Array
from solvers.native.blas import VECTORS, fortran
from solvers.native.compiler import allocating, leaf
from solvers.native.simd import TILE, count_sign_change, if_less, load, root, store, zeros

EPS = float(np.finfo(np.float64).eps)
HALVINGS = 55  # take [-1, 1] down to a quarter of EPS
RESCALE_EVERY = 8  # a minor is at least 1e-36 times the larger of the two before it
# Rounding scatters a multiple eigenvalue. From this far above, all its vectors grow about alike.
OFFSET = EPS
ABSOLUTE_GAP = 1e-12  # the vectors of values this close might not even be independent
UNITS = 2.0**52  # in a number of this size, the last place counts ones


@leaf
def _counts(d: Array, squares: Array, levels: Array) -> None:
    """Replace each of a tile of levels by the number of eigenvalues above it (Sturm)."""
    level, count = load(levels, 0, TILE), zeros(levels, TILE) + UNITS
    before, minor = zeros(levels, TILE), zeros(levels, TILE) + 1.0
    for start in range(0, len(d), RESCALE_EVERY):
        for i in range(start, min(start + RESCALE_EVERY, len(d))):
            before, minor = minor, (level - d[i]) * minor - squares[i] * before
            count = count_sign_change(count, before, minor)
        factor = 1.0 / (abs(before) + abs(minor))
        before, minor = before * factor, minor * factor
    store(levels, 0, count - UNITS)


@allocating
def counts_above(d: Array, e: Array, levels: tuple[float, ...], unit: float) -> Array:
    """For up to a tile of levels, and the matrix times `unit`."""
    tile = np.zeros(TILE)
    for lane in range(len(levels)):
        scaled = levels[lane] / unit if unit else math.copysign(2.0, levels[lane])
        tile[lane] = min(max(scaled, -2.0), 2.0)
    _counts(d, _squared(e), tile)
    return tile


@allocating
def _squared(e: Array) -> Array:
    squares = np.empty(len(e))
    for i in range(len(e)):
        squares[i] = e[i] * e[i]
    return squares


@allocating
def eigenvalues(part: int, parts: int, d: Array, e: Array, values: Array) -> None:
    """Fill `values` with the leading ones."""
    squares, lanes = _squared(e), np.empty(TILE)
    for start in range(part * TILE, len(values), parts * TILE):
        for lane in range(TILE):
            lanes[lane] = min(start + lane, len(values) - 1)
        numbers, middle, step = load(lanes, 0, TILE), zeros(lanes, TILE), 1.0
        for _ in range(HALVINGS):
            store(lanes, 0, middle)
            _counts(d, squares, lanes)
            step /= 2
            middle += if_less(numbers, load(lanes, 0, TILE), step, -step)
        store(lanes, 0, middle)
        for lane in range(min(TILE, len(values) - start)):
            values[start + lane] = lanes[lane]


@allocating
def eigenvectors(part: int, parts: int, d: Array, e: Array, values: Array, rows: Array) -> None:
    """Two steps of inverse iteration for each value, from noise, into `rows`."""
    n = len(d)
    factors, x, shifts = np.empty((n, 4, TILE)), np.zeros((n, TILE)), np.empty(TILE)
    for start in range(part * TILE, len(values), parts * TILE):
        for lane in range(TILE):
            shifts[lane] = values[min(start + lane, len(values) - 1)] + OFFSET
        _factor(d, e, shifts, factors)
        for i in range(n):
            for lane in range(TILE):
                x[i, lane] = _noise((start + lane) * n + i)
        for _ in range(2):
            _solve(e, factors, x)
        for lane in range(min(TILE, len(values) - start)):
            for i in range(n):
                rows[start + lane, i] = x[i, lane]


@leaf
def _noise(index: int) -> float:
    """A number between -1 and 1 that looks random, and depends on the index alone."""
    bits = np.uint32(np.uint32(index + 1) * np.uint32(0x9E3779B1))
    bits = np.uint32((bits ^ (bits >> np.uint32(15))) * np.uint32(0x85EBCA6B))
    return np.int32(bits ^ (bits >> np.uint32(13))) / 2.0**31


@leaf
def _factor(d: Array, e: Array, shifts: Array, factors: Array) -> None:
    """Elimination with row exchanges. Each row keeps: exchanged, multiplier, 1 / pivot, upper."""
    n, shift = len(d), load(shifts, 0, TILE)
    p, q = d[0] - shift, zeros(d, TILE) + e[1]
    for i in range(n - 1):
        below, middle, right = e[i + 1], d[i + 1] - shift, e[i + 2] if i + 2 < n else 0.0
        size, other = abs(p), abs(below)
        inverse, upper = 1.0 / if_less(size, other, below, p), if_less(size, other, middle, q)
        multiplier = if_less(size, other, p, below) * inverse
        p = if_less(size, other, q, middle) - multiplier * upper
        q = if_less(size, other, multiplier * -right, right)
        store(factors, 4 * i * TILE, if_less(size, other, 1.0, 0.0))
        store(factors, (4 * i + 1) * TILE, multiplier)
        store(factors, (4 * i + 2) * TILE, inverse)
        store(factors, (4 * i + 3) * TILE, upper)
    store(factors, (4 * n - 2) * TILE, 1.0 / if_less(abs(p), EPS * EPS, EPS * EPS, p))


@leaf
def _solve(e: Array, factors: Array, x: Array) -> None:
    """Solve in place, and scale each column to length 1."""
    n, rest = len(x), load(x, 0, TILE)
    for i in range(n - 1):
        exchanged, following = load(factors, 4 * i * TILE, TILE), load(x, (i + 1) * TILE, TILE)
        top = if_less(0.5, exchanged, following, rest)
        store(x, i * TILE, top)
        multiplier = load(factors, (4 * i + 1) * TILE, TILE)
        rest = if_less(0.5, exchanged, rest, following) - multiplier * top
    last, before = rest * load(factors, (4 * n - 2) * TILE, TILE), zeros(x, TILE)
    store(x, (n - 1) * TILE, last)
    squares = last * last
    for i in range(n - 2, -1, -1):
        far = load(factors, 4 * i * TILE, TILE) * (e[i + 2] if i + 2 < n else 0.0)
        rest = (
            load(x, i * TILE, TILE) - far * before - load(factors, (4 * i + 3) * TILE, TILE) * last
        )
        last, before = rest * load(factors, (4 * i + 2) * TILE, TILE), last
        store(x, i * TILE, last)
        squares += last * last
    factor = 1.0 / root(squares)
    for i in range(n):
        store(x, i * TILE, load(x, i * TILE, TILE) * factor)


@leaf
def first_neighbour(values: Array, j: int, relative: float) -> int:
    """The first of the falling values whose gap to value j is within this share of it."""
    first, near = j, relative * abs(values[j]) + ABSOLUTE_GAP
    while first > 0 and values[first - 1] - values[j] < near:
        first -= 1
    return first


@leaf
def orthogonalise(values: Array, rows: Array, relative: float) -> None:
    """Gram-Schmidt, of each row against its neighbours before it."""
    n = rows.shape[1]
    for j in range(len(values)):
        row, first = rows[j], first_neighbour(values, j, relative)
        for _ in range(3 if first < j else 0):  # again, if most of the row has cancelled
            for other in range(first, j):
                earlier, inner = rows[other], 0.0
                for i in range(n):
                    inner += earlier[i] * row[i]
                for i in range(n):
                    row[i] -= inner * earlier[i]
            square = 0.0
            for i in range(n):
                square += row[i] * row[i]
            factor = 1 / np.sqrt(square)
            for i in range(n):
                row[i] *= factor
            if square > 0.5:
                break


@leaf
def residual(d: Array, e: Array, values: Array, rows: Array) -> float:
    """The Frobenius norm of T V - V diag(values)."""
    n, square = len(d), 0.0
    for j in range(len(values)):
        x, value = rows[j], values[j]
        square += ((d[0] - value) * x[0] + e[1] * x[1]) ** 2
        square += ((d[n - 1] - value) * x[n - 1] + e[n - 1] * x[n - 2]) ** 2
        for i in range(n - 2):
            square += (e[i + 1] * x[i] + (d[i + 1] - value) * x[i + 1] + e[i + 2] * x[i + 2]) ** 2
    return np.sqrt(square)


@allocating
def divide_and_conquer(d: Array, e: Array, rows: Array) -> None:
    """The leading eigenvectors by LAPACK, which is slower but copes with any spectrum."""
    n = len(d)
    values, off, basis = d.copy(), e[1:].copy(), np.empty((n, n))
    work, places = np.empty(1 + 4 * n + n * n), np.empty(3 + 5 * n, dtype=np.int32)
    info = np.zeros(1, dtype=np.int32)
    fortran(
        "dstevd", (VECTORS, n, values, off, basis, n, work, len(work), places, len(places), info)
    )
    for j in range(len(rows)):
        for i in range(n):
            rows[j, i] = basis[n - 1 - j, i] if info[0] == 0 else np.nan
