"""The paper's linearisation M at a limit (section 4), and nondegeneracy (section 1).

Where the constraints on the tangent space fit in a dense matrix, the answers come from that
matrix. Elsewhere they come from products, each of one affine projection and O(n^2 r) operations.
"""

import math
import time
from dataclasses import dataclass
from functools import cached_property

from instances import SDP
from instances.cone import Array
from solvers.affine.step import AffineStep
from solvers.derivative.constraints import Constraints
from solvers.derivative.directional import Directional
from solvers.derivative.faces import Eigenbasis, Operator
from solvers.derivative.krylov import (
    ROUGH_SHRINK,
    Gap,
    OutOfTime,
    check_time,
    gap_by_powers,
    low_end,
)
from solvers.derivative.reduced import Angles, Reduced, angles_at, least_kept
from solvers.derivative.slowest import slowest_gap
from solvers.derivative.tangent import Tangent, tangent_fits

# Two subspaces meet when the square of their least angle is below a threshold. It follows the
# error of the eigenvectors, between the rounding errors of the affine projection and the size at
# which true angles begin: a squared angle of 1e-8 already means a rate of 1 - 1e-8.
LEAST_ZERO, GREATEST_ZERO = 1e-11, 1e-8
FAR_ACCURACY = 3e-3  # of a residual; a symmetric eigenvalue has about the square of it
OUT_OF_TIME = "the time budget ran out"
TOO_FAR = "the last iterate is too far from the limit"
NOT_CONVERGED = "the spectral radius did not converge, and is only an estimate"
DIRECTIONAL = "the limit is singular, so the rate is an estimate from the directional derivative"
UNSTEADY = "the limit is singular, and the directional derivative shows no steady rate"


class UnresolvedAngle(Exception):
    """An angle is too small to tell from zero at this distance from the limit."""


@dataclass(frozen=True)
class Theory:
    """What the theory says at a limit. `theory_note` explains any empty or uncertain value."""

    primal_nondegenerate: bool | None = None
    dual_nondegenerate: bool | None = None
    rate_bound: float | None = None
    rate_predicted: float | None = None
    theory_note: str | None = None


