"""The paper's linearisation M at a limit (section 4), and nondegeneracy (section 1).

No matrix of order t is formed. A product costs one affine projection and O(n^2 r) operations.
"""

import math
import time
from dataclasses import dataclass

from instances import SDP
from instances.cone import Array
from solvers.affine.step import AffineStep
from solvers.derivative.faces import Eigenbasis, Operator
from solvers.derivative.krylov import OutOfTime, low_end, spectral_radius

# Two subspaces meet when the square of their least angle is below a threshold. It follows the
# error of the eigenvectors, between the rounding errors of the affine projection and the size at
# which true angles begin: a squared angle of 1e-8 already means a rate of 1 - 1e-8.
LEAST_ZERO, GREATEST_ZERO = 1e-11, 1e-8
OUT_OF_TIME = "the time budget ran out"
TOO_FAR = "the last iterate is too far from the limit"


class _Unresolved(Exception):
    """An angle is too small to tell from zero at this distance from the limit."""


@dataclass(frozen=True)
class Theory:
    """What the theory says at a limit. `theory_note` gives the reason for any empty value."""

    primal_nondegenerate: bool | None = None
    dual_nondegenerate: bool | None = None
    rate_bound: float | None = None
    rate_predicted: float | None = None
    theory_note: str | None = None


class Linearisation:
    """ADMM's one-step map, linearised at Z. The limit lies within `distance` of Z.

    Eigenvalues of Z up to `negligible` in size count as zero; M needs there to be none.
    """

    def __init__(
        self,
        problem: SDP,
        Z: Array,
        distance: float = 0.0,
        negligible: float = 0.0,
        affine: AffineStep | None = None,
    ) -> None:
        self._t, self._negligible = problem.t, negligible
        self._P = (affine or AffineStep(problem)).project
        self._basis = Eigenbasis(problem.cone, Z)
        self._Omega = self._basis.weighting("theta")
        self._turn = 2 * distance / min(map(self._basis.gap, (negligible, -negligible)))
        self._zero = min(max(self._turn**2, LEAST_ZERO), GREATEST_ZERO)

    def M(self, H: Array) -> Array:
        """P (Omega-perp o H) + P-perp (Omega o H)."""
        kept = self._Omega(H)
        return kept + self._P(H - 2 * kept)

    def M_adjoint(self, H: Array) -> Array:
        in_range = self._P(H)
        return in_range + self._Omega(H - 2 * in_range)

    def primal_nondegenerate(self, deadline: float = math.inf) -> bool:
        """Whether N_X meets range(A*) only in 0: their intersection is null for P-perp + Pi_T."""
        tangent = self._basis.weighting(1.0, self._negligible)
        return self._is_definite(lambda H: H - self._P(H) + tangent(H), deadline)

    def dual_nondegenerate(self, deadline: float = math.inf) -> bool:
        """Whether N_S meets null(A) only in 0: their intersection is null for P + I - Pi_N."""
        normal = self._basis.weighting(0.0, -self._negligible)
        return self._is_definite(lambda H: self._P(H) + H - normal(H), deadline)

    def rate_bound(self, deadline: float = math.inf) -> float:
        """||M - Pi_Fix||. Fix(M) is the null space of I - M* M, whose next eigenvalue gives it."""
        found = low_end(lambda H: H - self.M_adjoint(self.M(H)), self._t, self._zero, deadline)
        self._require_resolved(found.least)
        return math.sqrt(max(0.0, 1 - found.least))

    def rate_predicted(self, bound: float, deadline: float = math.inf) -> float:
        """The spectral radius of M - Pi_Fix, given its norm."""
        blur = min(self._turn, math.sqrt(self._zero))
        return spectral_radius(self.M, self._t, bound, blur, deadline)

    def theory(self, rates: bool = True, seconds: float = math.inf) -> Theory:
        """Nondegeneracy, and then the two rates, as far as `seconds` allow."""
        deadline = time.monotonic() + seconds
        primal = dual = bound = predicted = note = None
        try:
            primal = self.primal_nondegenerate(deadline)
            dual = self.dual_nondegenerate(deadline)
            if rates:
                bound = self.rate_bound(deadline)
                predicted = self.rate_predicted(bound, deadline)
        except OutOfTime:
            note = OUT_OF_TIME
        except _Unresolved:
            note = TOO_FAR
        return Theory(primal, dual, bound, predicted, note)

    def _is_definite(self, operator: Operator, deadline: float) -> bool:
        found = low_end(operator, self._t, self._zero, deadline, stop_at_null=True)
        if not found.has_null_space:
            self._require_resolved(found.least)
        return not found.has_null_space

    def _require_resolved(self, squared_angle: float) -> None:
        if squared_angle <= self._turn**2:
            raise _Unresolved
