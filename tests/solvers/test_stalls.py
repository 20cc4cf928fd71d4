"""Ramps of sigma, the probes of the steps, and the closed forms of a stall."""

import numpy as np
import pytest

import sdpsweep
from instances import SDP, InputError, load, smat
from solvers import Method, Options, Solver, State, Stop, solve
from tests.dense import project

RAMP = "admm:ramp=30,ramp_after=10,ramp_steps=20"


def dense_run(problem, sigmas):
    """X and S after 0, 1, 2... of the paper's three steps, one at each sigma."""
    A, b, C = problem.A.toarray(), problem.b, problem.C
    points = [np.random.default_rng(0).standard_normal((2, problem.t))]
    for sigma in sigmas:
        X, S = points[-1]
        y = np.linalg.solve(A @ A.T, b / sigma - A @ (X / sigma + S - C))
        Z = X + sigma * (A.T @ y - C)
        X = project(problem.cone, Z)
        points.append([X, (X - Z) / sigma])
    return np.array(points)


@pytest.mark.parametrize(
    ("method", "sigmas"),
    [
        (RAMP, np.r_[[2] * 9, np.geomspace(2, 60, 21), [60] * 10]),
        ("admm:ramp=0.1,ramp_after=25,ramp_steps=1", np.repeat([2, 0.2], [25, 15])),
        ("admm:ramp=16,ramp_steps=4", np.r_[4, 8, 16, [32] * 37]),
    ],
)
def test_a_ramp_and_its_probes_are_those_of_a_dense_run(mixed, method, sigmas):
    result = solve(mixed, sigma=2, method=method, probes="steps", max_iter=40, projection="full")
    points = dense_run(mixed, sigmas)
    np.testing.assert_allclose(result.log["sigma"], sigmas, rtol=1e-14)
    np.testing.assert_allclose([result.X, result.S], points[-1], atol=1e-9)
    for side, steps in zip("xs", np.diff(points, axis=0).transpose(1, 0, 2), strict=True):
        sizes = np.linalg.norm(steps, axis=1)
        angles = np.arccos((steps[1:] * steps[:-1]).sum(axis=1) / sizes[1:] / sizes[:-1])
        for name, expected in (("step", sizes), ("angle", np.r_[np.nan, angles])):
            found = result.probes[result.probes["name"] == f"{name}_{side}"]["value"]
            np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_tracking_follows_a_ramp(early_tracking):
    problem, method = load("maxcut:n=120,seed=1"), "admm:ramp=10,ramp_after=150,ramp_steps=100"
    fast, full = (
        solve(problem, method=method, max_iter=300, projection=kind) for kind in ("auto", "full")
    )
    assert not np.array_equal(fast.X, full.X)
    np.testing.assert_allclose(fast.log["step_norm"], full.log["step_norm"], rtol=1e-4)


@pytest.mark.parametrize("stride", [1, 2, 7])
def test_a_run_that_is_resumed_at_every_step_has_the_same_sigmas_and_probes(mixed, stride):
    options = Options(2, "gaussian", f"{RAMP},scale=true", "full", f"steps:stride={stride}")
    whole, state, sigmas, values = solve(mixed, options, max_iter=35), None, [], []
    for _ in range(35):
        solver = Solver(mixed, options, state)
        sigmas += solver.advance(Stop(), iterations=1)["sigma"].tolist()
        values.append(solver.take_probe_values())
        state = State.from_arrays(solver.state.to_arrays())
        assert sum(key.startswith("trail") for key in state.extra) <= 4
    assert sigmas == whole.log["sigma"].tolist()
    values = np.concatenate(values)
    assert values["iteration"].tolist() == np.repeat(range(stride, 36, stride), 4).tolist()
    np.testing.assert_allclose(values["value"], whole.probes["value"], rtol=1e-8)


def test_a_ramp_from_a_warm_start_is_the_ramp_from_that_iteration(mixed):
    before, whole = solve(mixed, max_iter=10), solve(mixed, method=RAMP, max_iter=40)
    start = sdpsweep.warm_start(mixed, before.X, before.S)
    warm = solve(mixed, init=start, method="admm:ramp=30,ramp_steps=20", max_iter=30)
    np.testing.assert_allclose(warm.X, whole.X, atol=1e-6)


def test_no_ramp_is_the_papers_method():
    assert Method("admm:ramp=1,ramp_after=100").options == {}
    assert Method(RAMP).options == {"ramp": 30, "ramp_after": 10, "ramp_steps": 20}
    assert Method("admm:ramp=2,ramp_after=2e4").label == "admm:ramp=2.0,ramp_after=20000"


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"method": "admm:ramp=0"}, "a factor from"),
        ({"method": "admm:ramp=nan"}, "a factor from"),
        ({"method": "admm:ramp=2,ramp_steps=0"}, "at least 1"),
        ({"method": "admm:ramp=2,ramp_after=1.5"}, "whole number"),
        ({"method": "admm:ramp_after=10"}, "factor too"),
        ({"method": "adaptive:ramp=2"}, "no option 'ramp'"),
        ({"probes": "step_z"}, "choose from steps, step_x"),
        ({"probes": "steps:stride=0"}, "at least 1"),
    ],
)
def test_bad_ramps_and_probes(given, cause):
    with pytest.raises(InputError, match=cause):
        solve("toy", **given)


def first_stall(sigma, a=0.7, b=1.3):
    problem = SDP.from_matrices(np.diag([0.0, 1]), [np.array([[0.0, 1], [1, -1]])], [0])
    drift = [[2 * b**2, -4 * a * b / 3], [-4 * a * b / 3, 4 * a * b / 3]]
    return problem, np.diag([0, -sigma]), np.array([[a, b], [b, -b]]), np.array(drift) / sigma


def second_stall(sigma, p=0.4, q=0.9, r=1.2):
    corner = np.array([[0.0, 0, 0], [0, 0, 1], [0, 1, 0]])
    problem = SDP.from_matrices(np.diag([0.0, 0, 1]), [np.eye(3), corner], [1, 0])
    H = np.array([[-q, p, 0], [p, q, r], [0, r, 0]])
    drift = [[-(r**2), 0, 0], [0, r**2, -2 * q * r], [0, -2 * q * r, 0]]
    return problem, np.diag([1, 0, -sigma]), H, np.array(drift) / sigma


@pytest.mark.parametrize("sigma", [0.5, 1.0, 3.0])
@pytest.mark.parametrize("case", [first_stall, second_stall])
def test_near_a_singular_solution_the_steps_settle_at_their_closed_form(case, sigma):
    """From Z + t H they tend to t^2 Phi / 2. The cases are from the authors' admmsdp-limitdyn."""
    (problem, Z, H, Phi), t = case(sigma), 1e-5
    Z = sdpsweep.svec(Z + t * H)
    X = project(problem.cone, Z)
    start = sdpsweep.warm_start(problem, X, (X - Z) / sigma)
    step = smat(solve(problem, sigma=sigma, init=start, tol=0, max_iter=50).state.step)
    assert np.linalg.norm(2 * step / t**2 - Phi) <= 3e-3 * np.linalg.norm(Phi)
