"""From a conic program, as CBF files and CVXPY state one, to the standard form and back."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy.sparse as sp

from instances.building import limits
from instances.building.coordinates import Indices
from instances.cone import Array, Block, Cone
from instances.errors import InputError
from instances.sdp import SDP

Form = Literal["primal", "dual"]

_DUAL_NOTE = (
    "it is solved in the dual form: its variables are y, and primal and dual change places, also "
    "in the statuses"
)


@dataclass(frozen=True)
class ConicProgram:
    """Minimise c'x + constant, subject to G x + h in {0} x `cone`.

    The first `equalities` rows are the zero ones. `sign` is -1 if the source maximises the negative
    of that objective.
    """

    name: str
    c: Array
    constant: float
    G: sp.csr_array
    h: Array
    equalities: int
    cone: Cone
    sign: int = 1

    def translate(self, form: Form | None = None) -> "Translation":
        """The SDP in the given form, or in the one with the smaller m + t."""
        if not len(self.h) or not len(self.c):
            missing = "constraints" if len(self.c) else "variables"
            raise InputError(f"{self.name}: the problem has no {missing}, so it is no SDP")
        rows, columns = self._pivots()
        has_equations = len(rows) < len(self.h)
        if form == "primal" and not has_equations:
            raise InputError(f"{self.name}: its primal form has no constraint; use the dual form")
        # Each pivot takes one equation and one free variable from the primal form, whose m + t
        # then exceeds the dual form's by the cone's length less twice the pivots.
        if form == "dual" or (not form and (self.cone.t > 2 * len(rows) or not has_equations)):
            return self._dual()
        return self._primal(rows, columns)

    def _pivots(self) -> tuple[Indices, Indices]:
        """Rows of the cone that hold one variable alone, and those variables, each at most once."""
        rows = np.flatnonzero(np.diff(self.G.indptr) == 1)
        rows = rows[rows >= self.equalities]
        entries = self.G.indptr[rows]
        # A pivot is divided by, so the one nearest 1 in order of magnitude is taken.
        order = np.argsort(np.abs(np.log10(np.abs(self.G.data[entries]))).round(), kind="stable")
        columns, first = np.unique(self.G.indices[entries][order], return_index=True)
        return rows[order][first], columns.astype(np.int64)

    def _dual(self) -> "Translation":
        """y = x and S = G x + h. X holds the multipliers, which are free for the equalities."""
        cone = self._with_free(self.equalities)
        sign, offset = -self.sign, self.sign * self.constant
        problem = SDP(self.name, cone, -self.G.T, -self.c, self.h, sign, (_DUAL_NOTE,), offset)
        return Translation(problem, self.equalities)

    def _primal(self, rows: Indices, columns: Indices) -> "Translation":
        """X holds the variables that have no pivot, and then the cone's part of G x + h."""
        free = np.setdiff1d(np.arange(len(self.c)), columns)
        cone, start = self._with_free(len(free)), len(free) - self.equalities
        pivots = self.G.data[self.G.indptr[rows]]
        places = np.r_[free, columns], np.r_[np.arange(len(free)), start + rows]
        values = np.r_[np.ones(len(free)), 1 / pivots]
        T = sp.csr_array((values, places), shape=(len(self.c), cone.t))
        shift = np.zeros(len(self.c))
        shift[columns] = -self.h[rows] / pivots

        others = np.setdiff1d(np.arange(len(self.h)), rows)
        (tied,) = np.nonzero(others >= self.equalities)
        shape = len(others), cone.t
        slacks = sp.csr_array((np.ones(len(tied)), (tied, start + others[tied])), shape=shape)
        G = self.G[others]
        A, b = G @ T - slacks, -self.h[others] - G @ shift
        offset = self.sign * (self.constant + float(self.c @ shift))
        problem = SDP(self.name, cone, A, b, T.T @ self.c, self.sign, (), offset)
        return Translation(problem, self.equalities, (T, shift, len(free)))

    def _with_free(self, count: int) -> Cone:
        free = [Block("free", count)] if count else []
        return limits.checked_cone(self.name, [*free, *self.cone.blocks])


@dataclass(frozen=True)
class Translation:
    """A conic program's SDP. In the primal form x = T X + shift, and X begins with free entries."""

    problem: SDP
    equalities: int
    primal: tuple[sp.csr_array, Array, int] | None = None

    def solution(self, X: Array, y: Array, S: Array) -> tuple[Array, Array]:
        """The program's x, and the multipliers z of its rows, for which G'z = c."""
        if self.primal is None:
            return np.array(y), np.array(X)
        T, shift, free = self.primal
        return T @ X + shift, np.r_[y[: self.equalities], S[free:]]
