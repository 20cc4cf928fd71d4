"""Infeasible problems end with a certificate that holds, and feasible ones are never flagged."""

import numpy as np
import pytest

from instances import SDP, Block, Cone, load
from solvers import Method, Options, Solver, Status, Stop, solve

METHODS = ["admm", "adaptive", "anderson"]
FEASIBLE = (Status.CONVERGED, Status.MAX_ITER)  # the only ends that a feasible problem may have


def run(problem, method, sigma=1.0, iterations=2000):
    return solve(problem, Options(sigma, method=Method.parse(method)), Stop(max_iter=iterations))


@pytest.mark.parametrize("sigma", [0.01, 1, 100])
@pytest.mark.parametrize("method", METHODS)
def test_infd1_has_no_primal_point(data, method, sigma):
    problem = load(data / "sdplib" / "infd1.dat-s")
    result = run(problem, method, sigma)
    assert result.status is Status.PRIMAL_INFEASIBLE
    assert problem.b @ result.certificate == pytest.approx(1)
    assert problem.cone.eigenvalues(problem.A.T @ result.certificate)[-1] < 1e-7


@pytest.mark.parametrize("sigma", [0.01, 1, 100])
@pytest.mark.parametrize("method", METHODS)
def test_infp1_has_no_dual_point(data, method, sigma):
    problem = load(data / "sdplib" / "infp1.dat-s")
    result = run(problem, method, sigma)
    assert result.status is Status.DUAL_INFEASIBLE
    assert problem.C @ result.certificate == pytest.approx(-1)
    assert np.linalg.norm(problem.A @ result.certificate) < 1e-8
    assert problem.cone.eigenvalues(result.certificate)[0] > -1e-14


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("A", "b", "C", "status"),
    [
        ([[1, 1, 0], [1, 0, -1]], [1, 2], [0, 1, 1], Status.PRIMAL_INFEASIBLE),
        ([[1, 1, 0]], [1], [1, 0, 1], Status.DUAL_INFEASIBLE),
        ([[1, 1, 0]], [-1], [0, 1, 1], Status.CONVERGED),
    ],
)
def test_a_free_variable(method, A, b, C, status):
    problem = SDP("lp", Cone((Block("free", 1), Block("nonneg", 2))), np.array(A), b, C)
    result = run(problem, method)
    assert result.status is status
    assert Solver(problem, Options(), result.state).status(Stop()) is status


@pytest.mark.parametrize("method", METHODS)
def test_a_solution_far_larger_than_the_data_is_not_infeasibility(method):
    """X_11 = 1e-5 and X_12 = 1 force X_22 >= 1e5."""
    A = np.array([[1, 0, 0], [0, 0.5**0.5, 0]])
    problem = SDP("far", Cone((Block("psd", 2),)), A, [1e-5, 1], [0, 0, 1])
    assert run(problem, method, iterations=5000).status in FEASIBLE


@pytest.mark.parametrize("name", ["Quasar-100", "hamming-9-8", "theta-102"])
def test_a_plateau_is_not_flagged(paper_data, name):
    sigma = {"Quasar-100": 100, "hamming-9-8": 0.01, "theta-102": 1}[name]
    result = run(load(f"paper:{name}"), "admm", sigma, iterations=1100)
    assert np.ptp(result.log["step_norm"][100:]) < 1e-6
    assert result.status is Status.MAX_ITER
    assert result.certificate is None


@pytest.mark.parametrize("method", ["admm", "anderson"])
@pytest.mark.parametrize("name", ["control1", "hinf1", "gpp100", "truss5", "arch0"])
def test_hard_feasible_problems_are_not_flagged(data, name, method):
    problem = load(data / "sdplib" / f"{name}.dat-s")
    assert run(problem, method, iterations=260 if problem.n > 50 else 5000).status in FEASIBLE
