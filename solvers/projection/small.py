"""Projection of many small PSD blocks in one compiled call. A thread takes whole blocks."""

import numpy as np
from numpy.typing import NDArray

from instances.cone import Array
from solvers.native.compiler import leaf
from solvers.native.sharing import ROW, span
from solvers.native.team import Shared
from solvers.projection import costs, jacobi
from solvers.projection.direct.decomposition import project
from solvers.projection.direct.reduction import reduce
from solvers.projection.hint import StepHint

Blocks = NDArray[np.int64]  # rows of first coordinates, of orders, and of the work so far

LARGEST_ORDER = 64  # beyond this, tracking can be the faster


class SmallBlocks:
    """The blocks of the given orders, which start at the given coordinates of Z."""

    def __init__(self, starts: list[int], orders: list[int]) -> None:
        both = np.array([starts, orders], dtype=np.int64)
        is_tiny = both[1] <= jacobi.LARGEST_ORDER
        self._tiny, self._others = _with_work(*both[:, is_tiny]), _with_work(*both[:, ~is_tiny])
        self._bases = np.tile(np.eye(self._tiny[1].max(initial=0)), (is_tiny.sum(), 1, 1))
        self._work = [
            int(each[2, -1]) if each.shape[1] > 1 else 0 for each in (self._tiny, self._others)
        ]
        self._calls = 0

    def project(self, z: Array, x: Array, hint: StepHint) -> int:
        self._calls, rank = self._calls + 1, 0.0
        if self._tiny.size:
            restore = self._calls % jacobi.RESTORE_EVERY == 0
            rank += _rotate.sums(self._work[0], 1, z, x, self._tiny, self._bases, restore)[0]
        if self._others.size:
            rank += _decompose.sums(self._work[1], 1, z, x, self._others, hint.accuracy)[0]
        if rank < 0:
            raise np.linalg.LinAlgError("the eigenvalues did not converge")
        return int(rank)


def _with_work(starts: Blocks, orders: Blocks) -> Blocks:
    return np.array([starts, orders, np.cumsum(costs.entries(orders))], dtype=np.int64)


@leaf
def _own(blocks: Blocks, part: int, parts: int) -> range:
    """The blocks whose work ends within a part's share."""
    low, high = span(blocks[2, -1], part, parts)
    first = end = 0
    for so_far in blocks[2]:
        first, end = first + (so_far <= low), end + (so_far <= high)
    return range(first, end)


@Shared
def _rotate(
    part: int,
    parts: int,
    z: Array,
    x: Array,
    blocks: Blocks,
    bases: Array,
    restore: bool,
    sums: Array,
) -> None:
    total, B, T = 0.0, np.empty(bases.shape[1:]), np.empty(bases.shape[1:])
    for block in _own(blocks, part, parts):
        rank = jacobi.project(z, x, blocks[0, block], blocks[1, block], bases[block], restore, B, T)
        total += rank if rank >= 0 else -np.inf
    sums[part, 0] = total


@Shared
def _decompose(
    part: int, parts: int, z: Array, x: Array, blocks: Blocks, accuracy: float, sums: Array
) -> None:
    total, alone = 0.0, np.zeros((1, ROW), dtype=np.int64)
    for block in _own(blocks, part, parts):
        start, n = blocks[0, block], blocks[1, block]
        own_z, own_x = z[start : start + n * (n + 1) // 2], x[start : start + n * (n + 1) // 2]
        rank = project(alone, reduce(alone, own_z, n), own_z, own_x, accuracy)
        total += rank if rank >= 0 else -np.inf
    sums[part, 0] = total
