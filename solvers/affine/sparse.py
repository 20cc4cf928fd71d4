"""Sparse matrices as flat lists of entries, in an order that lets the processor overlap them.

Rows here hold one or two entries, so a loop over rows spends its time on branches. A flat loop has
none, but it stalls whenever an entry adds to the same place as the one before.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from instances.cone import Array
from solvers.kernels import Index, kernel

Whole = NDArray[np.integer]
CHUNK = 512  # coordinates handled at a time, so that a second look at them finds them in cache


class FlatMatrix(NamedTuple):
    sources: Index
    targets: Index
    values: Array

    @classmethod
    def of(cls, sources: Whole, targets: Whole, values: Array, stages: Whole) -> "FlatMatrix":
        """By stage; within one, every target's first entry, then every second one, and so on."""
        order = np.lexsort((targets, stages))
        is_first = np.ones(len(order), dtype=bool)
        is_first[1:] = (np.diff(targets[order]) != 0) | (np.diff(stages[order]) != 0)
        places = np.arange(len(order))
        turns = places - np.maximum.accumulate(np.where(is_first, places, 0))
        order = order[np.lexsort((turns, stages[order]))]
        return cls(
            sources[order].astype(np.uint32), targets[order].astype(np.uint32), values[order]
        )

    @classmethod
    def triangular(cls, sources: Whole, targets: Whole, values: Array, size: int) -> "FlatMatrix":
        """For a triangular solve, from an order in which each source is final when it is read."""
        return cls.of(
            sources,
            targets,
            values,
            _depths(sources.astype(np.int64), targets.astype(np.int64), size),
        )

    def add(self, x: Array, out: Array) -> None:
        """out[target] += value x[source]. With `out` as `x`, this is a triangular solve."""
        _add(self.sources, self.targets, self.values, x, out)


@kernel
def _add(sources: Index, targets: Index, values: Array, x: Array, out: Array) -> None:
    for index in range(len(values)):
        out[targets[index]] += values[index] * x[sources[index]]


@kernel
def _depths(sources: Whole, targets: Whole, size: int) -> Whole:
    """For each entry, the longest chain of entries that leads to its source."""
    reached, depths = np.zeros(size, dtype=np.int64), np.empty(len(sources), dtype=np.int64)
    for index in range(len(sources)):
        depths[index] = reached[sources[index]]
        reached[targets[index]] = max(reached[targets[index]], depths[index] + 1)
    return depths
