"""SeDuMi's A (or At), b, c and K: free entries, nonnegative ones, then full matrices by columns."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from instances.building import limits
from instances.building.arrays import real_matrix, real_vector, size_of, whole_numbers
from instances.building.coordinates import Indices
from instances.building.entries import MatrixEntries
from instances.cone import Block, Cone
from instances.errors import InputError
from instances.sdp import SDP

_UNSUPPORTED = {
    "q": "second-order cones",
    "r": "rotated second-order cones",
    "e": "exponential cones",
    "p": "power cones",
    "z": "Hermitian blocks",
    "scomplex": "complex data",
    "xcomplex": "complex data",
    "ycomplex": "complex data",
}


def read_sedumi(variables: dict[str, Any], source: str, name: str) -> SDP:
    cone = _cone(variables["K"], source)
    widths = [block.size**2 if block.kind == "psd" else block.size for block in cone.blocks]
    starts = np.cumsum([0, *widths])
    b = real_vector(variables["b"], f"{source}: b", limits.MAX_CONSTRAINTS)
    matrices = MatrixEntries(cone, b, source)
    A = _constraints(variables, source, (len(b), int(starts[-1])))

    label = "c" if "c" in variables else "C"
    c = real_matrix(variables[label], f"{source}: {label}")
    # SeDuMi takes c = 0 and c = [] for a feasibility problem.
    if sorted(c.shape) != [1, starts[-1]] and (c.data.any() or max(c.shape) > 1):
        raise InputError(
            f"{source}: {label} is {size_of(c)}, but K describes {starts[-1]:,} variables"
        )
    matrices.add(0, *_entries(cone, starts, c.row + c.col), c.data)
    matrices.add(A.row + 1, *_entries(cone, starts, A.col), A.data)
    return SDP(name, *matrices.standard_form())


def _cone(K: Any, source: str) -> Cone:
    if not isinstance(K, dict):
        raise InputError(f"{source}: K must be a struct with the fields f, l and s")

    def sizes(field: str) -> list[int]:
        return whole_numbers(K.get(field, []), f"{source}: K.{field}")

    for field, what in _UNSUPPORTED.items():
        if sizes(field):
            raise InputError(
                f"{source}: K.{field} asks for {what}; only real problems with free (K.f), "
                "nonnegative (K.l) and PSD (K.s) variables are supported"
            )
    vectors = Block("free", sum(sizes("f"))), Block("nonneg", sum(sizes("l")))
    blocks = [block for block in vectors if block.size] + [Block("psd", n) for n in sizes("s")]
    return limits.checked_cone(f"{source}, K", blocks)


def _constraints(variables: dict[str, Any], source: str, shape: tuple[int, int]) -> sp.coo_array:
    """A. As in SeDuMi its shape says whether it is transposed; if it is square, its name does."""
    found = []
    for label in ("A", "At"):
        if label in variables:
            matrix = real_matrix(variables[label], f"{source}: {label}")
            if sorted(matrix.shape) != sorted(shape):
                raise InputError(
                    f"{source}: {label} is {size_of(matrix)}, but b has {shape[0]:,} entries and "
                    f"K describes {shape[1]:,} variables"
                )
            transposed = label == "At" if shape[0] == shape[1] else matrix.shape != shape
            found.append(matrix.T if transposed else matrix)
    if len(found) == 2 and (found[0] != found[1]).nnz:
        raise InputError(f"{source}: A and At are different constraints; keep one of them")
    return found[0]


def _entries(cone: Cone, starts: Indices, index: Indices) -> tuple[Indices, Indices, Indices]:
    """The block, row and column of each of SeDuMi's variables `at`."""
    block = np.searchsorted(starts, index, side="right") - 1
    j, i = np.divmod(index - starts[block], np.array([each.size for each in cone.blocks])[block])
    psd = np.array([each.kind == "psd" for each in cone.blocks])[block]
    return block, i, np.where(psd, j, i)
