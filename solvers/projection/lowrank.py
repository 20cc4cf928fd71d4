"""A PSD matrix from its eigenpairs, in svec coordinates."""

import numpy as np

from instances.cone import SQRT2, Array
from solvers.native.compiler import allocating, kernel
from solvers.native.sharing import Board, parts_for, share, triangle_span
from solvers.native.simd import TILE, WIDTH, load, store, zeros


@kernel
def rebuild(board: Board, values: Array, vectors: Array, x: Array) -> None:
    """x = svec(V' max(values, 0) V), for falling values and the leading rows V of `vectors`."""
    rank = 0
    while rank < len(values) and values[rank] > 0:
        rank += 1
    parts = parts_for(board, len(x) * (1 + rank // WIDTH))
    share(board, parts, _outer_products, (_panels(values[:rank], vectors), vectors.shape[1], x))


@allocating
def _panels(values: Array, vectors: Array) -> Array:
    """The factor of sqrt(2) X, cut into stretches of a tile, with all pairs' side by side."""
    n = vectors.shape[1]
    panels = np.zeros((n // TILE + 1, len(values), TILE))
    for pair in range(len(values)):
        weight, vector = np.sqrt(values[pair] * SQRT2), vectors[pair]
        for panel in range(n // TILE):
            at = (panel * len(values) + pair) * TILE
            store(panels, at, weight * load(vector, panel * TILE, TILE))
        for i in range(n % TILE):
            panels[n // TILE, pair, i] = weight * vector[n // TILE * TILE + i]
    return panels


@allocating
def _outer_products(part: int, parts: int, panels: Array, n: int, x: Array) -> None:
    rank, corner = panels.shape[1], np.empty((4, TILE))
    first, end = triangle_span((n + 3) // 4, part, parts)
    for j in range(4 * first, 4 * end, 4):  # four columns at a time, to spare loads
        own, lane, offset = panels[j // TILE], j % TILE, j * (j + 1) // 2
        for panel in range(j // TILE + 1):
            x0 = x1 = x2 = x3 = zeros(x, TILE)
            for pair in range(rank):
                f = load(panels, (panel * rank + pair) * TILE, TILE)
                x0, x1 = x0 + own[pair, lane] * f, x1 + own[pair, lane + 1] * f
                x2, x3 = x2 + own[pair, lane + 2] * f, x3 + own[pair, lane + 3] * f
            i = panel * TILE
            if panel < j // TILE and j + 3 < n:
                store(x, offset + i, x0)
                store(x, offset + j + 1 + i, x1)
                store(x, offset + 2 * j + 3 + i, x2)
                store(x, offset + 3 * j + 6 + i, x3)
                continue
            store(corner, 0, x0)
            store(corner, TILE, x1)
            store(corner, 2 * TILE, x2)
            store(corner, 3 * TILE, x3)
            for column in range(j, min(j + 4, n)):
                top = column * (column + 1) // 2 + i
                for row in range(min(TILE, column + 1 - i)):
                    x[top + row] = corner[column - j, row]
        for column in range(j, min(j + 4, n)):
            x[column * (column + 3) // 2] /= SQRT2
