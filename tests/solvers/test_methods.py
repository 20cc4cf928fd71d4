"""Scaling, adaptive sigma, acceleration and refinement."""

import numpy as np
import pytest
import scipy.sparse as sp

from instances import SDP, InputError, load
from solvers import Method, Options, Solver, Start, Status, Stop, solve
from solvers.solution.refine import refine

ANDERSON = Options(method=Method.parse("anderson"))


def test_scaling_is_the_plain_method_on_scaled_data(mixed):
    rows = np.maximum(1, np.linalg.norm(mixed.A.toarray(), axis=1))
    beta, gamma = 1 + np.linalg.norm(mixed.b / rows), 1 + np.linalg.norm(mixed.C)
    A = sp.diags_array(1 / rows) @ mixed.A
    scaled = SDP("scaled", mixed.cone, A, mixed.b / rows / beta, mixed.C / gamma)
    X, S = Start().point(mixed)
    stop = Stop(max_iter=50)
    explicit = solve(scaled, Options(2.0, Start("warm", X=X / beta, S=S / gamma)), stop)
    ours = solve(mixed, Options(2.0, method=Method(scale=True)), stop)
    np.testing.assert_allclose(ours.X, beta * explicit.X, atol=1e-9)
    np.testing.assert_allclose(ours.S, gamma * explicit.S, atol=1e-8)
    np.testing.assert_allclose(ours.y, gamma * explicit.y / rows, atol=1e-8)


@pytest.mark.parametrize("sigma", [1e-4, 1e4])
def test_adaptive_sigma_recovers_from_a_bad_one(mixed, sigma):
    stop = Stop(max_iter=2000)
    assert solve(mixed, Options(sigma), stop).status is Status.MAX_ITER
    result = solve(mixed, Options(sigma, method=Method.parse("adaptive")), stop)
    assert result.status is Status.CONVERGED
    assert result.log["sigma"][0] == sigma
    assert 0.1 < result.log["sigma"][-1] < 100


def test_a_frozen_run_goes_on_as_the_plain_method(mixed):
    solver = Solver(mixed, Options(1e-4, method=Method.parse("adaptive:freeze_after=15")))
    solver.advance(Stop(max_iter=15))
    state, stop = solver.state, Stop(max_iter=100)
    assert state.sigma > 1e-4
    plain = Solver(mixed, Options(state.sigma), state).advance(stop)
    np.testing.assert_allclose(solver.advance(stop)["step_norm"], plain["step_norm"], rtol=1e-8)


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("truss1", 8.999996),
        ("truss4", 9.009996),
        ("theta1", -23),
        ("mcp100", -226.1574),
        ("mcp124-1", -141.9905),
        ("qap5", 436),
        ("paper:hamming-7-5-6", -128 / 3),
        ("paper:hamming-9-8", -224),
    ],
)
def test_anderson_reaches_the_optimum(paper_data, kkt, name, optimum):
    problem = load(name if ":" in name else paper_data / "sdplib" / f"{name}.dat-s")
    result = solve(problem, ANDERSON, Stop(1e-9, max_iter=1500))
    assert max(kkt(problem, result.X, result.y, result.S).values()) < 1.01e-9
    assert result.state.row.primal_objective == pytest.approx(optimum, rel=3e-7)


def test_the_safeguard_takes_back_a_jump_that_does_harm():
    problem = load("theta:n=15")
    solver = Solver(problem, Options(method=Method.parse("anderson:scale=false,adapt=false")))
    residuals = []
    for k in range(1, 100):
        solver.advance(Stop(tol=0, max_iter=k))
        plain = Solver(problem, Options(), solver.state, solver.affine)
        residuals.append(plain.advance(Stop(tol=0), iterations=1)["step_norm"][0])  # ||T(Z) - Z||
    rises = np.flatnonzero(np.diff(residuals) > 1e-12) + 1
    assert len(rises) > 1  # the last may have no step after it
    assert all(residuals[k + 1] <= residuals[k - 1] + 1e-12 for k in rises[:-1])


@pytest.mark.parametrize(
    ("text", "label"),
    [
        ("admm", "admm"),
        (" ADMM: Relax = 1 ", "admm"),
        ("admm:relax=1.5,scale=TRUE", "admm:scale=true,relax=1.5"),
        ({"name": "adaptive", "freeze_after": 100}, "adaptive:freeze_after=100"),
        ("anderson:adapt=false", "anderson:adapt=false"),
    ],
)
def test_a_method_has_one_label(text, label):
    method = Method.parse(text)
    assert method.label == label
    assert Method.parse(label) == method == Method(method.name, **method.options)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("newton", "unknown method"),
        ("admm:memory=3", "no option 'memory'"),
        ("admm:relax=2", "between 0 and 2"),
        ("admm:relax=nan", "between 0 and 2"),
        ("admm:scale=yes", "true or false"),
        ("admm:relax", "key=value"),
        ("admm:relax=1,relax=1.5", "once"),
        ("anderson:memory=0", "from 1 to"),
        ("adaptive:freeze_after=-1", "a count"),
    ],
)
def test_bad_methods(text, cause):
    with pytest.raises(InputError, match=cause):
        Method.parse(text)


@pytest.mark.parametrize("planted", [1e-4, 1e-6])
def test_refinement_recovers_a_planted_eigenvalue_that_the_run_missed(planted):
    problem = load(f"planted:lambda={planted},seed=2")
    stalled = solve(problem, stop=Stop(max_iter=2000))
    assert stalled.spectrum.lambda_min_abs_z > 100 * planted
    refined = refine(problem, stalled.state, 1.0, Stop(max_iter=2000))
    assert refined.status is Status.CONVERGED
    # From eleven neighbouring iterates, the value was right to 3e-5 of itself. The resolution moves
    # with rounding, from 5e-8 to 4e-7 where 1e-6 is planted, but must tell the value from zero.
    assert refined.lambda_min_abs_z == pytest.approx(planted, rel=1e-3)
    assert abs(refined.lambda_min_abs_z - planted) <= refined.resolution < 1e-6


def test_refinement_without_progress_claims_no_resolution():
    problem = load("planted:lambda=1e-4")
    stalled = solve(problem, stop=Stop(max_iter=2000))
    refined = refine(problem, stalled.state, 1.0, Stop(max_iter=2))
    assert refined.resolution == np.inf
    assert refined.r_max <= stalled.state.row.r_max + 1e-15  # each has its own rounding
