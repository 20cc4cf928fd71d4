"""The loop against the paper's formulas and published optima."""

import io
from dataclasses import replace

import numpy as np
import pytest

from instances import SDP, InputError, load
from solvers import Method, Options, Solver, Start, State, Status, Stop, solve
from tests.dense import project


@pytest.mark.parametrize("relax", [1.0, 1.6])
def test_one_step_form(mixed, relax):
    sigma, A = 0.7, mixed.A.toarray()
    lift = np.linalg.pinv(A)
    P = lift @ A
    solver = Solver(mixed, Options(sigma, method=Method(relax=relax)))
    solver.advance(Stop(max_iter=1))
    Z = solver.state.Z
    for k in range(2, 40):
        X = project(mixed.cone, Z)
        image = P @ (Z - 2 * X) + X + lift @ mixed.b + sigma * (P @ mixed.C - mixed.C)
        Z = Z + relax * (image - Z)
        solver.advance(Stop(max_iter=k))
        np.testing.assert_allclose(solver.state.Z, Z, atol=1e-9)


@pytest.mark.parametrize("method", ["admm", "admm:relax=1.5,scale=true", "adaptive", "anderson"])
def test_logged_residuals_are_those_of_the_returned_point(mixed, kkt, method):
    solver = Solver(mixed, Options(3.0, method=Method.parse(method)))
    for limit in (1, 2, 11, 12, 30, 50_000):
        solver.advance(Stop(max_iter=limit))
        state = solver.state
        true = kkt(mixed, state.X, state.y, state.S)
        assert true.pop("outside") < 1e-11
        for key, value in true.items():
            assert getattr(state.row, key) == pytest.approx(value, rel=1e-8, abs=1e-13)
    assert solver.status(Stop()) is Status.CONVERGED


@pytest.mark.parametrize(
    ("file", "sigma", "optimum"),
    [
        ("sdplib/truss1.dat-s", 1, -8.999996),
        ("sdplib/truss4.dat-s", 1, -9.009996),
        ("sdplib/theta1.dat-s", 0.01, 23),
        ("sdplib/mcp100.dat-s", 10, 226.1574),
        ("sdplib/qap5.dat-s", 0.1, -436),
        ("sedumi/hamming_7_5_6.mat.gz", 0.01, -128 / 3),
    ],
)
def test_published_optimum(data_file, kkt, file, sigma, optimum):
    problem = load(data_file(file))
    result = solve(problem, Options(sigma, Start("zero")), Stop(max_iter=5000))
    assert result.status is Status.CONVERGED
    assert max(kkt(problem, result.X, result.y, result.S).values()) < 1.01e-10
    for objective in (result.state.row.primal_objective, problem.C @ result.X):
        assert problem.objective_sign * objective == pytest.approx(optimum, rel=3e-7)


def test_step_angle_is_resolved_at_every_size():
    solver = Solver(load("theta:n=60,seed=1"), Options(1.0))
    steps, logged = [], []
    for k in range(1, 60):
        logged.append(solver.advance(Stop(max_iter=k))["step_angle"][0])
        steps.append(solver.state.step / np.linalg.norm(solver.state.step))
    u, v = np.array(steps[1:]), np.array(steps[:-1])
    angles = 2 * np.arctan2(np.linalg.norm(u - v, axis=1), np.linalg.norm(u + v, axis=1))
    assert np.isnan(logged[0])
    assert angles.min() < 1e-10 < 0.1 < angles.max()
    np.testing.assert_allclose(logged[1:], angles, rtol=1e-6, atol=1e-14)


