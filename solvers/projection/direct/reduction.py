"""Householder's reduction of a symmetric matrix to tridiagonal form, and the way back.

LAPACK reads the matrix for each reflection's product, and again for its update. Here the update by
one reflection and the product with the next are one pass, which threads share by rows. The last row
is reduced first, so what remains is always the leading square.
"""

import math
from typing import NamedTuple

import numpy as np

from instances.cone import SQRT2, Array
from solvers.native.compiler import allocating, kernel, leaf
from solvers.native.sharing import Board, parts_for, share, span
from solvers.native.simd import TILE, WIDTH, aligned, if_less, load, store, total, zeros
from solvers.projection.direct.tridiagonal import EPS

# The matrix is kept in strips of four rows, which are interleaved a register at a time. A strip
# goes on to the end of its square on the diagonal.
STRIP = 4
# The threads meet once a row, and trade three vectors. For that they count this much less work.
SHARED_ROWS = 3
PAGE = 512  # doubles between two threads' vectors, since reading ahead stops at a page's end
# In a matrix whose largest entry is about 1, a row with a smaller squared norm counts as zero.
NEGLIGIBLE_SQUARE = 1e-60


class Reduction(NamedTuple):
    """smat(z) = scale Q T Q', for a T as `tridiagonal` takes it.

    Q is the product of the reflections I - v v'. Row k of `reflectors` is a v with k entries, which
    a tile of zeros follows. `scale` is between the matrix's 2-norm and three times that.
    """

    d: Array
    e: Array
    scale: float
    reflectors: Array


