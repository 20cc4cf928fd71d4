"""Solutions and verdicts, against planted solutions, published optima and cases done by hand."""

import io
from dataclasses import fields

import numpy as np
import pytest
import scipy.sparse as sp

from instances import SDP, Block, Cone, InputError, load, planted_solution, svec
from solvers import Options, Stop, solve
from solvers.affine.step import AffineStep
from solvers.derivative import tangent
from solvers.derivative.constraints import Constraints
from solvers.solution import Optimum, find_solution, newton, scaling, search
from solvers.solution.inward import move_inward
from solvers.solution.newton import Split
from solvers.solution.record import NO_PATH, CentralPath
from solvers.solution.verdict import describe_split, judge

SMALL = "planted:n=7,rank=2"  # its solution is unique for m from 3 to 13


def forbid_path(monkeypatch):
    monkeypatch.setattr(search, "MAX_ROWS", 0)
    monkeypatch.setattr(search, "memory_free", lambda: 0)


def linear_program(A, b, c, kind="nonneg"):
    A = sp.csr_array(np.reshape(np.array(A, dtype=float), (len(b), len(c))))
    return SDP("lp", Cone((Block(kind, len(c)),)), A, np.array(b), np.array(c))


def mixed(seed, m=12):
    """Every kind of block around a known solution, with a dependent constraint and an empty one."""
    rng = np.random.default_rng(seed)
    blocks = Block("psd", 5), Block("free", 2), Block("nonneg", 4), Block("psd", 1), Block("psd", 3)
    X, S = [], []
    for block in blocks:
        values = rng.uniform(1, 2, block.size) * np.where(np.arange(block.size) % 2, 1, -1)
        values = abs(values) if block.kind == "free" else values
        Q = np.linalg.qr(rng.standard_normal((block.size, block.size)))[0]
        for part, side in (X, values.clip(0)), (S, (-values).clip(0)):
            part.append(svec(Q * side @ Q.T) if block.kind == "psd" else side)
    X, S = np.concatenate(X), np.concatenate(S)
    X[15] *= -1  # a free entry
    A = rng.standard_normal((m, len(X))) * 10.0 ** rng.integers(-2, 3, (m, 1))
    A = np.vstack([A, A[0] - 2 * A[1], 0 * X])
    C = S + rng.standard_normal(m + 2) @ A / abs(A).max()
    return SDP("mixed", Cone(blocks), sp.csr_array(A), A @ X, C), X, S


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("with_qr", [True, False])
def test_all_cones_and_dependent_constraints(monkeypatch, seed, with_qr):
    if not with_qr:
        monkeypatch.setattr(scaling, "MAX_QR_ENTRIES", 0)
    problem, X, S = mixed(seed)
    found = find_solution(problem)
    assert (found.complementarity, found.unique, found.note) == ("strict", True, None)
    assert (found.rank_x, found.rank_s) == (5, 8)
    np.testing.assert_allclose([found.X, found.S], [X, S], atol=1e-10)
    np.testing.assert_allclose(found.y @ problem.A + found.S, problem.C, atol=1e-12)
    assert found.r_max < 1e-13


@pytest.mark.parametrize("side", ["primal", "dual"])
@pytest.mark.parametrize(("m", "value"), [(6, 1e-2), (6, 1e-9), (4, 1e-9), (12, 1e-6), (12, 1e-9)])
def test_a_planted_eigenvalue_is_recovered_within_its_resolution(side, m, value):
    found = find_solution(load(f"{SMALL},m={m},lambda={value},side={side}"))
    assert (found.complementarity, found.unique, found.rank_x) == ("strict", True, 2)
    assert abs(found.lambda_min_abs_z(1.0) - value) <= found.resolution(1.0) <= value / 10


@pytest.mark.parametrize("ref", ["toy", f"{SMALL},m=6,lambda=0", f"{SMALL},m=9,lambda=0,side=dual"])
def test_a_unique_singular_solution(ref):
    problem = load(ref)
    found = find_solution(problem)
    assert (found.complementarity, found.unique) == ("singular", True)
    assert found.rank_x + found.rank_s == problem.n - 1
    assert found.lambda_min_abs_z(1.0) == 0
    assert found.resolution(1.0) < 1e-10


def test_a_singular_planted_solution_does_not_hide_a_strict_one():
    """With X of rank 1, more than 7 constraints leave S room to fill the empty direction."""
    found = find_solution(load(f"{SMALL},m=10,lambda=0"))
    assert (found.complementarity, found.rank_x, found.rank_s) == ("strict", 1, 6)
    assert (found.primal_nondegenerate, found.dual_nondegenerate) == (False, True)
    assert found.unique is False


def test_many_solutions_and_none_of_them_strict():
    """The toy, beside a free choice between two numbers that add up to 1."""
    toy = load("toy")
    A = sp.block_diag([toy.A, np.ones((1, 2))], format="csr")
    cone = Cone((*toy.cone.blocks, Block("nonneg", 2)))
    found = find_solution(SDP("both", cone, A, np.append(toy.b, 1), np.append(toy.C, [0, 0])))
    assert (found.complementarity, found.dual_nondegenerate) == ("singular", False)
    assert found.unique is not True


