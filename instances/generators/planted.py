"""Problems whose solution is known: the 3 x 3 toy, and planted ones."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import scipy.sparse as sp
from pydantic import Field

from instances.building import limits
from instances.cone import Array, svec
from instances.errors import InputError
from instances.generators.portable import dot, orthogonal, product
from instances.generators.recipe import Recipe, Seed, Seeded
from instances.sdp import SDP


class Toy(Recipe):
    """The paper's 3 x 3 example, which has no strictly complementary solution."""

    family = "toy"

    @property
    def order(self) -> int:
        return 3

    def build(self) -> SDP:
        """Minimise X33 subject to X11 = 1, X22 + 2 X13 + X33 = 0 and 2 X12 + X33 = 0."""
        A = np.array(
            [
                [[1, 0, 0], [0, 0, 0], [0, 0, 0]],
                [[0, 0, 1], [0, 1, 0], [1, 0, 1]],
                [[0, 1, 0], [1, 0, 0], [0, 0, 1]],
            ],
            dtype=float,
        )
        rows = sp.csr_array(np.array([svec(each) for each in A]))
        return SDP(self.name, self.cone, rows, np.eye(1, 3), svec(np.diag([0.0, 0.0, 1.0])))


@dataclass(frozen=True)
class Solution:
    """A problem with an optimal X, y and S. X and S are in svec coordinates."""

    problem: SDP
    X: Array = field(repr=False)
    y: Array = field(repr=False)
    S: Array = field(repr=False)

    @property
    def objective(self) -> float:
        return dot(self.problem.C, self.X)


class Planted(Seeded):
    """Gaussian constraints around a known solution with a chosen smallest eigenvalue."""

    family = "planted"
    always_named = ("n", "rank", "m", "smallest", "side", "seed")

    n: int = Field(16, ge=2, description="order of X")
    rank: int = Field(3, ge=1, description="eigenvalues of X; S has the other n - rank")
    m: int = Field(90, ge=1, description="constraints")
    smallest: float = Field(
        1e-2, ge=0, le=1, alias="lambda", description="one eigenvalue; the others are 1 to 2"
    )
    side: Literal["primal", "dual"] = Field(
        "primal", description="primal puts lambda in X, dual in S"
    )
    seed: Seed = 0

    @property
    def order(self) -> int:
        return self.n

    def check(self) -> None:
        t = self.cone.t
        if self.rank >= self.n:
            raise InputError(f"{self.name}: rank must be below n")
        if self.m > t:
            raise InputError(
                f"{self.name}: at most n (n + 1) / 2 = {t} constraints are independent; lower m"
            )
        limits.require_at_most(self.name, self.m * t, limits.MAX_NONZEROS, "entries of A")

    def solution(self) -> Solution:
        """The random numbers depend on neither lambda nor side, so a seed isolates their effect."""
        rng = self.rng()
        Q, values = orthogonal(rng, self.n), 1 + rng.random(self.n)
        A, y = rng.standard_normal((self.m, self.cone.t)), rng.standard_normal(self.m)
        values[self.rank - 1 if self.side == "primal" else self.rank] = self.smallest
        X, S = (
            svec(product(Q[part].T * values[part], Q[part]))
            for part in (slice(self.rank), slice(self.rank, None))
        )
        b, C = product(A, X[:, None]), S + product(y[None], A)[0]
        problem = SDP(self.name, self.cone, sp.csr_array(A), b, C, origin=self.origin)
        return Solution(problem, X, y, S)

    def build(self) -> SDP:
        return self.solution().problem
