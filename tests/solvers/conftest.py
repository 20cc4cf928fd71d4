import numpy as np
import pytest

from instances import SDP, Block, Cone, svec
from solvers.projection import costs, projector


@pytest.fixture(scope="session")
def kkt():
    """The paper's residuals and the distance from the cones, from the point alone."""

    def residuals(problem, X, y, S):
        assert np.isfinite(np.r_[X, y, S]).all()  # Python's max would pass over a NaN
        norm, primal, dual = np.linalg.norm, problem.C @ X, problem.b @ y
        free = [np.abs(S[at]).max() for block, at in problem.cone if block.kind == "free"]
        lowest = min(problem.cone.eigenvalues(X)[0], problem.cone.eigenvalues(S)[0])
        return {
            "r_primal": norm(problem.A @ X - problem.b) / (1 + norm(problem.b)),
            "r_dual": norm(problem.A.T @ y + S - problem.C) / (1 + norm(problem.C)),
            "r_gap": abs(primal - dual) / (1 + abs(primal) + abs(dual)),
            "outside": max(-lowest, *free, 0.0),
        }

    return residuals


@pytest.fixture(scope="session")
def mixed():
    """Strictly feasible on both sides, with every kind of block that the projector tells apart."""
    rng = np.random.default_rng(0)
    sizes = [("psd", 4), ("free", 3), ("psd", 20), ("nonneg", 5), ("psd", 1), ("psd", 7)]
    cone = Cone(tuple(Block(*size) for size in sizes))
    centre = np.concatenate(
        [
            svec(np.eye(size)) if kind == "psd" else np.full(size, float(kind == "nonneg"))
            for kind, size in sizes
        ]
    )
    A = rng.standard_normal((30, cone.t))
    return SDP("mixed", cone, A, A @ centre, centre + A.T @ rng.standard_normal(30))


@pytest.fixture
def early_tracking(monkeypatch):
    """Decompositions count as dear, so that blocks small enough for a quick test are tracked."""
    monkeypatch.setattr(costs, "decomposition", lambda n, k: 100 + costs.lapack(n))
    monkeypatch.setattr(projector, "LARGEST_ORDER", 16)