class Linearisation:
    """ADMM's one-step map, linearised at Z. The limit lies within `distance` of Z.

    Eigenvalues of Z up to `negligible` in size count as zero. M needs there to be none, and
    otherwise `theory` takes the rates from `Directional`. Angles up to `zero_angle` count as zero;
    by default it follows from `distance`.

    >>> Linearisation(problem, result.state.Z, distance=1e-8).theory(seconds=20).rate_predicted
    """

    def __init__(
        self,
        problem: SDP,
        Z: Array,
        distance: float = 0.0,
        negligible: float = 0.0,
        affine: AffineStep | None = None,
        zero_angle: float | None = None,
    ) -> None:
        self._problem, self._negligible = problem, negligible
        self._P = (affine or AffineStep(problem)).project
        self._basis = Eigenbasis(problem.cone, Z)
        self._Omega, self._stretch = self._basis.weighting("theta"), 1.0
        self._bounds: dict[float, float] = {}
        self._turn = 2 * distance / min(map(self._basis.gap, (negligible, -negligible)))
        self._zero = min(max(self._turn**2, LEAST_ZERO), GREATEST_ZERO)
        self.zero_angle = math.sqrt(self._zero) if zero_angle is None else zero_angle
        self.is_dense = tangent_fits(problem.m, self._basis, -negligible)

    def stretch(self, factor: float) -> None:
        """Move to the limit X - `factor` sigma S, where Z was X - sigma S."""
        self._Omega, self._stretch = self._basis.weighting("theta", stretch=factor), factor

    def M(self, H: Array) -> Array:
        """P (Omega-perp o H) + P-perp (Omega o H)."""
        kept = self._Omega(H)
        return kept + self._P(H - 2 * kept)

    def M_adjoint(self, H: Array) -> Array:
        in_range = self._P(H)
        return in_range + self._Omega(H - 2 * in_range)

    def primal_nondegenerate(self, deadline: float = math.inf) -> bool:
        """Whether N_X meets range(A*) only in 0: their intersection is null for P-perp + Pi_T."""
        check_time(deadline)
        if self.is_dense:
            return self._are_positive(self._angles.primal)
        tangent = self._basis.weighting(1.0, self._negligible)
        return self._is_definite(lambda H: H - self._P(H) + tangent(H), deadline)

    def dual_nondegenerate(self, deadline: float = math.inf) -> bool:
        """Whether N_S meets null(A) only in 0: their intersection is null for P + I - Pi_N."""
        check_time(deadline)
        if self.is_dense:
            return self._are_positive(self._angles.dual)
        normal = self._basis.weighting(0.0, -self._negligible)
        return self._is_definite(lambda H: self._P(H) + H - normal(H), deadline)

    def rate_bound(self, deadline: float = math.inf) -> float:
        """||M - Pi_Fix||. Fix(M) is the null space of I - M* M, whose next eigenvalue gives it."""
        if self._stretch not in self._bounds:
            t, zero = self._problem.t, self._zero
            found = low_end(lambda H: H - self.M_adjoint(self.M(H)), t, zero, deadline)
            self._require_resolved(found.least)
            self._bounds[self._stretch] = math.sqrt(max(0.0, 1 - found.least))
        return self._bounds[self._stretch]

    def gap(self, deadline: float = math.inf, rough: bool = False) -> Gap:
        """1 - the spectral radius of M - Pi_Fix, and whether it converged.

        With `rough`, an estimate to some per cent will do where the products are costly.
        """
        check_time(deadline)
        if self.is_dense:
            return slowest_gap(self._reduced, self._stretch, deadline)
        if not self._bounds:
            self.rate_bound(deadline)
        # 1 - ||M||^2 is the least of 2 <v, D (I - D) v> + ||v - M v||^2, and a change of sigma
        # lowers it by about its own factor at most. So a bound at another sigma will do.
        bound = min(
            1 - (1 - known) * min(at / self._stretch, self._stretch / at)
            for at, known in self._bounds.items()
        )
        blur = min(self._turn, math.sqrt(self._zero))
        return gap_by_powers(self.M, self._problem.t, bound, blur, deadline, rough)

    def least_seconds(self, gap: float) -> float:
        """The time that products need for even a rough value of a gap of this size."""
        began = time.thread_time()
        self.M(self._problem.C)
        return (time.thread_time() - began) * -math.log(ROUGH_SHRINK) / gap

    def far_gap(self, is_above: bool, deadline: float = math.inf) -> float:
        """What the gap tends to, far above or far below the best sigma, by a symmetric problem.

        Far above, the slow modes lie in the range of A*, where I - M acts as D. Far below they lie
        in the null space of A, where it acts as I - D.
        """

        def apply(H: Array) -> Array:
            if is_above:
                return H - self._P(H - self._Omega(self._P(H)))
            kept = self._Omega(H - self._P(H))
            return H - kept + self._P(kept)

        return low_end(apply, self._problem.t, self._zero, deadline, accuracy=FAR_ACCURACY).least

    def theory(self, rates: bool = True, seconds: float = math.inf) -> Theory:
        """Nondegeneracy, and then the two rates, as far as `seconds` allow."""
        deadline = time.monotonic() + seconds
        primal = dual = bound = predicted = None
        notes = []
        try:
            primal = self.primal_nondegenerate(deadline)
            dual = self.dual_nondegenerate(deadline)
            if rates and (abs(self._basis.values) <= self._negligible).any():
                predicted, _, is_cut = self.directional.rate(deadline)
                notes += [DIRECTIONAL] if predicted is not None else [] if is_cut else [UNSTEADY]
                check_time(deadline)
                if primal and dual:
                    bound = self.directional.rate_bound(self._zero, deadline)
            elif rates:
                if self.is_dense:
                    for angles in self._angles:
                        self._require_resolved(least_kept(angles, self.zero_angle) ** 2)
                else:
                    bound = self.rate_bound(deadline)
                gap = self.gap(deadline)
                predicted = 1 - gap.value
                notes += [] if gap.converged else [NOT_CONVERGED]
                bound = self.rate_bound(deadline)
        except OutOfTime:
            notes.append(OUT_OF_TIME)
        except UnresolvedAngle:
            notes.append(TOO_FAR)
        return Theory(primal, dual, bound, predicted, "; ".join(notes) or None)

    @cached_property
    def directional(self) -> Directional:
        """What takes the place of M at a singular limit."""
        return Directional(self._basis, self._P, self._negligible, self._turn)

    @cached_property
    def _tangent(self) -> Tangent:
        return Tangent(Constraints(self._problem), self._basis, -self._negligible)

    @cached_property
    def _angles(self) -> Angles:
        return angles_at(self._tangent, self._negligible)

    @cached_property
    def _reduced(self) -> Reduced:
        return Reduced(self._tangent, self.zero_angle)

    def _are_positive(self, angles: Array) -> bool:
        if (angles <= self.zero_angle).any():
            return False
        self._require_resolved(least_kept(angles, 0.0) ** 2)
        return True

    def _is_definite(self, operator: Operator, deadline: float) -> bool:
        found = low_end(operator, self._problem.t, self._zero, deadline, stop_at_null=True)
        if not found.has_null_space:
            self._require_resolved(found.least)
        return not found.has_null_space

    def _require_resolved(self, squared_angle: float) -> None:
        if squared_angle <= self._turn**2:
            raise UnresolvedAngle
