"""The matrix-free theory against dense matrices built from the paper's definitions."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from instances import SDP, Block, Cone, load, smat, svec
from solvers import Options, solve
from solvers.derivative import krylov, tangent
from solvers.derivative.linearisation import OUT_OF_TIME, TOO_FAR, Linearisation
from tests.dense import project

ZERO = 1e-9


def eigenpairs(cone, Z):
    """An orthonormal basis Q E_ij Q' of the whole space, with each element's two eigenvalues."""
    columns, pairs = [], []
    for block, at in cone:
        if block.kind == "psd":
            values, Q = np.linalg.eigh(smat(Z[at]))
            columns.append(np.array([svec(Q @ smat(e) @ Q.T) for e in np.eye(block.length)]).T)
            pairs += [(values[i], values[j]) for j in range(block.size) for i in range(j + 1)]
        else:
            columns.append(np.eye(block.size))
            pairs += [(v, v) if block.kind == "nonneg" else (1, 1) for v in Z[at]]
    return la.block_diag(*columns), *np.array(pairs, dtype=float).T


def dense_rates(problem, Z):
    U, low, high = eigenpairs(problem.cone, Z)
    theta = (np.maximum(low, 0) + np.maximum(high, 0)) / (abs(low) + abs(high))
    Omega, eye, span = (U * theta) @ U.T, np.eye(problem.t), la.orth(problem.A.toarray().T)
    P = span @ span.T
    M = P @ (eye - Omega) + (eye - P) @ Omega
    _, sizes, directions = np.linalg.svd(M - eye)
    fixed = directions[sizes < ZERO]
    rest = M - fixed.T @ fixed
    return np.linalg.norm(rest, 2), abs(np.linalg.eigvals(rest)).max()


def rank_test(problem, Z):
    """Section 8: two subspaces meet only in 0 if their ranks add up."""
    U, low, high = eigenpairs(problem.cone, Z)
    A = problem.A.toarray()
    sides = (la.orth(A.T), U[:, high <= ZERO]), (la.null_space(A), U[:, low >= -ZERO])
    joined = [np.hstack(side) for side in sides]
    return tuple(not W.size or np.linalg.matrix_rank(W, ZERO) == W.shape[1] for W in joined)


def random_case(blocks, share, seed, singular=False, aligned=0):
    """Any Z is the limit of some problem with this A, and M depends on nothing else."""
    cone, rng, parts = Cone(tuple(blocks)), np.random.default_rng(seed), []
    for block in blocks:
        values = rng.uniform(0.2, 2, block.size) * rng.choice([-1, 1], block.size)
        values[0] *= not singular
        Q = np.linalg.qr(rng.standard_normal((block.size, block.size)))[0]
        parts.append(svec((Q * values) @ Q.T) if block.kind == "psd" else values)
    Z = np.concatenate(parts)
    A = rng.standard_normal((max(1, round(share * cone.t)), cone.t))
    if aligned:  # degeneracy that no count of dimensions reveals
        X = project(cone, Z)
        if aligned > 0 and np.linalg.norm(X - Z) > ZERO:
            A[0] = X - Z
        elif aligned < 0 and np.linalg.norm(X) > ZERO and len(A) < cone.t:
            A -= np.outer(A @ X, X) / (X @ X)
    return SDP("case", cone, sp.csr_array(A), np.zeros(len(A)), np.zeros(cone.t)), Z


blocks = st.lists(
    st.builds(Block, st.sampled_from(["psd", "psd", "nonneg", "free"]), st.integers(1, 7)),
    min_size=1,
    max_size=4,
)
cases = (blocks, st.floats(0.05, 0.9), st.integers(0, 10**6))
alignments = st.sampled_from([-1, 0, 1])


@given(*cases, alignments)
def test_rates_agree_with_the_dense_operator(blocks, share, seed, aligned):
    problem, Z = random_case(blocks, share, seed, aligned=aligned)
    theory = Linearisation(problem, Z).theory()
    bound, radius = dense_rates(problem, Z)
    assert 1 - theory.rate_bound == pytest.approx(1 - bound, rel=1e-4)
    assert 1 - theory.rate_predicted == pytest.approx(1 - radius, rel=1e-3)


@given(*cases, st.booleans(), alignments)
def test_nondegeneracy_agrees_with_the_papers_rank_test(blocks, share, seed, singular, aligned):
    problem, Z = random_case(blocks, share, seed, singular, aligned)
    theory = Linearisation(problem, Z, negligible=ZERO).theory(rates=False)
    assert (theory.primal_nondegenerate, theory.dual_nondegenerate) == rank_test(problem, Z)
    assert theory.rate_bound is None


@pytest.mark.parametrize(("share", "aligned"), [(0.1, 0), (0.5, 0), (0.5, 1), (0.5, -1), (0.9, 0)])
def test_a_basis_far_smaller_than_the_space_is_enough(monkeypatch, share, aligned):
    monkeypatch.setattr(krylov, "MAX_BASIS", 20)
    monkeypatch.setattr(tangent, "MAX_ENTRIES", -1)
    problem, Z = random_case([Block("psd", 22), Block("nonneg", 9)], share, 1, aligned=aligned)
    theory = Linearisation(problem, Z).theory()
    expected = pytest.approx(1 - np.array(dense_rates(problem, Z)), rel=1e-3)
    assert (1 - theory.rate_bound, 1 - theory.rate_predicted) == expected


def test_the_top_of_a_cluster_is_found_beside_a_fixed_space():
    rng = np.random.default_rng(0)
    values = np.concatenate([np.ones(50), 0.999 - np.linspace(0, 1e-2, 300) ** 2, rng.random(900)])
    values[350:] *= 0.998
    gap = krylov.gap_by_powers(lambda H: values * H, len(values), 0.9995, 0.0, np.inf)
    assert gap.value == pytest.approx(1e-3, rel=1e-3)


def test_a_lone_complex_pair_does_not_hide_a_slower_mode_in_a_cluster():
    """As in XM-93: the pair converges long before the real eigenvalues above it emerge."""
    real = np.append(0.99975, 1 - np.geomspace(4e-4, 0.5, 3000))
    turn = 0.9997 * la.expm(np.array([[0, -0.02], [0.02, 0]]))

    def apply(H):
        return np.append(turn @ H[:2], real * H[2:])

    gap = krylov.gap_by_powers(apply, len(real) + 2, 0.9999, 0.0, np.inf)
    assert gap == (pytest.approx(1 - real[0], rel=1e-3), True)


@given(*cases)
def test_m_is_the_derivative_of_the_one_step_map(blocks, share, seed):
    problem, Z = random_case(blocks, share, seed)
    span = la.orth(problem.A.toarray().T)

    def step(Z):
        X = project(problem.cone, Z)
        return span @ (span.T @ (Z - 2 * X)) + X

    H, G = np.random.default_rng(seed).standard_normal((2, problem.t))
    linear = Linearisation(problem, Z)
    assert linear.M(H) == pytest.approx((step(Z + 1e-6 * H) - step(Z - 1e-6 * H)) / 2e-6, abs=1e-6)
    assert G @ linear.M(H) == pytest.approx(linear.M_adjoint(G) @ H, abs=1e-9)


def test_a_real_problem_with_seven_blocks(data):
    problem = load(data / "sdplib" / "truss1.dat-s")
    Z = solve(problem, Options(sigma=1.0)).state.Z
    theory = Linearisation(problem, Z, distance=1e-8).theory()
    assert (theory.rate_bound, theory.rate_predicted) == pytest.approx(dense_rates(problem, Z))


def test_the_budget_leaves_values_empty_with_the_reason():
    theory = Linearisation(*random_case([Block("psd", 6)], 0.5, 0)).theory(seconds=-1)
    assert (theory.rate_bound, theory.theory_note) == (None, OUT_OF_TIME)


def test_degeneracy_survives_a_small_error_and_is_never_denied_by_a_large_one():
    problem, Z = random_case([Block("psd", 8)], 0.4, 3, aligned=1)
    error = np.random.default_rng(0).standard_normal(problem.t) / np.sqrt(problem.t)
    near = Linearisation(problem, Z + 1e-5 * error, distance=1e-5).theory()
    assert near.primal_nondegenerate is False
    assert near.rate_predicted == pytest.approx(dense_rates(problem, Z)[1], abs=1e-4)
    far = Linearisation(problem, Z + 1e-2 * error, distance=1e-2).theory()
    assert (far.primal_nondegenerate, far.rate_bound, far.theory_note) == (None, None, TOO_FAR)
