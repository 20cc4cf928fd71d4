"""SDPNAL+'s additions to SDPT3's variables: L <= X <= U entry by entry, and l <= Bt' X <= u."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from instances.building.arrays import size_of
from instances.building.coordinates import entry, share
from instances.building.inequalities import with_inequalities
from instances.cone import Array, Block, Cone
from instances.errors import InputError
from instances.formats.variables import (
    Variables,
    cells,
    has_nonzero,
    is_cell,
    is_empty,
    svec_columns,
)
from instances.sdp import SDP

Groups = Sequence[Sequence[Block]]  # the blocks of each row of blk


def with_bounds(problem: SDP, variables: Variables, groups: Groups) -> SDP:
    """`problem` with the bounds and the inequalities that `variables` hold, if there are any."""
    parts = {
        "L <= X <= U": _entry_bounds(problem.cone, variables, groups),
        "l <= Bt' X <= u": _row_bounds(variables, groups),
    }
    if not (stated := {text: part for text, part in parts.items() if part}):
        return problem
    B, low, high = zip(*stated.values(), strict=True)
    whole = with_inequalities(problem, sp.vstack(B, "csr"), *map(np.concatenate, (low, high)))
    if whole.m == problem.m:
        return problem
    note = f"SDPNAL+'s {' and '.join(stated)} add constraints ({whole.m - problem.m:,})"
    if whole.t > problem.t:
        note += ", whose slack variables are the last block"
    return replace(whole, notes=(*problem.notes, note))


def _entry_bounds(
    cone: Cone, variables: Variables, groups: Groups
) -> tuple[sp.csr_array, Array, Array] | None:
    if all(is_empty(variables.get(label)) for label in "LU"):
        return None
    low = _entry_limits(variables, "L", groups, 1)
    high = -_entry_limits(variables, "U", groups, -1)
    _require_room(low, high, variables.where("L and U"))
    block, i, j = entry(cone, np.arange(cone.t))
    # The cone keeps diagonals and nonnegative entries from 0 up. Saying it twice would make the
    # problem degenerate.
    signed = (i == j) & np.array([each.kind != "free" for each in cone.blocks])[block]
    low[signed & (low <= 0) & (low < high)] = -np.inf
    return sp.diags_array(share(i, j), format="csr"), low, high


def _entry_limits(variables: Variables, label: str, groups: Groups, sign: int) -> Array:
    """The lower limit on `sign` times each entry of X, in the order of svec."""
    value, where = variables.get(label), variables.where(label)
    is_paired = "L" in variables and "U" in variables
    if is_cell(value) and value.size:
        parts = list(cells(value, where, len(groups), 1)[:, 0])
    elif is_empty(value) or (np.shape(value) == (1, 1) and (is_paired or not has_nonzero(value))):
        parts = [value] * len(groups)
    elif len(groups) == 1 and is_paired:
        parts = [value]
    else:  # it may as well be a Laplacian, eigenvectors or a length
        raise InputError(
            f"{where} may be SDPNAL+'s bound on X, or something else; if it is a bound, save it as "
            "a cell array with one cell for each row of blk, and otherwise under another name"
        )
    limits = []
    for part, group in zip(parts, groups, strict=True):
        own, size = Cone(tuple(group)), sum(block.size for block in group)
        if not group:
            continue
        is_matrix = group[0].kind == "psd"
        values = sign * _numbers(part, where, (size, size if is_matrix else 1), -sign * np.inf)
        block, i, j = entry(own, np.arange(own.t))
        start = np.cumsum([0, *(each.size for each in group)])[block]
        i, j = i + start, j + start
        if values.size == 1:
            limits.append(np.full(own.t, values.item()))
        else:
            limits.append(np.maximum(values[i, j], values[j, i]) if is_matrix else values[i, 0])
    return np.concatenate(limits)


def _row_bounds(variables: Variables, groups: Groups) -> tuple[sp.csr_array, Array, Array] | None:
    if is_empty(variables.get("Bt")):
        for label in "lu":
            if label in variables and is_empty(variables.peek(label)):
                variables.get(label)
        return None
    where = variables.where("Bt")
    parts = cells(variables["Bt"], where, len(groups), 1)[:, 0]
    lengths = [Cone(tuple(group)).t for group in groups]
    given = next(pair for pair in zip(parts, lengths, strict=True) if not is_empty(pair[0]))
    shape = np.shape(given[0]) or (1, 1)
    count = shape[1] if shape[0] == given[1] else shape[0]
    Bt = [
        sp.coo_array((length, count))
        if is_empty(part)
        else svec_columns(part, f"{where}{{{p}}}", (length, count))
        for p, (part, length) in enumerate(zip(parts, lengths, strict=True), start=1)
    ]
    if "l" not in variables and "u" not in variables:
        raise InputError(f"{where} needs l or u, for SDPNAL+'s l <= Bt' X <= u; save them too")
    low, high = (
        np.broadcast_to(
            _numbers(variables.get(label), variables.where(label), (count, 1), absent), (count, 1)
        )[:, 0]
        for label, absent in (("l", -np.inf), ("u", np.inf))
    )
    _require_room(low, high, variables.where("l and u"))
    return sp.csr_array(sp.vstack(Bt).T), low, high


def _numbers(value: Any, where: str, shape: tuple[int, int], absent: float) -> Array:
    """One number or an array of `shape`, in which Inf is allowed."""
    if is_empty(value):
        return np.full((1, 1), absent)
    if not hasattr(value, "dtype") or value.dtype.kind not in "biuf":
        raise InputError(f"{where} must hold real numbers, as SDPNAL+'s bounds do")
    if value.shape not in ((1, 1), shape, shape[::-1]):
        raise InputError(
            f"{where} is {size_of(value)}, but as SDPNAL+'s bound it must be one number or "
            f"{shape[0]:,} x {shape[1]:,}; if it is no bound, save it under another name"
        )
    values = np.asarray(value.toarray() if sp.issparse(value) else value, dtype=np.float64)
    if np.isnan(values).any():
        raise InputError(f"{where} holds NaN; write Inf or -Inf where there is no bound")
    return values if values.size == 1 else values.reshape(shape)


def _require_room(low: Array, high: Array, where: str) -> None:
    if (empty := (low > high) | (low == np.inf) | (high == -np.inf)).any():
        k = empty.argmax()
        raise InputError(
            f"{where} ask for a number from {low[k]:g} to {high[k]:g}, and there is none; "
            "correct the bounds"
        )
