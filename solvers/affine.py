"""The affine step: products with A and A*, and solves with G = A A*."""

import qdldl
import scipy.sparse as sp

from instances import SDP
from instances.cone import Array


class AffineStep:
    """Factors A A* once. It serves every run of its problem, at any sigma and with any method."""

    def __init__(self, problem: SDP) -> None:
        self.notices: list[str] = []
        self._A, self._At = problem.A, problem.A.T.tocsr()
        self._factor = qdldl.Solver(sp.csc_matrix(self._A @ self._At))

    def apply(self, X: Array) -> Array:
        """A X."""
        return self._A @ X

    def adjoint(self, y: Array) -> Array:
        """A* y."""
        return self._At @ y

    def solve(self, r: Array) -> Array:
        """A solution of A A* y = r, for r in the range of A."""
        return self._factor.solve(r)

    def project(self, H: Array) -> Array:
        """The paper's P: the orthogonal projection of H onto the range of A*."""
        return self.adjoint(self.solve(self.apply(H)))
