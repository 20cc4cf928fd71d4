"""The directional operator at a singular limit, against the one-step map itself."""

import time

import numpy as np
import pytest
import scipy.linalg as la
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis import fit_rate
from instances import Block, load, planted_solution, smat, svec
from solvers import solve
from solvers.derivative import directional
from solvers.derivative.linearisation import DIRECTIONAL, OUT_OF_TIME, Linearisation
from tests.analysis.test_linearisation import ZERO, cases, random_case
from tests.dense import project


def with_zeros(blocks, share, seed, zeros):
    """A random case in which each block has up to `zeros` more eigenvalues that are 0."""
    problem, Z = random_case(blocks, share, seed, singular=True)
    for block, span in problem.cone:
        if block.kind == "psd":
            values, Q = np.linalg.eigh(smat(Z[span]))
            values[np.argsort(abs(values))[: 1 + zeros]] = 0
            Z[span] = svec((Q * values) @ Q.T)
    return problem, Z


def difference_quotient(problem, Z, t=1e-7):
    span = la.orth(problem.A.toarray().T)

    def step(Z):
        X = project(problem.cone, Z)
        return span @ (span.T @ (Z - 2 * X)) + X

    return lambda H: (step(Z + t * H) - step(Z)) / t


@given(*cases, st.integers(0, 3))
def test_it_is_the_one_sided_derivative_of_the_step(blocks, share, seed, zeros):
    problem, Z = with_zeros(blocks, share, seed, zeros)
    M = Linearisation(problem, Z, negligible=ZERO).directional.M
    H = np.random.default_rng(seed).standard_normal(problem.t)
    for direction in (H, -H):
        assert M(direction) == pytest.approx(difference_quotient(problem, Z)(direction), abs=1e-4)


@settings(max_examples=25)
@given(*cases, st.integers(0, 2))
def test_the_bound_is_below_1_just_at_a_nondegenerate_limit(blocks, share, seed, zeros):
    at = Linearisation(*with_zeros(blocks, share, seed, zeros), negligible=ZERO)
    is_nondegenerate = at.primal_nondegenerate() and at.dual_nondegenerate()
    assert (at.directional.rate_bound(1e-11) < 1) == is_nondegenerate


def test_the_bound_holds_and_is_close_to_the_papers_supremum():
    """With one zero eigenvalue M~ is one of two matrices, and rho_ND is the larger norm."""
    problem = load("planted:n=6,rank=2,m=5,lambda=0,seed=0")
    solution = planted_solution(problem.name)
    X, S = solution.X, solution.S
    values, Q = np.linalg.eigh(smat(X - S))
    [kernel] = Q.T[abs(values) < ZERO]
    norms = []
    for side in (1e-5, -1e-5):
        step = difference_quotient(problem, X - S + side * svec(np.outer(kernel, kernel)), 1e-8)
        norms.append(np.linalg.norm([step(unit) for unit in np.eye(problem.t)], 2))
    bound = Linearisation(problem, X - S, negligible=ZERO).theory().rate_bound
    assert 0.5 * (1 - max(norms)) <= 1 - bound <= 1 - max(norms) + 1e-5


@pytest.mark.parametrize(
    ("name", "init", "has_bound"),
    [
        ("toy", "zero", True),
        ("planted:m=12,lambda=0,seed=1", "gaussian", True),
        ("planted:m=90,lambda=0,seed=2", "zero", False),
        ("bqp:n=4,seed=1", "zero", False),
    ],
)
def test_the_rate_is_that_of_a_run(name, init, has_bound):
    problem = load(name)
    run = solve(problem, init=init, tol=1e-12)
    theory = Linearisation(problem, run.state.Z, 1e-9, 1e-8).theory()
    assert 1 - theory.rate_predicted == pytest.approx(1 - fit_rate(run.log).rate, rel=0.03)
    assert (theory.theory_note, theory.rate_bound is not None) == (DIRECTIONAL, has_bound)
    assert not has_bound or theory.rate_predicted < theory.rate_bound < 1


def test_an_error_in_the_limit_is_not_taken_for_a_slow_rate():
    problem = load("planted:m=90,lambda=0,seed=2")
    Z = solve(problem, init="zero", tol=1e-12).state.Z
    error = 1e-6 * np.random.default_rng(1).standard_normal(problem.t) / np.sqrt(problem.t)
    exact = Linearisation(problem, Z, 1e-9, 1e-8).theory()
    near = Linearisation(problem, Z + error, 1e-6, 1e-5).theory()
    assert 1 - near.rate_predicted == pytest.approx(1 - exact.rate_predicted, rel=0.1)


def test_steps_that_follow_a_power_law_get_no_rate(monkeypatch):
    monkeypatch.setattr(directional, "MOST_STEPS", 2000)
    for power in (0.5, 2, 4):
        at = Linearisation(*with_zeros([Block("psd", 3)], 0.5, 0, 0), negligible=ZERO)
        counter = iter(range(1, 10**6))
        at.directional.M = lambda H, k=counter, p=power: H * (1 - 0.5 * next(k) ** -p)
        assert at.directional.decay(np.ones(6)).rate is None


def test_the_budget_is_kept():
    at = Linearisation(*with_zeros([Block("psd", 6)], 0.5, 0, 1), negligible=ZERO)
    assert at.directional.rate(time.monotonic() - 1) == (None, 0, True)
    assert at.theory(seconds=-1).theory_note == OUT_OF_TIME
