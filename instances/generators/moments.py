"""Second-order moment relaxations: X stands for v v', with v the monomials of degree 0 to 2.

A monomial is a row of variable numbers, ascending, where 0 stands for the factor 1. So v is
(0, 0), (0, 1), ..., (0, n), (1, 1), (1, 2), ..., (n, n).
"""

from math import comb
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from instances.building.coordinates import Indices, share
from instances.cone import Array, Cone
from instances.generators.constraints import ConstraintList
from instances.generators.recipe import Seed, Seeded
from instances.sdp import SDP

Variables = Annotated[int, Field(ge=1, description="variables")]


class _MomentMatrix:
    """Which entries of X hold the same moment, and the constraints that say so."""

    def __init__(self, cone: Cone, n: int, binary: bool) -> None:
        self.n = n
        self.basis = np.column_stack(np.triu_indices(n + 1)).astype(np.int16)
        self.j, self.i = np.tril_indices(len(self.basis))  # in svec order
        monomials = np.sort(np.hstack([self.basis[self.i], self.basis[self.j]]), axis=1)
        if binary:  # x^2 = 1
            for k in range(3):
                monomials[monomials[:, k] == monomials[:, k + 1], k : k + 2] = 0
        keys = self._keys(monomials)
        self.moments, self.first = np.unique(keys, return_index=True)

        # Each entry equals the next one of its moment. Such chains are independent, and make
        # A A* tridiagonal; tying all entries to the first would give it dense blocks.
        order = np.argsort(keys, kind="stable")
        same = keys[order[:-1]] == keys[order[1:]]
        this, following = order[:-1][same], order[1:][same]
        self.constraints = ConstraintList(cone)
        self.constraints.add((1, 0, 0), equals=1)
        self.constraints.add(
            (1, self.i[this], self.j[this]), (-1, self.i[following], self.j[following])
        )

    def _keys(self, monomials: np.ndarray) -> Indices:
        return np.sort(monomials).astype(np.int64) @ (self.n + 1) ** np.arange(3, -1, -1)

    def holding(self, monomials: np.ndarray) -> Indices:
        """The first svec coordinate that holds each monomial, given as four variable numbers."""
        return self.first[np.searchsorted(self.moments, self._keys(monomials))]

    def objective(self, place: Indices, coefficients: Array) -> Array:
        """C, from the coefficients of the entries at the distinct coordinates `at`."""
        C = np.zeros(len(self.i))
        C[place] = coefficients * share(self.i[place], self.j[place])
        return C


class Bqp(Seeded):
    """Moment relaxation of minimising x'Qx + c'x over x in {-1, 1}^n, with Q Gaussian."""

    family = "bqp"
    always_named = ("n", "seed")

    n: Variables = 10
    c: Literal["gaussian", "zero"] = Field(
        "gaussian", description="gaussian (the paper's r1) or zero (r2)"
    )
    seed: Seed = 0

    @property
    def order(self) -> int:
        return comb(self.n + 2, 2)

    def data(self) -> tuple[Array, Array]:
        """Q and c."""
        rng = self.rng()
        G, c = rng.standard_normal((self.n, self.n)), rng.standard_normal(self.n)
        return (G + G.T) / 2, c if self.c == "gaussian" else np.zeros(self.n)

    def build(self) -> SDP:
        X = _MomentMatrix(self.cone, self.n, binary=True)
        Q, c = self.data()
        # The objective is w' F w with w = (1, x), and v begins with w.
        F = np.block([[np.zeros((1, 1)), c[None] / 2], [c[:, None] / 2, Q]])
        place = np.arange(comb(self.n + 2, 2))
        i, j = X.i[place], X.j[place]
        return X.constraints.problem(
            self.name, X.objective(place, F[i, j] * np.where(i == j, 1, 2))
        )


class Qs(Seeded):
    """Moment relaxation of minimising a quartic with Gaussian coefficients on the unit sphere."""

    family = "qs"
    always_named = ("n", "seed")

    n: Variables = 10
    seed: Seed = 0

    @property
    def order(self) -> int:
        return comb(self.n + 2, 2)

    def coefficients(self) -> Array:
        """One for each monomial, in the order of combinations_with_replacement(range(n + 1), 4)."""
        return self.rng().standard_normal(comb(self.n + 4, 4))

    def build(self) -> SDP:
        X = _MomentMatrix(self.cone, self.n, binary=False)
        # v (x_1^2 + ... + x_n^2 - 1) = 0. Column k of `at` holds v x_k^2, and column 0 holds v.
        squares = (np.full_like(X.basis, k) for k in range(self.n + 1))
        place = np.column_stack([X.holding(np.hstack([X.basis, square])) for square in squares])
        i, j = X.i[place], X.j[place]
        X.constraints.add((1, i[:, 1:], j[:, 1:]), (-1, i[:, 0], j[:, 0]))
        return X.constraints.problem(self.name, X.objective(X.first, self.coefficients()))
