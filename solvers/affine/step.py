"""The affine step: products with A and A*, and solves with G = A A*."""

import numpy as np
import scipy.sparse.linalg

from instances import SDP, InputError
from instances.cone import Array
from solvers.affine.gram import Gram
from solvers.affine.sparse import FlatMatrix

# A solve that is less accurate than this gets a round of iterative refinement, or several.
SOLVE_ACCURACY = 1e-11
MAX_REFINEMENTS = 4
# A dependent constraint must follow from the others to this relative accuracy. It allows for data
# written with ten digits.
DEPENDENCE_TOLERANCE = 1e-9


class AffineStep:
    """Factors A A* once. It serves every run of its problem, at any sigma and with any method.

    Dependent constraints get the multiplier 0, but they still count in the primal residual.
    `least_norm` is the norm of the smallest X with A X = b, the natural scale of X.
    """

    def __init__(self, problem: SDP) -> None:
        A, self._m, self._t = problem.A.tocoo(), problem.m, problem.t
        self._by_row = FlatMatrix.of(A.col, A.row, A.data, problem.m)
        self.by_column = FlatMatrix.of(A.row, A.col, A.data, problem.t)
        self._gram = Gram(problem.A)

        probe = np.random.default_rng(0).standard_normal(problem.t)
        self._refinements = 0
        while self._refinements < MAX_REFINEMENTS and not self._is_accurate(probe):
            self._refinements += 1
        smallest = self.adjoint(self.solve(np.array(problem.b)))
        self.least_norm = float(np.linalg.norm(smallest))
        self.notices = self._check_dependent(problem, probe, smallest)

    def apply(self, X: Array) -> Array:
        """A X."""
        out = np.zeros(self._m)
        self._by_row.add(_sized(X, self._t), out)
        return out

    def adjoint(self, y: Array, add_to: Array | None = None) -> Array:
        """A* y, added in place to `add_to` if that is given."""
        out = np.zeros(self._t) if add_to is None else _sized(add_to, self._t)
        self.by_column.add(_sized(y, self._m), out)
        return out

    def solve(self, r: Array, overwrite: bool = False) -> Array:
        """A solution of A A* y = r, for r in the range of A. It may take r's place if allowed."""
        y = r if overwrite and not self._refinements else np.array(r, dtype=np.float64)
        self._gram.solve(_sized(y, self._m))
        for _ in range(self._refinements):
            y += self._gram.solve(r - self.apply(self.adjoint(y)))
        return y

    def project(self, H: Array) -> Array:
        """The paper's P: the orthogonal projection of H onto the range of A*."""
        return self.adjoint(self.solve(self.apply(H)))

    def _is_accurate(self, probe: Array) -> bool:
        inside = self.project(probe)
        error = np.linalg.norm(self.project(probe - inside))
        return bool(error <= SOLVE_ACCURACY * np.linalg.norm(inside))

    def _check_dependent(self, problem: SDP, probe: Array, smallest: Array) -> list[str]:
        dropped = np.setdiff1d(np.arange(problem.m), self._gram.rows)
        if not len(dropped):
            return []
        A, b = problem.A[dropped], problem.b[dropped]
        allowed = DEPENDENCE_TOLERANCE * scipy.sparse.linalg.norm(A, axis=1)
        # The probe's entries have size 1, so a row meets it at about its distance from the others.
        apart = np.abs(A @ (probe - self.project(probe))) > 10 * allowed
        if apart.any():
            raise InputError(
                f"{problem.name}: constraint {dropped[apart][0] + 1} is nearly, but not exactly, a "
                "combination of other constraints, so A A* cannot be solved in double precision; "
                "remove it, or state the data with more digits"
            )
        implied = A @ smallest
        wrong = np.flatnonzero(np.abs(implied - b) > allowed * self.least_norm)
        if len(wrong):
            raise InputError(
                f"{problem.name}: the constraints are inconsistent: constraint "
                f"{dropped[wrong[0]] + 1} is a combination of others, which give it the right-hand "
                f"side {implied[wrong[0]]:.12g}, not {b[wrong[0]]:.12g}; correct or remove it"
            )
        return [
            f"{problem.name}: {len(dropped)} of {problem.m} constraints follow from the others "
            f"(number {dropped[0] + 1}, for one); their multipliers are set to 0"
        ]


def _sized(vector: Array, length: int) -> Array:
    """Compiled code checks no bounds, so a wrong length has to be caught before it."""
    if vector.shape != (length,):
        raise ValueError(f"expected a vector of length {length}, not shape {vector.shape}")
    return vector
