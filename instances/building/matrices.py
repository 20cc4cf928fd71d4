"""The standard form from NumPy or SciPy matrices."""

from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from instances.building import limits
from instances.building.arrays import real_matrix, real_vector, size_of
from instances.building.entries import MatrixEntries, StandardForm
from instances.cone import Block
from instances.errors import InputError


def from_matrices(
    C: Any, A: Iterable[Any], b: Any, blocks: Sequence[Block] | None, maximize: bool, name: str
) -> StandardForm:
    """See `SDP.from_matrices`."""
    matrices = [C, *A]
    if blocks is None:
        if isinstance(C, list | tuple) and any(getattr(part, "ndim", 0) > 1 for part in C):
            raise InputError(f"{name}: C is a list of matrices; describe them with `blocks`")
        blocks = [Block("psd", real_matrix(C, f"{name}: C").shape[0])]
        matrices = [[matrix] for matrix in matrices]
    for block in blocks:
        known = isinstance(block, Block) and block.kind in ("psd", "nonneg", "free")
        if not known or not isinstance(block.size, Integral) or block.size < 1:
            raise InputError(
                f"{name}: {block!r} is not a block; use Block(kind, size) with the kind psd, "
                "nonneg or free and a positive size"
            )
    cone = limits.checked_cone(name, (Block(block.kind, int(block.size)) for block in blocks))
    collected = MatrixEntries(cone, real_vector(b, f"{name}: b", limits.MAX_CONSTRAINTS), name)
    if len(collected.b) != len(matrices) - 1:
        raise InputError(
            f"{name}: A has {len(matrices) - 1:,} matrices, but b has {len(collected.b):,} entries"
        )

    for k, parts in enumerate(matrices):
        where = f"{name}: " + (f"A[{k - 1}]" if k else "C")
        if not isinstance(parts, list | tuple) or len(parts) != len(blocks):
            raise InputError(f"{where} must be a list with one part, or None, for each block")
        for index, (part, block) in enumerate(zip(parts, cone.blocks, strict=True)):
            if part is not None:
                label = f"{where}[{index}]" if len(blocks) > 1 else where
                collected.add(k, index, *block_entries(part, block, label))
    return collected.standard_form(-1 if maximize else 1)


def block_entries(part: Any, block: Block, where: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows, columns and values of a matrix for a PSD block, or of a vector for another."""
    matrix = real_matrix(part, where)
    if block.kind == "psd" and matrix.shape == (block.size, block.size):
        return matrix.row, matrix.col, matrix.data
    if block.kind != "psd" and sorted(matrix.shape) == [1, block.size]:
        return matrix.row + matrix.col, matrix.row + matrix.col, matrix.data
    size = f"{block.size:,}"
    wanted = f"{size} x {size}" if block.kind == "psd" else f"a vector of length {size}"
    raise InputError(f"{where} is {size_of(matrix)}, but must be {wanted}")
