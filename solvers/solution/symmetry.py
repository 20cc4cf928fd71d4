"""Constraints that the central path cannot tell apart, merged into their sums.

Entries of X and constraints get colours, which are refined until matrices that are constant on each
colour stay so under squaring, under A and under A*. The central path lies among those matrices, so
its y is constant on each colour too. Colour 0 marks what is zero along the whole path. This finds
the symmetries under permutations, and the blocks that sign changes leave.

A colour is a 64-bit hash, and all sums of them are exact, so rounding decides nothing.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from instances import SDP, Cone
from instances.cone import Array, diagonal

Colours = NDArray[np.uint64]

WORTH_MERGING = 0.6  # the share of the constraints that may remain; a step then costs a fifth
# Products of two such weights, summed along a row of the largest block, are exact as floats.
WEIGHT_BITS = 19


class Folded(NamedTuple):
    """A problem with the same central path, and each entry's colour, if any rows merged."""

    problem: SDP
    labels: NDArray[np.intp] | None = None

    def average(self, X: Array) -> Array:
        """X made constant on each colour, which keeps it in the cone.

        Only such an X meets the given constraints when it meets their sums.
        """
        if self.labels is None:
            return X
        means = np.bincount(self.labels, X) / np.maximum(np.bincount(self.labels), 1)
        return np.where(self.labels > 0, means[self.labels], 0.0)


def merge_constraints(problem: SDP) -> Folded:
    """With fewer constraints if that is worthwhile, and otherwise `problem` itself."""
    A = problem.A
    hashed = sp.csr_array((_of_numbers(A.data), A.indices, A.indptr), shape=A.shape)
    entries, rows = _mix(_of_numbers(problem.C), _kinds(problem.cone)), _of_numbers(problem.b)
    counts = None
    while True:
        entries = _mix(entries, hashed.T @ rows)
        entries = _mix(entries, _squared(problem.cone, entries))
        rows = _mix(rows, hashed @ entries)
        classes, labels = np.unique(rows[rows != 0], return_inverse=True)
        if len(classes) > WORTH_MERGING * problem.m:
            return Folded(problem)
        before, counts = counts, (len(classes), len(labels), *_tally(entries))
        if counts == before:
            break
    places = labels, np.flatnonzero(rows)
    sums = sp.csr_array((np.ones(len(labels)), places), shape=(len(classes), problem.m))
    merged = SDP(problem.name, problem.cone, sums @ A, sums @ problem.b, problem.C)
    return Folded(merged, np.where(entries > 0, 1 + np.unique(entries, return_inverse=True)[1], 0))


def _tally(colours: Colours) -> tuple[int, int]:
    return int(np.count_nonzero(np.diff(np.sort(colours)))), int(np.count_nonzero(colours))


def _kinds(cone: Cone) -> Colours:
    """1 on the identity, 2 on the free entries, and 0 off the diagonals."""
    kinds = np.zeros(cone.t, np.uint64)
    for block, span in cone:
        where = diagonal(block.size) if block.kind == "psd" else slice(None)
        kinds[span][where] = 2 if block.kind == "free" else 1
    return kinds


def _squared(cone: Cone, entries: Colours) -> Colours:
    """The square of each block, with a positive weight for each colour but 0."""
    weights = (entries >> np.uint64(64 - WEIGHT_BITS)) + (entries != 0)
    squares = np.zeros_like(entries)
    for block, span in cone:
        if block.kind == "psd":
            lower, W = np.tri(block.size, dtype=bool), np.empty((block.size,) * 2)
            W[lower] = W.T[lower] = weights[span]
            squares[span] = (W @ W.T)[lower]
    return squares


def _of_numbers(values: Array) -> Colours:
    return _scramble(np.ascontiguousarray(values).view(np.uint64))


def _mix(colours: Colours, more: Colours) -> Colours:
    return _scramble(_scramble(colours) + more)


def _scramble(bits: Colours) -> Colours:
    """The finaliser of SplitMix64, which is one-to-one and keeps 0."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
