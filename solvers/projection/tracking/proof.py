"""The proof that a tracked subspace misses no eigenvalue of Z above a level, which is at most 0.

1. At a reference step, bounds `lambda_(j+1) <= rho_j` are known: from an eigendecomposition, or
   because `rho I - Z + (a PSD matrix of rank j)` has a Cholesky factor.
2. By Weyl's inequality they hold later with `rho_j + drift`. The summed step norms are one such
   drift. A far smaller one comes from Y = Z - X, with X built from the tracked pairs: Y has Z's
   eigenvalues but for those, which it turns into 0, and it stands still while only X moves.
3. So at most j eigenvalues lie above that bound. The r wanted Ritz pairs account for r of them.
   If `(Z - rho)(Z - level)` is negative on the span of the next j - r Ritz vectors, the guards,
   then the others lie between rho and the level (Kato, Temple, Lehmann). Only the squares of the
   guards' residuals enter, so the guards may be rough.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from instances.cone import SQRT2, Array
from solvers.kernels import combine, unpack
from solvers.native.compiler import kernel
from solvers.native.sharing import triangle_span
from solvers.native.team import Shared

EPS = float(np.finfo(np.float64).eps)
# A new bound goes this far from the estimated eigenvalue into the gap above it. The rest of the gap
# is the budget for drift.
MARGIN = 0.2


class RitzPairs(NamedTuple):
    """Ritz pairs by falling value, as rows, with their residuals' norms. `rank` are wanted."""

    values: Array
    vectors: Array
    errors: Array
    rank: int
    error: float  # the Frobenius norm of the wanted pairs' residuals


class Proof:
    """Bounds on the eigenvalues of `sign smat(z)`, kept valid as z moves.

    `bounds[j]` bounds eigenvalue j + 1, counted from the top, at the reference. Throughout, x is
    the matrix that the wanted pairs rebuild.
    """

    def __init__(self, z: Array, x: Array, sign: float, level: float, bounds: Array) -> None:
        self._sign, self._level = sign, level
        self._drift, self._measured, self._reference = 0.0, True, np.empty_like(z)
        self._rebase(z, x, bounds)

    def advance(self, moved: float) -> None:
        """Take note of a step of Frobenius norm at most `moved`."""
        self._drift += moved
        self._measured = False

    def excludes_all(self, z: Array, x: Array, n: int) -> bool:
        """Whether no eigenvalue at all is above the level. Sets x to 0, for no pairs."""
        x.fill(0.0)
        if self._level <= self._bounds[0] + self._drift < np.inf:
            self._drift = min(self._drift, _rise(z, self._sign, x, self._reference, n))
        return bool(self._bounds[0] + self._drift < self._level)

    def shortfall(self, z: Array, x: Array, ritz: RitzPairs) -> float:
        """Below 1 if the wanted pairs are proved to be all that is above the level.

        If not, the guards' squared residuals must shrink by this factor; inf if that cannot help.
        """
        # Splitting off the wanted pairs changes a matrix by their residuals.
        known = ritz.values, ritz.errors, ritz.rank, self._level, self._bounds
        factor = _shortfall(*known, self._drift + ritz.error)
        if factor >= 1 and not self._measured:
            rise = _rise(z, self._sign, x, self._reference, ritz.vectors.shape[1]) + 2 * ritz.error
            self._drift, self._measured = min(self._drift, rise), True
            factor = _shortfall(*known, self._drift + ritz.error)
        return factor

    def renew(self, z: Array, x: Array, ritz: RitzPairs) -> bool:
        """Try for a new bound, in the widest gap among the guards, by a Cholesky factorisation."""
        estimates = (ritz.values + ritz.errors)[ritz.rank :]  # a Ritz value errs on the low side
        gaps = np.append(self._level, ritz.values[ritz.rank : -1]) - estimates
        widest = int(np.argmax(gaps))
        j, gap = ritz.rank + widest, gaps[widest]
        if not gap > 0:
            return False
        rho = estimates[widest] + MARGIN * gap

        work = np.empty(ritz.vectors.shape[1:] * 2, order="F")
        unpack(z, -self._sign, work)
        diagonal = np.einsum("ii->i", work)
        diagonal += rho
        lift = ritz.values[:j] - rho + max(gap, abs(rho))
        if j:
            factor = ritz.vectors[:j, ::-1].T * np.sqrt(lift)  # in the order of `unpack`
            blas.dsyrk(1.0, factor, 1.0, work, lower=1, overwrite_c=1)
        # A factorisation that succeeds in floating point proves definiteness up to this much.
        rounding = (len(work) + 1) * EPS * (np.abs(diagonal).sum() + lift.sum())
        if lapack.dpotrf(work, lower=1, clean=0, overwrite_a=1)[1] != 0:
            return False
        bounds = np.full(len(self._bounds), np.inf)
        bounds[j] = rho + rounding + 2 * ritz.error
        self._rebase(z, x, bounds)
        return True

    def _rebase(self, z: Array, x: Array, bounds: Array) -> None:
        combine(x, -self._sign, z, self._reference)
        self._bounds = bounds
        self._drift, self._measured = 0.0, True


@kernel
def _shortfall(
    values: Array, errors: Array, rank: int, level: float, bounds: Array, drift: float
) -> float:
    best = np.inf
    for j in range(rank, len(bounds)):
        rho = bounds[j] + drift
        if not rho < level or (j > rank and values[j - 1] <= rho):
            continue
        total = 0.0
        for guard in range(rank, j):
            total += errors[guard] ** 2 / ((values[guard] - rho) * abs(level - values[guard]))
        if total < best:
            best = total
    return best


def _rise(z: Array, sign: float, x: Array, reference: Array, n: int) -> float:
    """A bound on lambda_max(smat(sign z - x + reference)): the Frobenius norm, or Gershgorin's."""
    sums = _discs.rows(len(z), n + 1, z, sign, x, reference).sum(axis=0)
    return float(min(np.sqrt(sums[n]), sums[:n].max() / SQRT2))


@Shared
def _discs(
    part: int, parts: int, z: Array, sign: float, x: Array, reference: Array, sums: Array
) -> None:
    """A part's share of sqrt(2) times each disc's right end, and then of the squared norm."""
    discs, square, n = sums[part], 0.0, sums.shape[1] - 1
    for i in range(n):
        discs[i] = 0.0
    first, end = triangle_span(n, part, parts)
    for j in range(first, end):
        top, column = j * (j + 1) // 2, 0.0
        z_j, x_j, old = z[top : top + j + 1], x[top : top + j + 1], reference[top : top + j + 1]
        for i in range(j):
            size = abs(sign * z_j[i] - x_j[i] + old[i])
            square += size * size
            discs[i] += size
            column += size
        centre = sign * z_j[j] - x_j[j] + old[j]
        square += centre * centre
        discs[j] = column + SQRT2 * centre
    discs[n] = square
