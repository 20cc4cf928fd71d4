"""SeDuMi's A (or At), b, c and K: free entries, nonnegative ones, then full matrices by columns."""

from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np
import scipy.sparse as sp

from instances.building import limits
from instances.building.arrays import real_matrix, real_vector, size_of, whole_numbers
from instances.building.coordinates import Indices
from instances.building.entries import MatrixEntries
from instances.building.relaxation import relaxed
from instances.cone import Array, Block, Cone
from instances.errors import InputError
from instances.formats.variables import Variables, has_nonzero, is_empty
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


def read_sedumi(variables: Variables, name: str) -> SDP:
    source = variables.source
    cone = _cone(variables["K"], source)
    widths = [block.size**2 if block.kind == "psd" else block.size for block in cone.blocks]
    starts = np.cumsum([0, *widths])
    b = _right_hand_side(variables, int(starts[-1]))
    _refuse_inequalities(variables)
    matrices = MatrixEntries(cone, b, source)
    A = _constraints(variables, source, (len(b), int(starts[-1])))

    label = variables.first("c", "C")
    c = real_matrix(variables[label], f"{source}: {label}")
    # SeDuMi takes c = 0 and c = [] for a feasibility problem.
    if sorted(c.shape) != [1, starts[-1]] and (c.data.any() or max(c.shape) > 1):
        raise InputError(
            f"{source}: {label} is {size_of(c)}, but K describes {starts[-1]:,} variables"
        )
    matrices.add(0, *_entries(cone, starts, c.row + c.col), c.data)
    matrices.add(A.row + 1, *_entries(cone, starts, A.col), A.data)
    return _with_other_fields(SDP(name, *matrices.standard_form()), variables["K"])


def _right_hand_side(variables: Variables, width: int) -> Array:
    """b. SeDuMi takes b = 0 for as many zeros as A has constraints."""
    b = real_vector(variables["b"], variables.where("b"), limits.MAX_CONSTRAINTS)
    shape = np.shape(variables[variables.first("A", "At")])
    if len(b) > 1 or b.any() or len(shape) != 2 or width not in shape:
        return b
    m = sum(shape) - width
    limits.require_at_most(variables.source, m, limits.MAX_CONSTRAINTS, "constraints")
    return np.zeros(m)


def _refuse_inequalities(variables: Variables) -> None:
    """With SDPAP's or SparseCoLO's J, A x - b lies in the cone J, whose part J.f is zero."""
    if isinstance(variables.peek("J"), dict):
        for field, value in variables["J"].items():
            if field != "f" and has_nonzero(value):
                raise InputError(
                    f"{variables.where('J')}.{field} puts A x - b in a cone, and only A x = b is "
                    "supported; add slack variables, or write the problem as CBF"
                )
    if not is_empty(variables.peek("Bt")):
        raise InputError(
            f"{variables.where('Bt')} holds SDPNAL+'s inequalities, which are read only beside "
            "blk; save the problem as blk, At, C and b, without K"
        )


def _with_other_fields(problem: SDP, K: dict[str, Any]) -> SDP:
    """K.rank is LMIRank's limit on the rank of each PSD block."""
    others = [
        field for field in K if field not in ("f", "l", "s", "rank") and has_nonzero(K[field])
    ]
    if others:
        note = f"these fields of K are not read: {', '.join(map(repr, others))}"
        problem = replace(problem, notes=(*problem.notes, note))
    ranks = whole_numbers(K.get("rank", []), f"{problem.name}: K.rank")
    orders = [block.size for block in problem.cone.blocks if block.kind == "psd"]
    limited = sum(rank < order for rank, order in zip_longest(ranks, orders, fillvalue=0))
    return relaxed(problem, {"blocks of limited rank": limited if ranks else 0})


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


def _constraints(variables: Variables, source: str, shape: tuple[int, int]) -> sp.coo_array:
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
