"""Methods on badly scaled problems, and the methods beyond ADMM's own family."""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import sdpsweep
from analysis.folder.arrays import pack_state, unpack_state
from analysis.folder.run import Run
from instances import SDP, InputError, load, smat, svec
from solvers import Method, Options, Rule, Solver, Status, solve
from solvers.methods import auto
from solvers.methods.equilibration import equilibrating_weights


def bounded(size):
    """Maximise X22 subject to X11 + X22 / size = 1."""
    return SDP.from_matrices(np.diag([0.0, 1]), [np.diag([1, 1 / size])], [1], maximize=True)


def project(z):
    values, vectors = np.linalg.eigh(smat(z))
    return svec(vectors * np.maximum(values, 0) @ vectors.T)


@pytest.mark.parametrize("method", ["adaptive", "anderson", "halpern"])
@pytest.mark.parametrize("size", [1e4, 1e6])
def test_moving_sigma_blows_nothing_up(method, size):
    assert solve(bounded(size), method=method, max_iter=3000).log["r_max"].max() < 1e3


@pytest.mark.parametrize("size", [1e2, 1e4, 1e6])
def test_auto_solves_a_problem_that_is_barely_bounded(kkt, size):
    result = solve(problem := bounded(size), method="auto", tol=1e-9, max_iter=500)
    assert max(kkt(problem, result.X, result.y, result.S).values()) <= 1e-9
    assert result.state.row.primal_objective == pytest.approx(-size, rel=1e-8)


@pytest.mark.parametrize(("name", "optimum"), [("control1", 17.78463), ("gpp100", -44.9435)])
def test_auto_reaches_published_optima_that_admm_does_not(data, kkt, name, optimum):
    problem = load(data / "sdplib" / f"{name}.dat-s")
    result = solve(problem, method="auto", tol=1e-7, max_iter=1000)
    assert max(kkt(problem, result.X, result.y, result.S).values()) <= 1e-7
    assert -result.state.row.primal_objective == pytest.approx(optimum, rel=2e-6)


@pytest.mark.parametrize("method", ["halpern", "admm:tau=1.618", "auto", "scs"])
def test_a_new_method_solves_every_kind_of_block(mixed, kkt, method):
    result = solve(mixed, method=method, tol=1e-8, max_iter=20_000)
    assert result.status is Status.CONVERGED
    assert max(kkt(mixed, result.X, result.y, result.S).values()) < 1.01e-8
    assert list(result.log["iteration"]) == list(range(1, result.state.iteration + 1))


def test_tau_is_the_textbook_s_dual_step_length():
    problem, sigma, tau = load("theta:n=8,seed=1"), 0.5, 1.618
    A, b, C = problem.A.toarray(), problem.b, problem.C
    X, S = Options().start.point(problem)
    for _ in range(30):
        y = np.linalg.solve(A @ A.T, b / sigma - A @ (X / sigma + S - C))
        S = project(C - A.T @ y - X / sigma)
        X = X + tau * sigma * (A.T @ y + S - C)
    result = solve(problem, sigma=sigma, method=f"admm:tau={tau}", max_iter=30)
    np.testing.assert_allclose(np.r_[result.y, result.S], np.r_[y, S], atol=1e-10)
    assert not Method(tau=tau).is_fixed_point
    with pytest.raises(InputError, match="1 where tau is not"):
        Method.parse("admm:tau=1.5,relax=1.5")


def test_halpern_follows_its_formula_and_restarts_at_the_plain_step():
    problem = load("theta:n=8,seed=1")
    A, b, C = problem.A.toarray(), problem.b, problem.C

    def T(Z):
        X = project(Z)
        return X + A.T @ np.linalg.solve(A @ A.T, b - A @ (2 * X - Z - C)) - C

    Z = anchor = T(np.zeros(problem.t))
    for k in range(149):
        Z = anchor / (k + 2) + (k + 1) / (k + 2) * (2 * T(Z) - Z)
    method = "halpern:scale=false,adapt=false"
    for count, expected in ((150, Z), (151, T(Z))):
        result = solve(problem, init="zero", method=method, tol=0, max_iter=count)
        np.testing.assert_allclose(result.state.Z, expected, atol=1e-10)


def unevenly_scaled(problem):
    factors = np.logspace(-2, 2, problem.n)
    weights = svec(np.outer(factors, factors)) / svec(np.ones((problem.n,) * 2))
    return replace(problem, A=problem.A @ sp.diags_array(weights), C=problem.C * weights)


