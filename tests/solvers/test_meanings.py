"""A value means what it says, and the same everywhere. A run's last row is that of its point."""

import inspect
from dataclasses import replace

import numpy as np
import pytest

import sdpsweep
from instances import InputError, load
from solvers import Method, Options, Solver, Start, Status, Stop, solve


def test_text_and_keywords_are_the_objects():
    short = solve("maxcut:n=10", method="anderson", sigma=3, seed=2, tol=1e-9)
    options = Options(3, Start(seed=2), Method.parse("anderson"))
    for other in (
        solve(load("maxcut:n=10"), options, Stop(1e-9)),
        solve("maxcut:n=10", Options(3, Start(seed=2), "anderson"), stop={"tol": 1e-9}),
        solve("maxcut:n=10", replace(options, sigma=7), {"tol": 1e-2}, sigma=3, tol=1e-9),
    ):
        np.testing.assert_array_equal(other.X, short.X)
    assert short.status is Status.CONVERGED
    assert sdpsweep.Spec("toy", stop={"tol": 1e-3}).stop == Stop(1e-3)
    with pytest.raises(InputError, match="tol, max_iter, time_limit"):
        solve("toy", stop={"tolerance": 1})


def test_the_best_sigma_is_the_one_that_a_spec_takes(tmp_path):
    spec = sdpsweep.Spec("maxcut:n=8", sigma="best", stop={"max_iter": 1})
    [sigma] = sdpsweep.run(spec, tmp_path / "out", address="inline", quiet=True).runs.sigma
    assert solve("maxcut:n=8", sigma="best", max_iter=1).state.sigma == sigma != 1


@pytest.mark.parametrize("name", sdpsweep.__all__)
def test_a_public_name_documents_its_arguments(name):
    thing = getattr(sdpsweep, name)
    text = inspect.getdoc(thing)
    assert text
    if inspect.isfunction(thing) or name in ("Options", "Start", "Stop", "Spec", "Solver", "Probe"):
        assert not [each for each in inspect.signature(thing).parameters if each not in text]


@pytest.mark.parametrize("text", ["admm", "adaptive", "anderson", "ADMM:relax=1.5"])
def test_a_method_is_what_its_name_says(text):
    assert Method(text) == Method.parse(text)
    assert replace(Method(text)) == Method(text)


def test_methods_made_by_name_are_runs_of_their_own():
    spec = sdpsweep.Spec("toy", method=[Method(), Method("adaptive"), Method("anderson")])
    assert [each.options for each in spec.method] == [
        {},
        {"adapt": True},
        {"scale": True, "adapt": True, "memory": 15},
    ]


def test_without_a_name_the_options_tell_the_method():
    assert Method(adapt=True).label == "adaptive"
    assert Method(memory=5).label == "anderson:scale=false,adapt=false,memory=5"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"name": "newton"}, "unknown method"),
        ({"memory": 5, "relax": 1.5}, "no option 'relax'"),
        ({"name": "admm", "memory": 5}, "no option 'memory'"),
        ({"name": "adaptive", "adapt": False}, "no option 'adapt'"),
        ({"freeze_after": 10}, "no option 'freeze_after'"),
    ],
)
def test_an_option_that_would_not_be_used_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Method(**arguments)


@pytest.mark.parametrize("before", ["admm", "adaptive", "anderson:memory=3"])
@pytest.mark.parametrize("after", ["admm", "anderson:scale=false"])
def test_a_state_goes_on_at_the_sigma_and_with_the_method_asked_for(mixed, before, after):
    state = solve(mixed, method=before, max_iter=25).state
    solver = Solver(mixed, Options(10, method=after), state)
    solver = Solver(mixed, solver.options, solver.state)  # saved again before any step
    log = solver.advance(Stop(), iterations=1)
    assert log["sigma"].tolist() == [10]
    warm = solve(mixed, sigma=10, init=Start("warm", X=state.X, S=state.S), max_iter=1)
    np.testing.assert_allclose(solver.state.Z, warm.state.Z, atol=1e-8)


def test_the_state_of_another_problem_is_refused(mixed):
    with pytest.raises(InputError, match="another problem"):
        Solver(mixed, Options(), solve("toy", max_iter=1).state)


@pytest.mark.parametrize("method", ["admm", "adaptive", "anderson"])
def test_residuals_that_rounding_would_hide_are_logged(kkt, method):
    """X is so large beside sigma C that adding C to Z changes nothing."""
    problem = sdpsweep.SDP.from_matrices(np.diag([1.0, 2.0]), [np.diag([1.0, -1.0])], [0])
    start = sdpsweep.warm_start(problem, 1e9 * np.eye(2), np.zeros((2, 2)))
    result = solve(problem, sigma=1e-12, init=start, method=method, max_iter=5)
    assert result.log["r_dual"].min() > 0.1
    true = kkt(problem, result.X, result.y, result.S)
    assert result.state.row.r_dual == pytest.approx(true["r_dual"], rel=1e-12)


@pytest.mark.parametrize("method", ["admm", "adaptive", "anderson"])
def test_the_last_row_on_an_ill_posed_problem_is_that_of_the_returned_point(data, kkt, method):
    problem = load(data / "sdplib" / "hinf13.dat-s")
    result = solve(problem, method=method, max_iter=2000)
    true = kkt(problem, result.X, result.y, result.S)
    for name in ("r_primal", "r_dual", "r_gap"):
        assert result.log[name][-1] == pytest.approx(true[name], rel=1e-3)
