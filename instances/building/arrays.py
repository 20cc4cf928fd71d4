"""Checks on the arrays that come from a MATLAB file or from Python. `where` names the array."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from instances.building import limits
from instances.cone import Array
from instances.errors import InputError


def real_matrix(value: Any, where: str) -> sp.coo_array:
    """The nonzeros of a real, finite matrix, as float64. A vector becomes one row."""
    if not sp.issparse(value):
        try:
            value = np.atleast_2d(value)
        except ValueError:
            raise InputError(f"{where} has rows of different lengths; give a matrix") from None
    if value.dtype.kind not in "biufc" or value.ndim > 2:
        raise InputError(f"{where} must be a numeric matrix or vector")
    value = value.astype(np.result_type(value.dtype, np.float64), copy=False)
    matrix = sp.coo_array(value.reshape(1, -1) if value.ndim == 1 else value)
    if np.iscomplexobj(matrix) and matrix.data.imag.any():
        raise InputError(
            f"{where} is complex; only real SDPs are supported, so write each Hermitian H as "
            "[Re H, -Im H; Im H, Re H]"
        )
    if not (finite := np.isfinite(matrix.data)).all():
        index = finite.argmin()
        raise InputError(
            f"{where} holds NaN or Inf in row {matrix.row[index] + 1}, "
            f"column {matrix.col[index] + 1} (counting from 1); every number must be finite"
        )
    values = np.asarray(matrix.data.real, dtype=np.float64)
    return sp.coo_array((values, (matrix.row, matrix.col)), shape=matrix.shape)


def real_vector(value: Any, where: str, most: int) -> Array:
    """A row or a column of at most `most` real, finite numbers."""
    matrix = real_matrix(value, where)
    if min(matrix.shape) > 1:
        raise InputError(f"{where} is {size_of(matrix)}, but must be a vector")
    if max(matrix.shape) > most:
        raise InputError(f"{where} is {size_of(matrix)}, past the limit of {most:,} entries")
    return matrix.toarray().ravel()


def whole_numbers(value: Any, where: str) -> list[int]:
    """The sizes in a vector, without zeros, as Python integers, which cannot overflow."""
    sizes = real_vector(value, where, limits.MAX_BLOCKS)
    if (bad := (sizes < 0) | (sizes != np.floor(sizes))).any():
        raise InputError(f"{where} holds {sizes[bad][0]:g}, but sizes are whole numbers from 0 up")
    return [int(size) for size in sizes if size]


def size_of(matrix: Any) -> str:
    return " x ".join(f"{length:,}" for length in matrix.shape)
