"""The memory that a run needs, estimated from the sizes of its problem, and what there is."""

import math
import os
from collections.abc import Iterator

import numpy as np
import psutil

from instances import SDP, InputError
from solvers import cgroups
from solvers.affine.gram import DENSE_ENTRIES, DENSE_MULTIPLE, MAX_DENSE_COLUMNS

GIB = 1 << 30
OVERRIDE = "SDPSWEEP_MEMORY"  # the GiB that sdpsweep may use, in place of what it finds

_INTERPRETER_BYTES = 300 * 2**20  # Python with NumPy, SciPy and numba loaded
_VECTORS = 12  # of length t, and as many of length m
_MATRICES_LARGEST, _MATRICES_OTHER = 7, 3  # only one block at a time needs LAPACK's workspace
_COPIES_OF_A = 3
_SPARSE_ENTRY_BYTES = 16  # a float64 and a 64-bit index
# A A*, its permuted triangle and its factor, with room for as much fill again.
_COPIES_OF_GRAM = 3


def memory_needed(problem: SDP, remembered_steps: int = 0) -> int:
    """An estimate of the bytes that one run holds at its peak.

    Each step that its method remembers is two vectors, which a checkpoint copies twice.
    """
    squares = [block.size**2 for block in problem.cone.blocks if block.kind == "psd"]
    matrices = _MATRICES_OTHER * sum(squares)
    matrices += (_MATRICES_LARGEST - _MATRICES_OTHER) * max(squares, default=0)
    dense = _VECTORS * (problem.t + problem.m) + matrices + 3 * 2 * problem.t * remembered_steps
    sparse = _COPIES_OF_A * problem.A.nnz + _COPIES_OF_GRAM * _gram_entries(problem)
    return _INTERPRETER_BYTES + 8 * dense + _SPARSE_ENTRY_BYTES * sparse


def require_memory(problem: SDP, needed: float) -> None:
    """Refuse a run of `needed` bytes that this process could not hold even if it were alone."""
    limit, source = (stated, f"{OVERRIDE} allows") if (stated := _stated()) else min(_limits())
    if needed > limit:
        raise InputError(
            f"{problem.name} needs about {needed / GIB:.3g} GiB of memory, and {source} "
            f"{limit / GIB:.3g} GiB. Run it where there is more. The estimate errs on the high "
            f"side: to try all the same, set {OVERRIDE}={math.ceil(needed / GIB)}"
        )


def memory_free() -> int:
    """The bytes that this process and its children can take now."""
    in_groups = [limit - used for limit, used in cgroups.memory_limits()]
    return _stated() or max(min([psutil.virtual_memory().available, *in_groups]), 0)


def _stated() -> int | None:
    if not (text := os.environ.get(OVERRIDE, "").strip()):
        return None
    try:
        if float(text) > 0:
            return math.ceil(float(text) * GIB)
    except (ValueError, OverflowError):
        pass
    raise InputError(f"{OVERRIDE} is {text!r}; set it to a number of GiB, such as 16, or unset it")


def _limits() -> Iterator[tuple[int, str]]:
    """Each bound on the memory of this process, with words for what sets it."""
    yield psutil.virtual_memory().total, "this machine has"
    for limit, _ in cgroups.memory_limits():
        yield limit, "this job or container is limited to"
    if psutil.LINUX:
        process = psutil.Process()
        held = process.memory_info()
        kinds = ("-v", psutil.RLIMIT_AS, held.vms), ("-d", psutil.RLIMIT_DATA, held.data)
        for flag, kind, mapped in kinds:
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                # These also count addresses that libraries have reserved and do not use.
                yield limit - max(mapped - held.rss, 0), f"`ulimit {flag}` leaves"


def _gram_entries(problem: SDP) -> int:
    """A bound on the entries of A A* without A's d dense columns, plus d x d for those."""
    counts = np.sort(np.unique(problem.A.indices, return_counts=True)[1])
    threshold = max(DENSE_ENTRIES, DENSE_MULTIPLE * problem.A.nnz / max(len(counts), 1))
    dense = min(int(np.count_nonzero(counts > threshold)), MAX_DENSE_COLUMNS)
    light = counts[: len(counts) - dense]
    return min(problem.m + int((light * (light - 1)).sum()), problem.m**2) + dense**2
