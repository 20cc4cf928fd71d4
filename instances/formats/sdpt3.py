"""SDPT3's blk, At, C and b. A row of blk may hold several small PSD blocks along one diagonal."""

from typing import Any

import numpy as np

from instances.building import limits
from instances.building.arrays import real_vector, whole_numbers
from instances.building.entries import MatrixEntries
from instances.building.matrices import block_entries
from instances.cone import Block, Kind
from instances.errors import InputError
from instances.formats.sdpnal import with_bounds
from instances.formats.variables import Variables, cells, is_cell, svec_columns
from instances.sdp import SDP

_KINDS: dict[str, Kind] = {"s": "psd", "l": "nonneg", "u": "free"}


def read_sdpt3(variables: Variables, name: str) -> SDP:
    source = variables.source
    groups = _groups(variables["blk"], source)
    cone = limits.checked_cone(f"{source}, blk", (block for group in groups for block in group))
    b = real_vector(variables["b"], f"{source}: b", limits.MAX_CONSTRAINTS)
    matrices = MatrixEntries(cone, b, source)
    label = variables.first("At", "A", "Avec")
    At = cells(variables[label], f"{source}: {label}", len(groups), len(b))
    C = cells(variables["C"], f"{source}: C", len(groups), 1)

    first = 0
    for p, group in enumerate(groups):
        _add_matrix(matrices, 0, first, group, C[p, 0], f"{source}: C{{{p + 1}}}")
        start, end = cone.offsets[first], cone.offsets[first + len(group)]
        if At.shape[1] > 1:  # one matrix a constraint, not yet in svec form
            for k, part in enumerate(At[p], start=1):
                _add_matrix(matrices, k, first, group, part, f"{source}: {label}{{{p + 1},{k}}}")
        elif group:
            where = f"{source}: {label}{{{p + 1}}}"
            part = svec_columns(At[p, 0], where, (end - start, len(b)))
            matrices.add_svec(part.col + 1, part.row.astype(np.int64) + start, part.data)
        first += len(group)
    return with_bounds(SDP(name, *matrices.standard_form()), variables, groups)


def _groups(blk: Any, source: str) -> list[list[Block]]:
    """The blocks of each row of blk."""
    if not is_cell(blk) or blk.ndim != 2 or blk.shape[1] < 2:
        raise InputError(f"{source}: blk must be a cell array with rows such as {{'s', 10}}")
    groups = []
    for p, (letter, value, *more) in enumerate(blk, start=1):
        if not isinstance(letter, str) or letter.lower() not in _KINDS:
            shown = repr(letter) if isinstance(letter, str) else "not text"
            what = "a second-order cone" if shown == "'q'" else "no known kind of block"
            raise InputError(
                f"{source}: blk{{{p},1}} is {shown}, {what}; only 's', 'l' and 'u' are supported"
            )
        if any(np.size(item) for item in more):
            raise InputError(
                f"{source}: blk{{{p},3}} declares low-rank constraints, which are not supported; "
                "write them out in At"
            )
        kind, sizes = _KINDS[letter.lower()], whole_numbers(value, f"{source}: blk{{{p},2}}")
        if kind != "psd" and sizes:
            sizes = [sum(sizes)]
        groups.append([Block(kind, size) for size in sizes])
    return groups


def _add_matrix(
    matrices: MatrixEntries, matrix: int, first: int, group: list[Block], part: Any, where: str
) -> None:
    """Add one block-diagonal matrix, or one vector, that covers `group`. An empty one is zero."""
    if not group or 0 in np.shape(part):
        return
    starts = np.cumsum([0, *(block.size for block in group)])
    i, j, values = block_entries(part, Block(group[0].kind, int(starts[-1])), where)
    block, other = (np.searchsorted(starts, index, side="right") - 1 for index in (i, j))
    if (outside := block != other).any():
        place = outside.argmax()
        raise InputError(
            f"{where} has an entry at ({i[place] + 1}, {j[place] + 1}), outside the diagonal "
            "blocks that blk lists; correct one of the two"
        )
    matrices.add(matrix, first + block, i - starts[block], j - starts[block], values)
