"""From the entries of full matrices to the standard form in svec coordinates."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from instances.building.coordinates import Indices, coordinate, share
from instances.cone import Array, Cone
from instances.errors import InputError

# A difference between M[i, j] and M[j, i] below this share of the largest entry is rounding.
ROUNDING = 1e-12


class StandardForm(NamedTuple):
    """The fields of an `SDP` that follow its name."""

    cone: Cone
    A: sp.csr_array
    b: Array
    C: Array
    objective_sign: int
    notes: tuple[str, ...]


class MatrixEntries:
    """Collects C as matrix 0 and A_k as matrix k. X is symmetric, so only (M + M') / 2 counts."""

    def __init__(self, cone: Cone, b: Array, source: str) -> None:
        if not len(b):
            raise InputError(f"{source}: b is empty; give at least one constraint")
        self.cone, self.b = cone, b
        self._entries: list[tuple[np.ndarray, ...]] = [(np.empty(0, dtype=np.int64),) * 5]
        self._svec: list[tuple[np.ndarray, ...]] = []

    def add(
        self, matrix: int | Indices, block: int | Indices, i: Indices, j: Indices, values: Array
    ) -> None:
        """Entries of either triangle, with i = j outside PSD blocks."""
        self._entries.append(tuple(np.broadcast_arrays(matrix, block, i, j, values)))

    def add_svec(self, matrix: Indices, place: Indices, values: Array) -> None:
        self._svec.append((matrix, place, values))

    def standard_form(self, objective_sign: int = 1) -> StandardForm:
        """`objective_sign` is -1 if matrix 0 is to be maximised."""
        matrix, block, i, j, values = map(np.concatenate, zip(*self._entries, strict=True))
        place = coordinate(self.cone, block, i, j)
        shape = len(self.b) + 1, self.cone.t
        skew = sp.csr_array(
            (values * np.sign(i.astype(np.int64) - j), (matrix, place)), shape=shape
        )
        largest = np.zeros(shape[0])
        np.maximum.at(largest, matrix, np.abs(values))
        rows = np.repeat(np.arange(shape[0]), np.diff(skew.indptr))
        lopsided = len(np.unique(rows[np.abs(skew.data) > ROUNDING * largest[rows]]))
        note = f"matrices M that are not symmetric count as (M + M') / 2 ({lopsided:,})"

        parts = [(matrix, place, values * share(i, j)), *self._svec]
        matrix, place, values = map(np.concatenate, zip(*parts, strict=True))
        F = sp.csr_array((values, (matrix, place)), shape=shape)
        C = objective_sign * F[:1].toarray()
        return StandardForm(
            self.cone, F[1:], self.b, C, objective_sign, (note,) if lopsided else ()
        )
