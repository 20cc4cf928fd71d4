"""Following the eigenpairs on one side of zero from step to step, starting at an anchor."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from instances.cone import Array
from solvers.native.blas import inner, mix
from solvers.native.sharing import BASIS, indices
from solvers.native.team import Shared, current
from solvers.projection import costs
from solvers.projection.direct.decomposition import RESIDUAL_FLOOR, eigenvectors
from solvers.projection.direct.reduction import Reduction
from solvers.projection.hint import StepHint
from solvers.projection.lowrank import rebuild
from solvers.projection.tracking.extrapolation import Extrapolation
from solvers.projection.tracking.operators import Dense, Pattern, Structured
from solvers.projection.tracking.preconditioner import TINY, Preconditioner
from solvers.projection.tracking.proof import Proof, RitzPairs

# With fresh eigenpairs as the preconditioner, a step takes this many sweeps.
USUAL_SWEEPS = 2
# A proof that lacks no more than this factor is left to the next sweep, which refines the guards.
GUARD_REACH = 4.0
GUARD_REST = 6  # steps after which the guards are corrected, even if the proof can do without
# The preconditioner trusts the anchor's eigenvalues to this share of the gap that the guards span.
TRUSTED_GAP = 0.05
SINGLE = 1e-7  # the relative accuracy of its vectors


class Side(NamedTuple):
    """The eigenvalues of sign Z above `level` are the wanted ones."""

    sign: float
    level: float


@dataclass
class Workspace:
    """What a block keeps from one anchor to the next, and a count of its work."""

    pattern: Pattern | None
    history: Extrapolation = field(default_factory=Extrapolation)
    decompositions: int = 0
    sweeps: int = 0
    renewals: int = 0


def tracked_size(rank: int) -> int:
    """The wanted pairs and their guards, which catch an eigenvalue before it crosses zero."""
    return rank + max(6, rank // 8)


class Tracker:
    """The wanted eigenpairs of one side of Z, and some guards below them.

    It writes the matrix of the wanted pairs into x, at the anchor and at every step that it
    follows. `spent` is the estimated cost of the last step, and `wasted` what a fresh anchor would
    have saved so far.
    """

    def __init__(
        self, z: Array, x: Array, T: Reduction, values: Array, side: Side, work: Workspace
    ) -> None:
        self.side, self._work = side, work
        rank = int(np.count_nonzero(values > side.level))
        self._n, self._k = n, k = len(values), tracked_size(rank)
        vectors = eigenvectors(current.board, T, side.sign, values[:k], 0.0)
        self.ritz = RitzPairs(values[:k], vectors, np.zeros(k), rank, 0.0)
        rebuild(current.board, values[:rank], vectors, x)
        work.history.record(vectors[:rank])

        self._floor = RESIDUAL_FLOOR * max(values[0], -values[-1], TINY)
        self._proof = Proof(z, x, *side, bounds=values[: k + 1] + math.sqrt(n) * self._floor)
        self._preconditioner = Preconditioner(
            values[k:],
            eigenvectors(current.board, T, side.sign, values, SINGLE * T.scale)[k:],
            TRUSTED_GAP * (values[max(rank - 1, 0)] - values[k]),
        )
        self.spent = self.wasted = 0.0
        self._guards_age = 0

    def follow(self, z: Array, x: Array, hint: StepHint) -> bool:
        """Bring `ritz` and x up to z.

        False means that this could not be done, or not proved, for less than an anchor costs.
        """
        self._proof.advance(hint.distance)
        self.spent = 0.0
        if self.ritz.rank == 0 and self._proof.excludes_all(z, x, self._n):
            return True

        sweep_cost = costs.sweep(self._n, self._k)
        affordable = costs.anchor(self._n) / sweep_cost
        Z, V = self._operator(z, hint), self._work.history.predict(self.ritz.vectors)
        ZV, last_excess, may_renew = np.empty_like(V), math.inf, True
        Z.times(V, ZV)
        self._guards_age += 1
        for sweeps in range(1, int(affordable) + 1):
            self.spent += sweep_cost
            turned = self._rayleigh_ritz(V, ZV)
            ritz = self.ritz
            if turned is None or ritz.rank == self._k:
                return False
            ZV, residuals = turned
            excess = ritz.error / max(hint.accuracy, self._floor * math.sqrt(ritz.rank), TINY)
            if excess <= 1:
                rebuild(current.board, ritz.values[: ritz.rank], ritz.vectors, x)
                shortfall = self._proof.shortfall(z, x, ritz)
                if shortfall > GUARD_REACH and may_renew:
                    may_renew, shortfall = False, self._renew(z, x)
                if shortfall < 1:
                    self._accept(sweeps)
                    return True
                if shortfall == math.inf:
                    return False
            elif sweeps > USUAL_SWEEPS and _sweeps_left(excess, last_excess) > affordable:
                return False
            # The guards move slowly and may be rough, so most sweeps leave them as they are.
            if excess <= 1 or sweeps >= USUAL_SWEEPS or self._guards_age >= GUARD_REST:
                count, self._guards_age = self._k, 0
            else:
                count = ritz.rank
            last_excess, V = excess, self._preconditioner.correct(ritz, residuals, count)
            Z.times(V[:count], ZV[:count])
        return False

    def _operator(self, z: Array, hint: StepHint) -> Dense | Structured:
        if self._work.pattern is None or hint.plain is None or self.side.sign < 0:
            return Dense(z, self.side.sign)
        return Structured(z, hint.plain, self.ritz, self._work.pattern)

    def _rayleigh_ritz(self, V: Array, ZV: Array) -> tuple[Array, Array] | None:
        """Set `ritz` from the span of V. Returns its vectors' products with Z, and residuals."""
        self._work.sweeps += 1
        values, rotation, info = lapack.dsygvd(-inner(V, ZV), inner(V, V))
        if info != 0:
            return None
        V, ZV, values = mix(rotation.T, V), mix(rotation.T, ZV), -values
        residuals = np.empty_like(V)
        errors = np.sqrt(
            _subtract.rows(V.size // BASIS, len(V), ZV, V, values, residuals).sum(axis=0)
        )
        rank = int(np.count_nonzero(values > self.side.level))
        self.ritz = RitzPairs(values, V, errors, rank, math.hypot(*errors[:rank]))
        return ZV, residuals

    def _renew(self, z: Array, x: Array) -> float:
        self._work.renewals += 1
        self.spent += costs.cholesky(self._n, self._k)
        is_renewed = self._proof.renew(z, x, self.ritz)
        return self._proof.shortfall(z, x, self.ritz) if is_renewed else math.inf

    def _accept(self, sweeps: int) -> None:
        ritz = self.ritz
        self._work.history.record(ritz.vectors[: ritz.rank])
        ideal = USUAL_SWEEPS * costs.sweep(self._n, tracked_size(ritz.rank))
        self.wasted += max(0.0, sweeps * costs.sweep(self._n, self._k) - ideal)


def _sweeps_left(excess: float, last_excess: float) -> float:
    """How many more sweeps it takes, at the rate of the last one."""
    if last_excess <= 1:  # the rank has just changed, so there is no rate yet
        return 0.0
    return math.log(excess) / math.log(last_excess / excess) if excess < last_excess else math.inf


@Shared
def _subtract(
    part: int, parts: int, ZV: Array, V: Array, values: Array, residuals: Array, squares: Array
) -> None:
    for j in range(len(values)):
        square = 0.0
        for i in indices(V.shape[1], part, parts):
            residuals[j, i] = ZV[j, i] - values[j] * V[j, i]
            square += residuals[j, i] * residuals[j, i]
        squares[part, j] = square