@pytest.mark.parametrize(
    ("problem", "objective", "unique"),
    [
        (linear_program([1, 1], [1], [1, 2]), 1, True),
        (linear_program([1, 1], [1], [1, 1]), 1, False),  # S = 0
        (linear_program([1, 1], [1], [0, 0]), 0, False),
        (linear_program([1, -1], [0], [1, 2]), 0, False),  # X = 0
        (linear_program([], [], [1, 2]), 0, True),
        (linear_program([1, 1, 1, -1], [2, 0], [1, 3], "free"), 4, True),
    ],
)
def test_a_side_may_be_empty(problem, objective, unique):
    found = find_solution(problem)
    assert (found.complementarity, found.unique) == ("strict", unique)
    assert found.primal_objective == pytest.approx(objective, abs=1e-13)


def two_by_two(C, A, b):
    return SDP.from_matrices(np.array(C), [np.array(each) for each in A], b)


CORNER, SWAP = [[1, 0], [0, 0]], [[0, 1], [1, 0]]


@pytest.mark.parametrize(
    ("problem", "reason"),
    [
        (linear_program([1, 1], [-1], [1, 2]), "primal infeasible"),
        (linear_program([1, -1], [1], [-1, 0]), "dual infeasible"),
        (linear_program([1, 1, 2, 2], [1, 3], [1, 2]), "inconsistent"),
        # X11 = 0 leaves no interior, and the dual optimum is not attained.
        (two_by_two(SWAP, [CORNER, np.eye(2)], [0, 1]), "no interior point was found for X"),
        # X11 tends to 0 only as X22 grows without bound.
        (two_by_two(CORNER, [SWAP], [2]), "no interior point was found for S"),
        (two_by_two(np.eye(2), [CORNER, SWAP], [0, 2]), "infeasible|no interior"),
    ],
)
def test_a_problem_without_a_solution_is_unresolved_with_the_reason(problem, reason):
    found = find_solution(problem)
    assert (found.complementarity, found.unique) == ("unresolved", None)
    assert any(each in found.note for each in reason.split("|"))


@pytest.mark.parametrize("with_path", [False, True])
def test_the_time_limit_ends_the_search_with_a_note(monkeypatch, with_path):
    if not with_path:
        forbid_path(monkeypatch)
    found = find_solution(load("maxcut:n=60"), time_limit=1e-6)
    assert (found.complementarity, found.out_of_time) == ("unresolved", True)
    assert search.OUT_OF_TIME in found.note
    assert found.resolution(1.0) == np.inf
    with pytest.raises(InputError, match="time_limit"):
        find_solution(load("toy"), time_limit=float("nan"))


@pytest.mark.parametrize(("ref", "unique"), [("maxcut:n=20", True), (f"{SMALL},m=16", False)])
def test_products_alone_agree_with_the_factorisations(monkeypatch, ref, unique):
    problem = load(ref)
    dense = find_solution(problem)
    forbid_path(monkeypatch)
    monkeypatch.setattr(tangent, "MAX_ENTRIES", -1)
    found = find_solution(problem)
    assert (found.complementarity, found.unique, len(found.path.mu)) == ("strict", unique, 0)
    assert found.r_max < 1e-12
    np.testing.assert_allclose(found.X, dense.X, atol=1e-10)


@pytest.mark.parametrize("seed", range(3))
def test_the_schur_matrix_alone_finishes_on_all_cones(monkeypatch, seed):
    monkeypatch.setattr(tangent, "MAX_ENTRIES", -1)
    monkeypatch.setattr(newton, "_by_products", lambda point, _: 0 * point.Z)
    problem, X, S = mixed(seed)
    Z = X - S + 1e-4 * np.random.default_rng(seed).standard_normal(problem.t)
    point = newton.polish(Split(problem, AffineStep(problem), Z, 1.0), Constraints(problem), np.inf)
    assert point.is_solution
    np.testing.assert_allclose(point.X, X, atol=1e-9)


def test_a_stalled_run_is_polished_to_the_eigenvalue_that_it_missed():
    planted = planted_solution("planted:lambda=1e-6,seed=2")
    stalled = solve(planted.problem, Options(), Stop(max_iter=2000))
    assert stalled.spectrum.lambda_min_abs_z > 1e-4
    found = find_solution(planted.problem, start=stalled.state)
    assert abs(found.lambda_min_abs_z(1.0) - 1e-6) <= found.resolution(1.0) < 1e-8


def test_one_falling_pair_leaves_the_settled_eigenvalues_their_resolution():
    z, mu = np.array([1, 1e-7, 0, -1e-7, -1]), np.geomspace(1e-16, 1e-20, 5)[:, None]
    large = (abs(z) + np.sqrt(z**2 + 4 * mu)) / 2
    x = np.where(z > 0, large, mu / large)
    problem = linear_program(np.eye(5)[:2], z[:2], (-z).clip(0))
    point = Split(problem, AffineStep(problem), z, 1.0)
    assert judge(point, None, NO_PATH, np.inf).rank_x == 1  # the coarse bound hides 1e-7
    found = judge(point, None, CentralPath(mu[:, 0], x, mu / x), np.inf)
    assert (found.complementarity, found.rank_x, found.rank_s) == ("unresolved", 2, 2)
    assert found.note.startswith("1 of the eigenvalues")