@kernel
def reduce(board: Board, z: Array, n: int) -> Reduction:
    padded, parts = -(-n // WIDTH) * WIDTH, parts_for(board, n * n // SHARED_ROWS)
    starts, size = np.zeros(padded // STRIP, dtype=np.int64), 0
    for part in range(parts):  # processors read ahead, so each thread's strips lie together
        for strip in range(len(starts) - 1, -1, -1):
            if strip % parts != part:
                continue
            starts[strip], size = size, size + STRIP * (STRIP * strip // WIDTH + 1) * WIDTH
    strips, reflectors = aligned((1, size))[0], aligned((n + 3, padded + 2 * WIDTH))
    vectors, d, e = aligned((parts + 1, padded + PAGE)), np.zeros(n), np.zeros(n)
    w, products = vectors[0], vectors[1:]

    share(board, parts, _survey, (z, products))
    largest = 0.0
    for part in range(parts):
        largest = max(largest, products[part, 0])
    unit = math.ldexp(1.0, max(math.frexp(largest)[1] - 1, -1000))  # a power of two scales exactly
    share(board, parts, _fill, (z, n, 1 / unit, strips, starts))
    for i in range(padded + 2 * WIDTH):
        w[i] = reflectors[n, i] = reflectors[n + 1, i] = reflectors[n + 2, i] = 0.0

    for k in range(n - 1, -1, -1):
        u, v = reflectors[k + 1], reflectors[k]  # the matrix still lacks -u w' - w u'
        row = starts[k // STRIP] + k % STRIP * WIDTH
        for c in range(0, k + 1, WIDTH):
            lacking = u[k] * load(w, c, WIDTH) + w[k] * load(u, c, WIDTH)
            store(v, c, load(strips, row + STRIP * c, WIDTH) - lacking)
        d[k] = v[k]
        store(v, k, zeros(v, TILE))
        if k == 0:
            break
        e[k] = _make_reflector(v, k)

        if 2 * parts_for(board, k * k // SHARED_ROWS) <= parts:  # no strip changes hands twice
            parts = 1 if parts % 2 else parts // 2
        share(board, parts, _update_and_multiply, (k, strips, starts, u, w, v, products))
        inner = zeros(w, WIDTH)
        for c in range(0, k, WIDTH):
            product = load(products, c, WIDTH)
            for part in range(1, parts):
                product += load(products, part * len(w) + c, WIDTH)
            store(w, c, product)
            inner += product * load(v, c, WIDTH)
        half = 0.5 * total(inner)
        for c in range(0, k, WIDTH):
            store(w, c, load(w, c, WIDTH) - half * load(v, c, WIDTH))
        store(w, k, zeros(w, WIDTH))
    return Reduction(d, e, unit * _normalise(d, e), reflectors)


@leaf
def _normalise(d: Array, e: Array) -> float:
    """Divide by Gershgorin's bound, which is returned, and keep e off 0 by less than rounding."""
    n, bound = len(d), 0.0
    for i in range(n):
        disc = abs(d[i]) + abs(e[i]) + (abs(e[i + 1]) if i + 1 < n else 0.0)
        bound = max(bound, disc) if disc == disc else np.inf
    for i in range(n):
        d[i], e[i] = d[i] / (bound or 1.0), e[i] / (bound or 1.0)
        e[i] = e[i] if abs(e[i]) > EPS / 100 else EPS / 100
    return bound


@leaf
def _survey(part: int, parts: int, z: Array, out: Array) -> None:
    """Find about the largest entry of z."""
    first, end = span(len(z), part, parts)
    lanes, largest = zeros(z, TILE), 0.0
    while first + TILE <= end:
        sizes = abs(load(z, first, TILE))
        lanes, first = if_less(lanes, sizes, sizes, lanes), first + TILE
    for i in range(first, end):
        largest = max(largest, abs(z[i]))
    out[part, 0] = largest + total(lanes) / TILE


@leaf
def _fill(
    part: int, parts: int, z: Array, n: int, factor: float, strips: Array, starts: Array
) -> None:
    for strip in range(part, len(starts), parts):
        for i in range(STRIP * strip, STRIP * strip + STRIP):
            source, target = i * (i + 1) // 2, starts[strip] + i % STRIP * WIDTH
            square = i // WIDTH * WIDTH
            for c in range(0, square, WIDTH):
                lanes = load(z, source + c, WIDTH) if i < n else zeros(z, WIDTH)
                store(strips, target + STRIP * c, lanes * (factor / SQRT2))
            for j in range(square, square + WIDTH):
                low, high = min(i, j), max(i, j)
                entry = factor * z[high * (high + 1) // 2 + low] if high < n else 0.0
                strips[target + STRIP * square + j - square] = entry if i == j else entry / SQRT2


@leaf
def _make_reflector(v: Array, k: int) -> float:
    """Turn k entries into the v that reflects them onto the last, and return what that becomes."""
    pivot, v[k - 1], squares = v[k - 1], 0.0, zeros(v, WIDTH)
    for c in range(0, k, WIDTH):
        squares += load(v, c, WIDTH) * load(v, c, WIDTH)
    image, factor = pivot, 0.0
    if total(squares) > NEGLIGIBLE_SQUARE:
        image = -math.copysign(math.sqrt(pivot * pivot + total(squares)), pivot)
        factor = 1 / math.sqrt(image * (image - pivot))
    for c in range(0, k, WIDTH):
        store(v, c, factor * load(v, c, WIDTH))
    v[k - 1] = factor * (pivot - image)
    return image


@leaf
def _update_and_multiply(
    part: int,
    parts: int,
    k: int,
    strips: Array,
    starts: Array,
    u: Array,
    w: Array,
    v: Array,
    products: Array,
) -> None:
    """Subtract u w' + w u' from the leading k rows, and multiply what remains by v."""
    p = products[part]
    for c in range(0, k, WIDTH):
        store(p, c, zeros(p, WIDTH))
    last = (k - 1) // STRIP  # the first part takes it, since it reads the next row from there
    count = (last - part + parts - 1) // parts + (part == 0)
    # The longest comes first, and so fetches the vectors from another core in one stream.
    for turn in range(count - 1, -1, -1):
        strip = min(part + turn * parts, last)
        i, at = STRIP * strip, starts[strip]
        u0, u1, u2, u3 = u[i], u[i + 1], u[i + 2], u[i + 3]
        w0, w1, w2, w3 = w[i], w[i + 1], w[i + 2], w[i + 3]
        v0, v1, v2, v3 = v[i], v[i + 1], v[i + 2], v[i + 3]
        p0 = p1 = p2 = p3 = zeros(p, WIDTH)
        square = i // WIDTH * WIDTH
        for c in range(0, square + WIDTH, WIDTH):
            uc, wc, vc = load(u, c, WIDTH), load(w, c, WIDTH), load(v, c, WIDTH)
            a0 = load(strips, at, WIDTH) - u0 * wc - w0 * uc
            a1 = load(strips, at + WIDTH, WIDTH) - u1 * wc - w1 * uc
            a2 = load(strips, at + 2 * WIDTH, WIDTH) - u2 * wc - w2 * uc
            a3 = load(strips, at + 3 * WIDTH, WIDTH) - u3 * wc - w3 * uc
            store(strips, at, a0)
            store(strips, at + WIDTH, a1)
            store(strips, at + 2 * WIDTH, a2)
            store(strips, at + 3 * WIDTH, a3)
            p0, p1, p2, p3 = p0 + a0 * vc, p1 + a1 * vc, p2 + a2 * vc, p3 + a3 * vc
            if c < square:  # the same entries stand above the diagonal
                store(p, c, load(p, c, WIDTH) + v0 * a0 + v1 * a1 + v2 * a2 + v3 * a3)
            at += STRIP * WIDTH
        p[i] += total(p0)
        p[i + 1] += total(p1)
        p[i + 2] += total(p2)
        p[i + 3] += total(p3)


@allocating
def transform_back(part: int, parts: int, reflectors: Array, rows: Array) -> None:
    """From eigenvectors of T to those of the matrix, in place."""
    count, n = rows.shape
    tile, overlaps = aligned((n + 2, TILE)), np.zeros(n)
    for k in range(0, n, 2):
        inner = zeros(rows, WIDTH)
        for c in range(0, k, WIDTH):
            inner += load(reflectors[k], c, WIDTH) * load(reflectors[k + 1], c, WIDTH)
        overlaps[k] = total(inner)
    for start in range(part * TILE, count, parts * TILE):
        for i in range(n + 2):
            store(tile, i * TILE, zeros(tile, TILE))
        for lane in range(min(TILE, count - start)):
            for i in range(n):
                tile[i, lane] = rows[start + lane, i]
        _reflect(reflectors, overlaps, tile)
        for lane in range(min(TILE, count - start)):
            for i in range(n):
                rows[start + lane, i] = tile[i, lane]


@leaf
def _reflect(reflectors: Array, overlaps: Array, tile: Array) -> None:
    """Multiply the columns of a tile by Q, two reflections at a time.

    The tile has two rows of padding, and `overlaps[k]` is the inner product of reflectors k and
    k + 1. The pass that applies a pair also takes the inner products for the next.
    """
    s = t = zeros(tile, TILE)
    for k in range(0, len(tile) - 2, 2):
        a, b, next_a, next_b = (
            reflectors[k],
            reflectors[k + 1],
            reflectors[k + 2],
            reflectors[k + 3],
        )
        t -= overlaps[k] * s
        next_s = next_t = zeros(tile, TILE)
        for i in range(k + 3):
            row = load(tile, i * TILE, TILE) - a[i] * s - b[i] * t
            store(tile, i * TILE, row)
            next_s += next_a[i] * row
            next_t += next_b[i] * row
        s, t = next_s, next_t
