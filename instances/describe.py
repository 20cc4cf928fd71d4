"""An instance's sizes, and the memory that a run of it needs."""

from collections import Counter

import numpy as np

from instances.cone import Cone
from instances.sdp import SDP

_INTERPRETER_BYTES = 300 * 2**20  # Python with NumPy, SciPy and numba loaded
_VECTORS = 12  # of length t, and as many of length m
_MATRICES_LARGEST, _MATRICES_OTHER = 7, 3  # only one block at a time needs LAPACK's workspace
_COPIES_OF_A = 3
_SPARSE_ENTRY_BYTES = 16  # a float64 and a 64-bit index
# A A*, its permuted triangle and its factor, with room for as much fill again.
_COPIES_OF_GRAM = 3
# The affine step treats dense columns of A apart from the factor of G = A A*.
# A column of A with c entries puts c^2 entries into G. It counts as dense beyond this many entries
# and this multiple of the average column.
DENSE_ENTRIES, DENSE_MULTIPLE = 50, 10
# d dense columns cost a dense d x d product in every solve.
MAX_DENSE_COLUMNS = 2000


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


def blocks_text(cone: Cone) -> str:
    """Such as `33 x PSD 10, nonnegative 174`."""
    words = {"psd": "PSD", "nonneg": "nonnegative", "free": "free"}
    return ", ".join(
        (f"{count:,} x " if count > 1 else "") + f"{words[block.kind]} {block.size:,}"
        for block, count in Counter(cone.blocks).items()
    )


def bytes_text(count: int) -> str:
    """Such as `1.8 MB`."""
    for unit, size in (("GB", 10**9), ("MB", 10**6), ("kB", 10**3)):
        if count >= size:
            return f"{count / size:,.{1 if count < 10 * size else 0}f} {unit}"
    return f"{count} B"
