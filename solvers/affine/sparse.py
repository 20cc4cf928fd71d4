"""Sparse matrices as flat lists of entries, in an order that lets the processor overlap them.

Rows here hold one or two entries, so a loop over rows spends its time on branches. A flat loop has
none, but it stalls whenever an entry adds to the same place as the one before.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from instances.cone import Array
from solvers.kernels import Index
from solvers.native.compiler import kernel, leaf
from solvers.native.team import Shared

Whole = NDArray[np.integer]
CHUNK = 512  # coordinates handled at a time, so that a second look at them finds them in cache
ENTRY_WORK = 2  # an entry takes as long as this many of a pass over a vector


class FlatMatrix(NamedTuple):
    """The entries lie in groups that write to different places, so that threads can share them."""

    sources: Index
    targets: Index
    values: Array
    firsts: NDArray[np.int64]  # where each group begins, and where the last ends

    @classmethod
    def of(cls, sources: Whole, targets: Whole, values: Array, size: int) -> "FlatMatrix":
        """With a group for each chunk of the `size` targets."""
        return cls._ordered(sources, targets, values, np.arange(size) // CHUNK, targets * 0)

    @classmethod
    def triangular(
        cls, sources: Whole, targets: Whole, values: Array, groups: Whole
    ) -> "FlatMatrix":
        """For a triangular solve, from an order in which each source is final when it is read."""
        depths = _depths(sources.astype(np.int64), targets.astype(np.int64), len(groups))
        return cls._ordered(sources, targets, values, groups, depths)

    @classmethod
    def _ordered(
        cls, sources: Whole, targets: Whole, values: Array, groups: Whole, depths: Whole
    ) -> "FlatMatrix":
        """By group and depth; then every target's first entry, every second one, and so on."""
        stages = groups[targets].astype(np.int64) * (depths.max(initial=0) + 1) + depths
        order = np.lexsort((targets, stages))
        is_first = np.ones(len(order), dtype=bool)
        is_first[1:] = (np.diff(targets[order]) != 0) | (np.diff(stages[order]) != 0)
        places = np.arange(len(order))
        turns = places - np.maximum.accumulate(np.where(is_first, places, 0))
        order = order[np.lexsort((turns, stages[order]))]
        counts = np.bincount(groups[targets], minlength=groups.max(initial=0) + 1)
        sources, targets = sources[order].astype(np.uint32), targets[order].astype(np.uint32)
        return cls(sources, targets, values[order], np.append(0, np.cumsum(counts)))

    def add(self, x: Array, out: Array) -> None:
        """out[target] += value x[source]. With `out` as `x`, this is a triangular solve."""
        _add(ENTRY_WORK * len(self.values) * (len(self.firsts) > 2), *self, x, out)


@Shared
def _add(
    part: int,
    parts: int,
    sources: Index,
    targets: Index,
    values: Array,
    firsts: NDArray[np.int64],
    x: Array,
    out: Array,
) -> None:
    for index in range(_border(firsts, part, parts), _border(firsts, part + 1, parts)):
        out[targets[index]] += values[index] * x[sources[index]]


@leaf
def _border(firsts: NDArray[np.int64], part: int, parts: int) -> np.uint64:
    """The first entry of a part: that of the first group that begins in its share."""
    low, high = 0, len(firsts) - 1
    while low < high:
        middle = (low + high) // 2
        if firsts[middle] * parts < firsts[-1] * part:
            low = middle + 1
        else:
            high = middle
    return np.uint64(firsts[low])


@kernel
def _depths(sources: Whole, targets: Whole, size: int) -> Whole:
    """For each entry, the longest chain of entries that leads to its source."""
    reached, depths = np.zeros(size, dtype=np.int64), np.empty(len(sources), dtype=np.int64)
    for index in range(len(sources)):
        depths[index] = reached[sources[index]]
        reached[targets[index]] = max(reached[targets[index]], depths[index] + 1)
    return depths