@pytest.mark.parametrize("method", ["admm", "admm:relax=1.5", "adaptive", "anderson"])
def test_a_saved_state_resumes_the_same_run(mixed, method):
    options, stop = Options(30.0, method=Method.parse(method)), Stop(max_iter=90)
    whole, state, pieces = solve(mixed, options, stop).log, None, []
    for _ in range(13):
        solver = Solver(mixed, options, state)
        pieces.append(solver.advance(stop, iterations=7))
        file = io.BytesIO()
        np.savez(file, **solver.state.to_arrays())
        state = State.from_arrays(np.load(io.BytesIO(file.getvalue()), allow_pickle=False))
    log = np.concatenate(pieces)
    assert len(log) == 90
    assert (np.diff(log["seconds"]) > 0).all()
    # A resumed run differs by rounding, and acceleration amplifies that: over six starts it stayed
    # below 1e-10 for 42 steps, and reached 3e-6 of the values by step 90.
    late = 1e-4 if method == "anderson" else 1e-6
    for key in ("iteration", "rank_x", "sigma", "step_norm", "step_angle", "r_max"):
        np.testing.assert_allclose(log[key][:42], whole[key][:42], rtol=1e-6, atol=1e-10)
        np.testing.assert_allclose(log[key], whole[key], rtol=late, atol=1e-10)


def test_stopping_rules(mixed):
    assert solve(mixed, stop=Stop(max_iter=5)).status is Status.MAX_ITER
    timed = solve(mixed, stop=Stop(time_limit=1e-9))
    assert (timed.status, len(timed.log)) == (Status.TIME_LIMIT, 1)
    r_max = solve(mixed, stop=Stop(tol=1e-3)).log["r_max"]
    assert r_max[-1] <= 1e-3 < r_max[:-1].min()


def test_overflow_is_a_status_that_lasts(mixed):
    options = Options(1e308)
    result = solve(mixed, options)
    assert result.status is Status.NUMERICAL_ERROR
    assert np.isnan(result.spectrum.lambda_min_abs_z)
    assert Solver(mixed, options, result.state).status(Stop()) is Status.NUMERICAL_ERROR


def test_a_norm_that_overflows_is_not_a_residual_of_zero(mixed):
    result = solve(replace(mixed, C=1e200 * mixed.C), Options(1e-200), Stop(max_iter=5))
    assert result.status is Status.NUMERICAL_ERROR


def test_starts(mixed):
    X, S = np.random.default_rng(5).standard_normal((2, mixed.t))
    stop = Stop(max_iter=20)
    scaled = solve(mixed, Options(start=Start("gaussian", 5, scale=0.1)), stop)
    given = solve(mixed, Options(start=Start("warm", X=0.1 * X, S=0.1 * S)), stop)
    np.testing.assert_array_equal(scaled.X, given.X)

    done = solve(mixed, stop=Stop(tol=1e-12))
    assert len(solve(mixed, Options(2.0, Start("warm", X=done.X, S=done.S))).log) == 1
    with pytest.raises(InputError, match="svec coordinates"):
        solve(mixed, Options(start=Start("warm", X=X[1:], S=S[1:])))


def test_a_problem_without_constraints(mixed):
    problem = SDP("bare", mixed.cone, np.zeros((0, mixed.t)), np.zeros(0), np.zeros(mixed.t))
    assert solve(problem, stop=Stop(max_iter=50)).status is Status.CONVERGED


def test_read_only_data_are_accepted(mixed):
    frozen = replace(mixed)
    for values in (frozen.b, frozen.C, frozen.A.data):
        values.setflags(write=False)
    stop = Stop(max_iter=70)
    result = solve(frozen, stop=stop)
    assert result.status is Status.MAX_ITER
    np.testing.assert_array_equal(result.X, solve(mixed, stop=stop).X)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Options(0.0), "sigma must be a positive"),
        (lambda: Options(float("nan")), "sigma must be a positive"),
        (lambda: Options(projection="fast"), "unknown projection"),
        (lambda: Stop(max_iter=0), "max_iter"),
        (lambda: Stop(tol=-1), "tol"),
        (lambda: Start("random"), "unknown start"),
        (lambda: Start(seed=-1), "seed"),
        (lambda: Start("warm", X=np.ones(3)), "both X and S"),
        (lambda: Start("warm", X=np.ones(1), S=np.array([np.inf])), "finite"),
    ],
)
def test_bad_options(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
