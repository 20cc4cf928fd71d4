"""Following the eigenpairs on one side of zero from step to step, starting at an anchor."""

import math

import numpy as np
from scipy.linalg import lapack
from scipy.linalg.blas import dgemm, sgemm

from instances.cone import Array
from solvers import costs
from solvers.eigen import Decomposition
from solvers.extrapolation import Extrapolation
from solvers.kernels import kernel, norm, unpack
from solvers.lowrank import rebuild
from solvers.move import Move
from solvers.operators import Dense, Pattern, Structured
from solvers.proof import Proof, Ritz

# Rounding leaves a residual of about this times ||Z||_2 in each eigenpair.
RESIDUAL_FLOOR = 2e-15
# With fresh eigenpairs as the preconditioner, a step takes this many sweeps.
USUAL_SWEEPS = 2
# A proof that lacks no more than this factor is left to the next sweep, which refines the guards.
GUARD_REACH = 4.0
TINY = 1e-300


class Tracker:
    """The eigenpairs of `sign smat(z)` above `level`, and some guards below them.

    It writes the matrix of those pairs into x, at the anchor and at every step that it follows.
    `spent` is the estimated cost of the last step, and `wasted` what a fresh anchor would have
    saved so far.
    """

    def __init__(
        self,
        z: Array,
        x: Array,
        anchor: Decomposition,
        k: int,
        sign: float,
        level: float,
        pattern: Pattern | None,
    ) -> None:
        n = len(anchor.values)
        self.sign, self._level, self._n, self._k = sign, level, n, k
        self._pattern = pattern if sign > 0 else None
        falling = -1 if sign > 0 else 1
        tracked, others = ((n - k, n), (0, n - k)) if sign > 0 else ((0, k), (k, n))
        values = sign * anchor.values[::falling]
        rank = int(np.count_nonzero(values > level))
        self._other_values = sign * anchor.values[slice(*others)]
        self._other_vectors = anchor.rough_vectors(*others)
        vectors = np.asfortranarray(anchor.vectors(*tracked)[:, ::falling])
        self.ritz = Ritz(values[:k], vectors, np.zeros(k), rank, 0.0)
        rebuild(values[:rank], vectors, x)

        self._floor = RESIDUAL_FLOOR * max(values[0], -values[-1], TINY)
        self._least_gap = 0.05 * (values[max(rank - 1, 0)] - values[k])
        self._proof = Proof(z, x, sign, level, values[: k + 1] + math.sqrt(n) * self._floor)
        self._history = Extrapolation()
        self._history.record(vectors[:, :rank])
        self.spent = self.wasted = 0.0
        self.sweeps = self.renewals = 0

    def follow(self, z: Array, x: Array, move: Move, work: Array) -> bool:
        """Bring `ritz` and x up to z.

        False means that this could not be done, or not proved, for less than an anchor costs.
        """
        self._proof.advance(move.distance)
        self.spent = 0.0
        if self.ritz.rank == 0:
            x.fill(0.0)
            no_pairs = Ritz(np.full(self._k, -np.inf), self.ritz.vectors, self.ritz.errors, 0, 0.0)
            if self._proof.shortfall(z, x, no_pairs) < 1:
                return True
            self._proof.advance(0.0)

        sweep_cost = costs.sweep(self._n, self._k)
        affordable = costs.anchor(self._n) / sweep_cost
        Z: Dense | Structured
        if self._pattern is None or move.last_x is None:
            Z = Dense(z, self.sign, work)
        else:
            Z = Structured(z, move.last_x, self.ritz, self._pattern)
        V = self.ritz.vectors.copy(order="F")
        self._history.predict(V)
        last, may_renew = math.inf, True
        for sweeps in range(1, int(affordable) + 1):
            self.sweeps += 1
            self.spent += sweep_cost
            residuals = self._rayleigh_ritz(Z, V)
            ritz = self.ritz
            if residuals is None or ritz.rank == self._k:
                return False
            excess = ritz.error / max(move.accuracy, self._floor * math.sqrt(ritz.rank), TINY)
            if excess <= 1:
                rebuild(ritz.values[: ritz.rank], ritz.vectors, x)
                shortfall = self._proof.shortfall(z, x, ritz)
                if shortfall > GUARD_REACH and may_renew:
                    may_renew, shortfall = False, self._renew(z, x, work)
                if shortfall < 1:
                    self.wasted += max(0, sweeps - USUAL_SWEEPS) * sweep_cost
                    self._history.record(ritz.vectors[:, : ritz.rank])
                    return True
                if shortfall == math.inf:
                    return False
            elif sweeps > USUAL_SWEEPS and _sweeps_left(excess, last) > affordable:
                return False
            last, V = excess, self._corrected(residuals)
        return False

    def _renew(self, z: Array, x: Array, work: Array) -> float:
        self.renewals += 1
        self.spent += costs.cholesky(self._n, self._k)
        if not self._proof.renew(z, x, self.ritz, work):
            return math.inf
        shortfall = self._proof.shortfall(z, x, self.ritz)
        if shortfall >= 1:
            unpack(z, self.sign, work)  # more sweeps follow, and the factor took Z's place
        return shortfall

    def _rayleigh_ritz(self, Z: Dense | Structured, V: Array) -> Array | None:
        """Set `ritz` from the span of V, and return the residuals."""
        ZV = Z.times(V)
        values, rotation, info = lapack.dsygvd(
            dgemm(-1.0, V, ZV, trans_a=1), dgemm(1.0, V, V, trans_a=1), overwrite_a=1, overwrite_b=1
        )
        if info != 0:
            return None
        V, residuals, values = dgemm(1.0, V, rotation), dgemm(1.0, ZV, rotation), -values
        errors, rank = (
            _subtract(residuals.T, V.T, values),
            int(np.count_nonzero(values > self._level)),
        )
        self.ritz = Ritz(values, V, errors, rank, norm(errors[:rank]))
        return residuals

    def _corrected(self, residuals: Array) -> Array:
        """V + (theta - Z)^-1 R, with the anchor's untracked eigenpairs standing in for Z."""
        ritz, Q = self.ritz, self._other_vectors
        unit = np.empty(residuals.shape, dtype=np.float32, order="F")
        _normalise(residuals.T, ritz.errors, unit.T)
        coefficients = sgemm(1.0, Q, unit, trans_a=1)
        _divide_by_gaps(
            coefficients.T, ritz.values, ritz.errors, self._other_values, self._least_gap
        )
        return ritz.vectors + sgemm(1.0, Q, coefficients)


