"""The affine step against a dense pseudo-inverse, on awkward sets of constraints."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from instances import SDP, Block, Cone, InputError, load
from solvers import Options, Stop, solve
from solvers.affine.step import AffineStep


def linear_program(A, b=None):
    A = sp.csr_array(A)
    t = A.shape[1]
    return SDP("lp", Cone((Block("nonneg", t),)), A, A @ np.ones(t) if b is None else b, np.ones(t))


def assert_projects(A, rng):
    affine, x = AffineStep(linear_program(A)), rng.standard_normal(A.shape[1])
    norms = np.linalg.norm(A, axis=1, keepdims=True)
    unit = A / np.where(norms > 0, norms, 1)
    np.testing.assert_allclose(
        affine.project(x), np.linalg.pinv(unit, 1e-10) @ (unit @ x), atol=1e-9
    )
    return affine


@given(st.integers(0, 2**32 - 1), st.integers(1, 25), st.integers(0, 6), st.floats(0.1, 1))
def test_rows_of_any_scale_with_dependent_ones(seed, m, dependent, density):
    rng = np.random.default_rng(seed)
    A = np.eye(m, 60) + rng.standard_normal((m, 60)) * (rng.random((m, 60)) < density)
    mixes = rng.integers(-1, 2, (dependent, m))
    A = rng.permutation(np.vstack([A, mixes @ A])) * 10.0 ** rng.integers(-6, 7, (m + dependent, 1))
    notices = assert_projects(A, rng).notices
    assert len(notices) == (dependent > 0)
    assert all(f"{dependent} of {m + dependent} constraints follow" in text for text in notices)


@pytest.mark.parametrize("only_dense", [0, 2, 5])
def test_dense_columns(only_dense):
    """Some rows lie in the three dense columns alone, so at most three of them count."""
    rng = np.random.default_rng(1)
    sparse = np.eye(300, 320) + np.eye(300, 320, 7)
    sparse[:only_dense] = 0
    affine = assert_projects(np.hstack([sparse, rng.standard_normal((300, 3))]), rng)
    assert affine._gram._W.shape[1] >= 3
    assert len(affine._gram.rows) == 300 - max(0, only_dense - 3)


def test_ill_conditioned_rows_are_kept():
    rng = np.random.default_rng(2)
    A = rng.standard_normal((5, 20))
    A[4] = A[0] + 1e-5 * A[4]
    assert assert_projects(A, rng).notices == []


def test_dependent_constraints_leave_the_run_as_it_is(mixed, caplog):
    mix = sp.csr_array(np.random.default_rng(3).standard_normal((2, mixed.m)))
    A, b = sp.vstack([mix @ mixed.A, mixed.A]), np.r_[mix @ mixed.b, mixed.b]
    ours = solve(SDP("twice", mixed.cone, A, b, mixed.C), Options(), Stop(max_iter=100))
    np.testing.assert_allclose(ours.X, solve(mixed, Options(), Stop(max_iter=100)).X, atol=1e-8)
    assert "2 of 32 constraints follow from the others" in caplog.text


@pytest.mark.parametrize(
    ("A", "b", "cause"),
    [
        ([[1, 1, 0], [0, 1, 1], [1, 2, 1]], [1, 1, 2.001], "inconsistent"),
        ([[1, 1, 0], [0, 0, 0]], [1, 1], "inconsistent: constraint 2"),
        ([[1, 1, 0], [1, 1, 0]], [0, 1e-3], "inconsistent"),
        ([[1, 1, 0], [1, 1, 1e-7]], [1, 1], "nearly, but not exactly"),
    ],
)
def test_refused(A, b, cause):
    with pytest.raises(InputError, match=cause):
        AffineStep(linear_program(np.array(A, dtype=float), np.array(b)))


def test_a_vector_of_the_wrong_length_never_reaches_compiled_code(mixed):
    with pytest.raises(ValueError, match="length"):
        AffineStep(mixed).apply(np.zeros(3))


def test_neosfbr25_is_factored_sparsely(paper_data):
    problem = load("paper:neosfbr25")
    affine = AffineStep(problem)
    r = problem.A @ np.random.default_rng(0).standard_normal(problem.t)
    assert np.linalg.norm(problem.A @ (problem.A.T @ affine.solve(r)) - r) < 1e-12 * np.linalg.norm(
        r
    )
    assert len(affine._gram._base._forward.values) < problem.A.nnz
