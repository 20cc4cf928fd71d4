"""Merged constraints, against the problem as it was given."""

import numpy as np
import pytest

from instances import SDP, load, smat, svec
from solvers.affine.step import AffineStep
from solvers.derivative.constraints import Constraints
from solvers.solution import find_solution, newton, search
from solvers.solution.symmetry import merge_constraints


def theta(n, edges):
    unit = np.eye(n)
    A = [np.outer(unit[i], unit[j]) for i, j in edges]
    return SDP.from_matrices(-np.ones((n, n)), [unit, *A], np.eye(len(A) + 1)[0])


CYCLE = theta(9, [(i, (i + 1) % 9) for i in range(9)])
# Every vertex has two neighbours, so only the squares tell the triangle from the pentagon.
TWO_CYCLES = theta(8, [(0, 1), (1, 2), (2, 0), *((3 + i, 3 + (i + 1) % 5) for i in range(5))])


@pytest.mark.parametrize(
    ("problem", "classes", "optimum"),
    [(CYCLE, 2, 9 / (1 + 1 / np.cos(np.pi / 9))), (TWO_CYCLES, 3, 1 + 5**0.5)],
)
def test_a_merged_problem_has_the_same_path_and_lovasz_number(
    monkeypatch, problem, classes, optimum
):
    assert merge_constraints(problem).problem.m == classes
    whole = find_solution(problem)
    monkeypatch.setattr(search, "MERGE_FROM", 0)
    found = find_solution(problem)
    assert -found.primal_objective == pytest.approx(optimum, rel=1e-13)
    assert (found.complementarity, found.unique) == (whole.complementarity, whole.unique)
    np.testing.assert_allclose(found.path.x[:8], whole.path.x[:8], rtol=1e-6)


def test_a_problem_without_symmetry_is_left_alone():
    problem = load("planted:n=7,rank=2,m=9")
    assert merge_constraints(problem).problem is problem


def test_the_schur_matrix_with_long_and_short_rows():
    rng, n = np.random.default_rng(0), 30
    A = [np.diag(np.eye(n)[i]) for i in range(6)]
    A[2], A[4] = (M + M.T for M in rng.standard_normal((2, n, n)))
    constraints = Constraints(SDP.from_matrices(np.eye(n), A, np.ones(6)))
    W, schur = np.cov(rng.standard_normal((n, 2 * n))), np.zeros((6, 6))
    constraints.blocks[0].add_schur(W, schur)
    rows = constraints.A.toarray()
    images = [svec(W @ smat(row) @ W) for row in rows]
    np.testing.assert_allclose(schur, rows @ np.transpose(images), atol=1e-12)
    V, schur = np.cov(rng.standard_normal((n, 2 * n))), np.zeros((6, 6))
    constraints.blocks[0].add_schur(W, schur, V)
    images = [svec(W @ smat(row) @ V + V @ smat(row) @ W) for row in rows]
    np.testing.assert_allclose(schur, rows @ np.transpose(images), atol=1e-12)


def test_newtons_method_finishes_on_the_merged_constraints(monkeypatch):
    monkeypatch.setattr(newton, "_by_products", lambda point, _: 0 * point.Z)
    exact, merged = find_solution(CYCLE), merge_constraints(CYCLE)
    Z = merged.average(exact.X - exact.S + 1e-5 * np.random.default_rng(0).random(CYCLE.t))
    point = newton.Split(CYCLE, AffineStep(CYCLE), Z, 1.0)
    fewer = newton.FoldedRows(Constraints(merged.problem), merged.average)
    assert point.error > 1e-7
    assert newton.polish(point, None, np.inf, fewer).error < 1e-14