def test_a_strict_solution_near_the_start_settles_what_the_paths_end_leaves_open(monkeypatch):
    """No X is interior here, so the path ends at a large S."""

    def doubtful_far_out(point, constraints, path, deadline):
        return describe_split(point) if len(path.mu) else judge(point, constraints, path, deadline)

    monkeypatch.setattr(search, "judge", doubtful_far_out)
    found = find_solution(load(f"{SMALL},m=24,lambda=0.5"))
    assert (found.complementarity, found.unique, found.rank_x) == ("strict", False, 2)


def test_the_path_shows_which_eigenvalues_settle():
    found = find_solution(load(f"{SMALL},m=9,lambda=1e-3"))
    mu, x, s = found.path
    assert mu[-1] < 1e-13
    assert (x[-1, 1], s[-1, 2]) == pytest.approx((1e-3, found.s_min), rel=1e-6)
    assert abs(np.log10(x[-4] * s[-4] / mu[-4])).max() < 1


@pytest.mark.parametrize("problem", [load("toy"), linear_program([1, 1], [-1], [1, 2])])
def test_a_solution_is_stored_without_pickles(problem):
    found, file = find_solution(problem), io.BytesIO()
    np.savez(file, **found.to_arrays())
    file.seek(0)
    back = Optimum.from_arrays(np.load(file, allow_pickle=False))
    for each in fields(Optimum):
        np.testing.assert_equal(getattr(back, each.name), getattr(found, each.name))


@pytest.mark.parametrize(
    ("name", "optimum", "verdict"),
    [
        ("control1", 17.78463, "strict"),
        ("truss4", -9.009996, "strict"),
        ("theta1", 23.0, "strict"),
        ("hinf1", 2.0326, "unresolved"),
    ],
)
def test_published_optima(data, name, optimum, verdict):
    found = find_solution(load(data / "sdplib" / f"{name}.dat-s"))
    assert -found.primal_objective == pytest.approx(optimum, rel=3e-7 if found.unique else 1e-6)
    assert found.complementarity == verdict


@pytest.mark.parametrize("n", [3, 4, 6])
@pytest.mark.parametrize("with_path", [False, True])
def test_eigenvalues_that_rounding_leaves_large_are_never_strict(monkeypatch, n, with_path):
    """min X11, X_kk = X_(k-1)n, X_nn = 1: both ranks are 1, but X11 = e allows X22 = sqrt(e)."""
    if not with_path:
        forbid_path(monkeypatch)
    Q = np.linalg.qr(np.random.default_rng(n).standard_normal((n, n)))[0]
    A = [np.outer(Q[k], Q[k]) - np.outer(Q[k - 1], Q[-1]) for k in range(1, n - 1)]
    problem = SDP.from_matrices(
        np.outer(Q[0], Q[0]), [*A, np.outer(Q[-1], Q[-1])], np.eye(n - 1)[-1]
    )
    found = find_solution(problem, max_iter=300)
    assert found.complementarity != "strict"
    assert not found.likely_strict


def test_a_solution_on_the_edge_of_many_is_moved_inward():
    problem = linear_program([1, 1, 1], [1], [1, 1, 2])
    edge = Split(problem, AffineStep(problem), np.array([1.0, 0, -1]), 1.0)
    moved = move_inward(edge, None, np.inf)
    assert moved.X[:2].min() > 1e-3
    assert (moved.X.sum(), problem.C @ moved.X) == pytest.approx((1, 1), abs=1e-13)


def test_a_dual_that_grows_along_the_path_gets_no_verdict(data):
    """Newton's method solves hinf7 to the rounding errors of an S that is still growing."""
    found = find_solution(load(data / "sdplib" / "hinf7.dat-s"))
    assert (found.complementarity, found.unique) == ("unresolved", None)


def test_a_large_problem_takes_the_path_if_there_is_time_and_no_quicker_way(monkeypatch):
    monkeypatch.setattr(search, "MAX_ROWS", 0)
    found = find_solution(load("maxcut:n=20"), max_iter=1)
    assert found.complementarity == "strict"
    assert found.path.mu[-1] < 1e-12


@pytest.mark.parametrize(("value", "verdict"), [(1e-3, "strict"), (0, "unresolved")])
def test_the_path_alone_shows_a_strict_solution(monkeypatch, value, verdict):
    monkeypatch.setattr(Split, "is_solution", False)  # as if Newton's method never arrived
    found = find_solution(load(f"{SMALL},m=6,lambda={value}"))
    assert (found.complementarity, found.unique) == (verdict, None)
    if value:
        assert abs(found.lambda_min_abs_z(1.0) - value) <= found.resolution(1.0) < value
