"""The variables of one problem in a MATLAB file."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from instances.building.arrays import real_matrix, size_of
from instances.errors import InputError


class Variables:
    """Remembers which variables a reader has asked for, so that the others can be named."""

    def __init__(self, values: Mapping[str, Any], source: str) -> None:
        self.source, self._values = source, values
        self._read: set[str] = set()

    def __contains__(self, name: str) -> bool:
        return name in self._values

    def __getitem__(self, name: str) -> Any:
        self._read.add(name)
        return self._values[name]

    def get(self, name: str) -> Any:
        self._read.add(name)
        return self._values.get(name)

    def peek(self, name: str) -> Any:
        """The value, which still counts as unread."""
        return self._values.get(name)

    def first(self, *names: str) -> str:
        """The first of these names that is a variable."""
        return next(name for name in names if name in self)

    def where(self, name: str) -> str:
        return f"{self.source}: {name}"

    @property
    def unread(self) -> list[str]:
        return [name for name in self._values if name not in self._read]


def is_cell(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == object


def is_empty(value: Any) -> bool:
    """Absent, `[]`, or a cell array of those."""
    if is_cell(value):
        return all(map(is_empty, value.flat))
    return value is None or 0 in np.shape(value)


def has_nonzero(value: Any) -> bool:
    if is_cell(value):
        return any(map(has_nonzero, value.flat))
    if sp.issparse(value):
        value = value.data
    return isinstance(value, np.ndarray) and value.dtype.kind in "biufc" and bool(value.any())


def cells(value: Any, where: str, rows: int, columns: int) -> np.ndarray:
    """A cell array with `rows` rows, and one column or `columns`. One block needs no cell."""
    if not is_cell(value):
        value = np.fromiter([value], dtype=object).reshape(1, 1)
    if value.shape in ((rows, 1), (1, rows)):
        return value.reshape(rows, 1)
    if value.shape != (rows, columns):
        raise InputError(f"{where} has {size_of(value)} cells, but blk has {rows:,} rows")
    return value


def svec_columns(value: Any, where: str, shape: tuple[int, int]) -> sp.coo_array:
    """A matrix with one column a constraint, which the file may hold transposed."""
    part = real_matrix(value, where)
    if sorted(part.shape) != sorted(shape):
        raise InputError(
            f"{where} is {size_of(part)}, but the blocks and the constraints make it "
            f"{shape[0]:,} x {shape[1]:,}"
        )
    return part if part.shape == shape else part.T