def _sweeps_left(excess: float, last: float) -> float:
    """How many more sweeps it takes, at the rate of the last one."""
    return (
        math.log(excess) / math.log(last / excess) if excess < last else math.inf if last > 1 else 0
    )


@kernel
def _subtract(products: Array, vectors: Array, values: Array) -> Array:
    """Turn the rows Z v into residuals Z v - theta v, and return their norms."""
    norms = np.empty(len(values))
    for j in range(len(values)):
        residual, vector, square = products[j], vectors[j], 0.0
        for i in range(len(residual)):
            residual[i] -= values[j] * vector[i]
            square += residual[i] * residual[i]
        norms[j] = np.sqrt(square)
    return norms


@kernel
def _normalise(residuals: Array, norms: Array, out: Array) -> None:
    """Unit rows fit single precision, whatever the scale of the data."""
    for j in range(len(norms)):
        source, target, factor = residuals[j], out[j], 1.0 / max(norms[j], 1e-300)
        for i in range(len(source)):
            target[i] = source[i] * factor


@kernel
def _divide_by_gaps(
    coefficients: Array, values: Array, norms: Array, others: Array, least_gap: float
) -> None:
    for j in range(len(values)):
        row = coefficients[j]
        least = max(2 * norms[j], least_gap, 1e-300)
        for i in range(len(others)):
            row[i] *= norms[j] / max(values[j] - others[i], least)
