"""The block layout of X, and the svec coordinates that every vector of length t uses."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import accumulate
from math import isqrt, sqrt
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Kind = Literal["psd", "nonneg", "free"]

SQRT2 = sqrt(2.0)


@dataclass(frozen=True)
class Block:
    """A PSD matrix of order `size`, or `size` nonnegative or free numbers.

    `kind` is `psd`, `nonneg` or `free`.

    >>> Block("psd", 3).length
    6
    """

    kind: Kind
    size: int

    @property
    def length(self) -> int:
        """The number of svec coordinates."""
        return self.size * (self.size + 1) // 2 if self.kind == "psd" else self.size


@dataclass(frozen=True)
class Cone:
    """A product of blocks, in the order in which their coordinates follow each other.

    `blocks` is a tuple of `Block`. A problem's cone is `problem.cone`.

    >>> Cone((Block("psd", 2), Block("nonneg", 1))).split(np.array([1.0, 0, 2, 5]))[1]
    array([5.])
    """

    blocks: tuple[Block, ...]

    @cached_property
    def offsets(self) -> tuple[int, ...]:
        """Where each block starts, and then t."""
        return tuple(accumulate((block.length for block in self.blocks), initial=0))

    @property
    def t(self) -> int:
        return self.offsets[-1]

    @cached_property
    def n(self) -> int:
        """The number of eigenvalues: a nonnegative entry counts as one, a free entry as none."""
        return sum(block.size for block in self.blocks if block.kind != "free")

    def __iter__(self) -> Iterator[tuple[Block, slice]]:
        """Each block with its coordinates."""
        for block, start, end in zip(self.blocks, self.offsets, self.offsets[1:], strict=False):
            yield block, slice(start, end)

    def split(self, x: Array) -> list[Array]:
        """One symmetric matrix for each PSD block, and one vector for each other block."""
        return [smat(x[span]) if block.kind == "psd" else x[span] for block, span in self]

    def eigenvalues(self, x: Array) -> Array:
        """The n eigenvalues of x, ascending."""
        parts = [
            np.linalg.eigvalsh(smat(x[span])) if block.kind == "psd" else x[span]
            for block, span in self
            if block.kind != "free"
        ]
        return np.sort(np.concatenate(parts)) if parts else np.empty(0)


def diagonal(n: int) -> NDArray[np.int64]:
    """Where the diagonal of a matrix of order n lies in its svec."""
    return np.cumsum(np.arange(1, n + 1)) - 1


@lru_cache(maxsize=32)
def _triangle(n: int) -> tuple[NDArray[np.bool_], Array]:
    """A mask and weights: the lower triangle by rows is the upper one by columns."""
    mask = np.tri(n, dtype=bool)
    weights = np.full(n * (n + 1) // 2, SQRT2)
    weights[diagonal(n)] = 1.0
    return mask, weights


def svec(matrix: Array) -> Array:
    """The upper triangle of a symmetric `matrix`, by columns, with off-diagonals times sqrt(2).

    So the dot product of two such vectors is the inner product of their matrices.

    >>> svec(np.array([[1.0, 2], [2, 3]])).round(3)
    array([1.   , 2.828, 3.   ])
    """
    mask, weights = _triangle(len(matrix))
    return matrix.T[mask] * weights


def smat(x: Array) -> Array:
    """The symmetric matrix whose `svec` is the vector `x`.

    Example:
        smat(svec(np.eye(3)))
    """
    n = isqrt(2 * len(x))
    mask, weights = _triangle(n)
    matrix = np.empty((n, n))
    matrix[mask] = matrix.T[mask] = x / weights
    return matrix
