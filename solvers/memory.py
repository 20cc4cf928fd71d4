"""The memory that a run needs, estimated from the sizes of its problem."""

import numpy as np

from instances import SDP
from solvers.affine.gram import DENSE_ENTRIES, DENSE_MULTIPLE, MAX_DENSE_COLUMNS

_INTERPRETER_BYTES = 300 * 2**20  # Python with NumPy, SciPy and numba loaded
_VECTORS = 12  # of length t, and as many of length m
_MATRICES_LARGEST, _MATRICES_OTHER = 7, 3  # only one block at a time needs LAPACK's workspace
_COPIES_OF_A = 3
_SPARSE_ENTRY_BYTES = 16  # a float64 and a 64-bit index
# A A*, its permuted triangle and its factor, with room for as much fill again.
_COPIES_OF_GRAM = 3


def memory_needed(problem: SDP) -> int:
    """An estimate of the bytes that one run holds at its peak."""
    squares = [block.size**2 for block in problem.cone.blocks if block.kind == "psd"]
    matrices = _MATRICES_OTHER * sum(squares)
    matrices += (_MATRICES_LARGEST - _MATRICES_OTHER) * max(squares, default=0)
    dense = _VECTORS * (problem.t + problem.m) + matrices
    sparse = _COPIES_OF_A * problem.A.nnz + _COPIES_OF_GRAM * _gram_entries(problem)
    return _INTERPRETER_BYTES + 8 * dense + _SPARSE_ENTRY_BYTES * sparse


def _gram_entries(problem: SDP) -> int:
    """A bound on the entries of A A* without A's d dense columns, plus d x d for those."""
    counts = np.sort(np.unique(problem.A.indices, return_counts=True)[1])
    threshold = max(DENSE_ENTRIES, DENSE_MULTIPLE * problem.A.nnz / max(len(counts), 1))
    dense = min(int(np.count_nonzero(counts > threshold)), MAX_DENSE_COLUMNS)
    light = counts[: len(counts) - dense]
    return min(problem.m + int((light * (light - 1)).sum()), problem.m**2) + dense**2
