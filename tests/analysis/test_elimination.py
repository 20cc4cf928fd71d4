import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.theory.elimination import error_bound_experiment, project_by_elimination
from instances import Block, Cone, InputError, smat, svec
from solvers.derivative.faces import Eigenbasis


def project(Z):
    values, Q = np.linalg.eigh(Z)
    return (Q * np.maximum(values, 0)) @ Q.T


@given(st.integers(1, 12), st.integers(0, 12), st.floats(0, 0.5), st.integers(0, 10**6))
def test_algorithm_1_equals_the_eigendecomposition(n, rank, size, seed):
    rng = np.random.default_rng(seed)
    Q = np.linalg.qr(rng.standard_normal((n, n)))[0]
    Z = (Q * np.where(np.arange(n) < rank, 1, -1) * rng.uniform(1, 5, n)) @ Q.T
    H = smat(rng.standard_normal(n * (n + 1) // 2))
    H *= size / np.linalg.norm(H, 2)
    projected, couplings = project_by_elimination(Z, H)
    assert projected == pytest.approx(project(Z + H), abs=1e-12)
    assert len(couplings) <= 6
    assert couplings == sorted(couplings, reverse=True)


@pytest.mark.parametrize(
    ("Z", "H", "cause"),
    [
        (np.diag([1.0, 0]), np.zeros((2, 2)), "singular"),
        (np.diag([1.0, -1]), np.diag([-2.0, 0]), "too large"),
        (np.diag([1.0, -1]), np.triu(np.ones((2, 2))), "symmetric"),
        (np.diag([1.0, -1]), np.eye(3), "one size"),
    ],
)
def test_algorithm_1_refuses_what_it_cannot_project(Z, H, cause):
    with pytest.raises(InputError, match=cause):
        project_by_elimination(Z, H)


def test_theorem_2_is_tight_where_the_classical_bound_is_not():
    table = error_bound_experiment()
    assert (table.error / table.refined).between(0.05, 1).all()
    assert (table.error / table.classical).min() < 1e-6


@pytest.mark.parametrize(("delta", "epsilon"), [(1e-3, 1e-4), (0.1, 0.5)])
def test_example_1_has_no_off_diagonal_part_and_still_the_wrong_rank(delta, epsilon):
    limit = np.diag([1, -delta, -delta])
    x, s = np.array([0, 1, 1]), np.array([0, 1, -1])
    X = np.diag([1.0, 0, 0]) + epsilon / 2 * np.outer(x, x)
    Z = X - (delta + epsilon / 2) * np.outer(s, s)
    H = Z - limit
    cone = Cone((Block("psd", 3),))
    basis = Eigenbasis(cone, svec(limit))
    assert project(Z) == pytest.approx(X)
    assert np.linalg.norm(H, 2) == pytest.approx(delta + epsilon)
    assert basis.off_diagonal_norm(svec(H)) == 0
    assert (cone.eigenvalues(svec(Z)) > 0).sum() == 2  # the limit has rank 1
    # The part of X in the tangent space of S* is not O(||H_O||), since it is not zero.
    tangent_part = X - smat(basis.weighting(0.0)(svec(X)))
    assert tangent_part == pytest.approx(epsilon / 2 * np.outer(x, x))
    with pytest.raises(InputError, match="too large"):
        project_by_elimination(limit, H)
    # Within delta of the limit the rank is identified.
    near = limit + 0.99 * delta * H / np.linalg.norm(H, 2)
    assert (cone.eigenvalues(svec(near)) > 0).sum() == 1


def test_the_off_diagonal_norm_counts_one_block_once():
    H = np.array([[5.0, 3, 4], [3, 6, 7], [4, 7, 8]])
    basis = Eigenbasis(Cone((Block("psd", 3),)), svec(np.diag([2.0, -1, -3])))
    assert basis.off_diagonal_norm(svec(H)) == pytest.approx(5)