def test_equilibration_undoes_a_congruence_where_no_path_fits(monkeypatch, kkt):
    monkeypatch.setattr(auto, "MAX_PATH_ROWS", 0)
    even = load("theta:n=15,seed=1")
    problem = unevenly_scaled(even)
    assert equilibrating_weights(even) is None
    assert solve(problem, method="anderson", tol=1e-7, max_iter=1500).status is Status.MAX_ITER
    result = solve(problem, method="auto", tol=1e-7, max_iter=1500)
    assert max(kkt(problem, result.X, result.y, result.S).values()) < 1.01e-7
    optimum = solve(even, method="anderson").state.row.primal_objective
    assert result.state.row.primal_objective == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize(
    ("method", "rows", "opening"), [("halpern", 0, 0), ("auto", 5000, 0), ("auto", 0, 0.25)]
)
def test_a_new_method_resumes(monkeypatch, method, rows, opening):
    """For auto: along the path, and in the equilibrated problem."""
    monkeypatch.setattr(auto, "MAX_PATH_ROWS", rows)
    monkeypatch.setattr(auto, "LEAST_OPENING", opening)
    problem = unevenly_scaled(load("theta:n=8,seed=1"))
    options, stop, (cut, end) = Options(method=method), {"tol": 0}, (5, 10) if rows else (12, 24)
    whole = Solver(problem, options).advance(stop, iterations=end)
    solver = Solver(problem, options)
    solver.advance(stop, iterations=cut)
    solver = Solver(problem, options, unpack_state(pack_state(solver.state)))
    rest = solver.advance(stop, iterations=end - cut)
    np.testing.assert_allclose(rest["r_max"], whole["r_max"][cut:], rtol=1e-4)


def test_a_cut_run_of_auto_ends_near_its_best_point(kkt):
    problem = bounded(1e6)
    for count in range(3, 30, 4):
        result = solve(problem, method="auto", tol=0, max_iter=count)
        assert result.state.row.r_max <= 2 * result.log["r_max"].min()
        assert len(result.log) == count
        true = kkt(problem, result.X, result.y, result.S)
        assert result.state.row.r_dual == pytest.approx(true["r_dual"], abs=1e-12)


def test_a_run_that_is_cut_far_from_its_best_says_so(tmp_path, cli, caplog):
    class Stumbles(Rule):
        def next_z(self, iterate, TZ):
            return TZ + (iterate.iteration == 199)

    least = solve("maxcut:n=6", method=Stumbles, tol=0, max_iter=200).log["r_max"].min()
    assert f"had reached {least:.1e} before" in caplog.text
    spec = sdpsweep.Spec("maxcut:n=6", method=[Stumbles, "admm"], stop={"tol": 0, "max_iter": 200})
    runs = sdpsweep.run(spec, tmp_path / "out", address="inline", quiet=True).runs
    assert runs.least_r_max[0] == least
    assert cli("status", tmp_path / "out")[1].count("had reached") == 1


@pytest.mark.parametrize("method", ["halpern", "auto", "scs"])
@pytest.mark.parametrize("side", ["primal", "dual"])
def test_a_new_method_proves_infeasibility(method, side):
    C, b = (np.eye(2), -1) if side == "primal" else (np.diag([1.0, -1]), 1)
    result = solve(SDP.from_matrices(C, [np.diag([1.0, 0])], [b]), method=method, max_iter=5000)
    assert result.status == f"{side}_infeasible"


def test_scs_takes_the_course_that_it_takes_alone():
    import scs

    problem = SDP.from_matrices([[2.0, 1], [1, 3]], [np.eye(2)], [1])  # one svec order for both
    data = {"A": sp.csc_matrix(problem.A.T), "b": problem.C, "c": -problem.b}
    alone = scs.SCS(data, {"s": [2]}, verbose=False, eps_abs=1e-7, eps_rel=1e-7).solve()
    result = solve(problem, method="scs", tol=1e-7)
    assert result.state.iteration == alone["info"]["iter"]
    np.testing.assert_array_equal(result.X, alone["y"])


def test_a_missing_scs_is_refused_before_there_is_a_folder(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "scs", None)
    with pytest.raises(InputError, match="pip install"):
        sdpsweep.run(sdpsweep.Spec("toy", method="scs"), tmp_path / "out", address="inline")
    assert not (tmp_path / "out").exists()


def test_all_methods_share_a_sweep_go_on_and_are_analysed(tmp_path):
    methods = ["admm:tau=1.5", "halpern", "halpern:adapt=false", "auto", "scs"]
    for limit in (30, 5000):
        spec = sdpsweep.Spec("maxcut:n=8", method=methods, stop={"tol": 1e-9, "max_iter": limit})
        results = sdpsweep.run(spec, tmp_path / "out", address="inline", quiet=True)
    runs = sdpsweep.summarize(results).set_index("method")
    assert list(runs.index) == methods
    assert set(runs.status) == {"converged"}
    assert runs.rate_predicted.isna().all()
    for method, run_id in runs.run_id.items():
        assert results.options(run_id).method == Method(method)
        assert Run(results.problem(run_id), results.options(run_id)).id == run_id
    log = pd.read_parquet(results.folder / "iterations").query("run_id == @runs.run_id.scs")
    assert log.r_max.notna().sum() == log.rank_x.notna().sum() < 5 < len(log)
