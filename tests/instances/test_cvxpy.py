"""CVXPY models against Clarabel: values, variables and duals, in both forms."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import sdpsweep
from sdpsweep import Block, CvxpySolver, InputError, from_cvxpy, solve, to_cvxpy

cp = pytest.importorskip("cvxpy")

RNG = np.random.default_rng(0)
W = RNG.standard_normal((4, 4))
C = W + W.T


def maxcut():
    X = cp.Variable((4, 4), PSD=True)
    return cp.Problem(cp.Maximize(cp.trace(C @ X) + 7), [cp.diag(X) == 1])


def lmi():
    x = cp.Variable(2)
    M = np.eye(4) + x[0] * C + x[1] * np.diag([1.0, -1, 2, -3])
    return cp.Problem(cp.Minimize(x[0] + x[1] / 2 - 3), [M >> 0, x[1] >= -0.1])


def shifted():
    X, t = cp.Variable((3, 3), symmetric=True), cp.Variable()
    constraints = [2 * X >> C[:3, :3], X[0, 1] + t == 1, t <= 0.25, X[2, 2] >= 4]
    return cp.Problem(cp.Minimize(cp.trace(X) + cp.sum(X) / 2 - t), constraints)


def unsymmetric():
    """`>>` binds only the symmetric part."""
    X = cp.Variable((2, 2))
    return cp.Problem(cp.Minimize(cp.trace(X)), [X >> 0, X[0, 1] == 1, X[1, 0] == 2])


def second_order():
    x = cp.Variable(4)
    objective = cp.norm(W @ x - 1) + cp.sum_squares(x)
    return cp.Problem(cp.Minimize(objective), [cp.sum(x) == 1, cp.norm(x[:2]) <= 0.2])


def hermitian():
    X = cp.Variable((3, 3), hermitian=True)
    H = C[:3, :3] + 1j * (W - W.T)[:3, :3]
    return cp.Problem(cp.Maximize(cp.real(cp.trace(H @ X))), [X >> 0, cp.real(cp.trace(X)) == 1])


def linear():
    x, cost = cp.Variable(3, bounds=[0, 2]), cp.Parameter(3, value=[1.0, 2, 3])
    return cp.Problem(cp.Maximize(cost @ x), [x <= [np.inf, 1.5, np.inf], cp.sum(x) <= 3])


def eigenvalue():
    x = cp.Variable(4)
    return cp.Problem(cp.Minimize(cp.lambda_max(C + cp.diag(x))), [cp.sum(x) == 0])


def stacked():
    X = cp.Variable((2, 3, 3))
    try:
        constraints = [X >> np.stack([C[:3, :3], C[1:, 1:]])]
    except ValueError:
        pytest.skip("this CVXPY has no stacks of PSD constraints")
    constraints += [X[k, i, j] == k + i + j for k in (0, 1) for i, j in np.ndindex(3, 3) if i != j]
    return cp.Problem(cp.Minimize(cp.sum(X)), constraints)


def solution(model):
    duals = [constraint.dual_value for constraint in model.constraints]
    return [model.value, *(variable.value for variable in model.variables()), *duals]


@pytest.mark.filterwarnings("ignore:.*backend")
@pytest.mark.parametrize("form", ["primal", "dual"])
@pytest.mark.parametrize(
    "make",
    [maxcut, lmi, shifted, unsymmetric, second_order, hermitian, linear, eigenvalue, stacked],
)
def test_a_model_has_clarabel_s_solution(make, form):
    reference, model = make(), make()
    reference.solve(solver="CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    sdp = from_cvxpy(model, form=form)
    result = solve(sdp, method="anderson", max_iter=20_000)
    own = sdp.objective_sign * sdp.C @ result.X + sdp.objective_offset
    assert own == pytest.approx(reference.value, abs=1e-7)
    assert to_cvxpy(model, result) == pytest.approx(reference.value, abs=1e-7)
    assert model.status == "optimal"
    for ours, theirs in zip(solution(model), solution(reference), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=2e-4)  # an interior point has half the digits


def test_the_smaller_form_is_picked():
    primal, dual = from_cvxpy(maxcut()), from_cvxpy(lmi())
    assert (primal.m, primal.cone.blocks, primal.objective_sign) == (4, (Block("psd", 4),), -1)
    assert (dual.m, dual.cone.blocks) == (2, (Block("nonneg", 1), Block("psd", 4)))
    for make in (shifted, second_order, hermitian, linear, eigenvalue):
        sizes = [(p := from_cvxpy(make(), form=f)).m + p.t for f in (None, "primal", "dual")]
        assert sizes[0] == min(sizes[1:])


def test_as_a_solver_it_follows_parameters_and_takes_settings():
    model, solver = linear(), CvxpySolver()
    assert model.solve(solver=solver) == pytest.approx(8)
    model.parameters()[0].value = np.array([5.0, 1, 0])
    assert model.solve(solver=solver) == pytest.approx(11)
    with pytest.warns(UserWarning, match="inaccurate"):
        model.solve(solver=CvxpySolver(method="admm", sigma=3), max_iter=2)
    assert (model.status, model.solver_stats.num_iters) == ("user_limit", 2)
    assert model.solver_stats.extra_stats.state.sigma == 3


@pytest.mark.parametrize("form", ["primal", "dual"])
def test_infeasible_and_unbounded_keep_their_meaning(form):
    X, t = cp.Variable((2, 2), PSD=True), cp.Variable()
    for objective, constraints, status, value in [
        (X[0, 0], [cp.trace(X) == -1], "infeasible", -np.inf),
        (X[1, 1], [X[1, 1] == 1, 2 * X[1, 1] == 1], "infeasible", -np.inf),
        (X[0, 0], [X[1, 1] == 1], "unbounded", np.inf),
        (X[0, 0] + t, [cp.trace(X) == 1], "unbounded", np.inf),
    ]:
        model = cp.Problem(cp.Maximize(objective), constraints)
        assert (model.solve(solver=CvxpySolver(form=form), max_iter=5000), model.status) == (
            value,
            status,
        )


def no_sdps():
    x, k = cp.Variable(3), cp.Variable(integer=True)
    cost, cone = cp.Minimize(cp.sum(x)), cp.constraints.PowCone3D(x[0], x[1], x[2], 0.3)
    yield "exponential cone", cp.Problem(cp.Maximize(cp.sum(cp.log(x))), [cp.norm(x) <= 1])
    yield "exponential cone", cp.Problem(cp.Maximize(cp.log_det(cp.diag(x))), [x <= 1])
    yield "power cone", cp.Problem(cost, [cone])
    yield "integer", cp.Problem(cost, [x >= k, k >= 0.5, cp.norm(x) <= 9])


@pytest.mark.parametrize(("cause", "model"), list(no_sdps()))
def test_what_is_no_sdp_is_refused_by_name(cause, model):
    with pytest.raises(InputError, match=cause):
        from_cvxpy(model)
    with pytest.raises(cp.SolverError, match=cause):
        model.solve(solver=CvxpySolver())


def test_other_faults_are_bad_input():
    x = cp.Variable(2)
    for model, cause in [
        (cp.Problem(cp.Maximize(cp.norm(x)), [x <= 1]), "DCP"),
        (cp.Problem(cp.Minimize(cp.Parameter(2) @ x), [x >= 1]), "(?i)parameter"),
        (cp.Problem(cp.Minimize(x[0])), "no constraints"),
        (cp.Problem(cp.Minimize(1)), "no variables"),
        (x, "expected a cvxpy.Problem"),
    ]:
        with pytest.raises(InputError, match=cause):
            from_cvxpy(model)


def test_a_run_of_other_data_is_not_put_back(tmp_path):
    model = linear()
    spec = sdpsweep.Spec([model, lmi()], sigma=[1, 2], stop={"tol": 1e-8})
    results = sdpsweep.run(spec, tmp_path, address="inline", quiet=True)
    result = solve(model)
    assert results.runs.instance.nunique() == 2
    assert to_cvxpy(model, tmp_path, results.runs.run_id[1]) == pytest.approx(8)
    with pytest.raises(InputError, match="no such run of that CVXPY problem"):
        to_cvxpy(model, results, results.runs.run_id[2])
    model.parameters()[0].value = np.array([1.0, 2, 3.1])
    for run in (results, result):
        with pytest.raises(InputError, match="of that CVXPY problem"):
            to_cvxpy(model, run)


def test_a_folder_keeps_the_constant_and_the_sense(tmp_path):
    model = lmi()
    results = sdpsweep.run(sdpsweep.Spec(model), tmp_path, address="inline", quiet=True)
    run = results.runs.iloc[0]
    own = run.objective_sign * run.primal_objective + run.objective_offset
    assert own == pytest.approx(model.solve(solver="CLARABEL"), abs=1e-7)
    assert results.problem(run.run_id).objective_offset == -3


def test_the_manual_s_example(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "cvxpy.md").read_text("utf-8")
    example, names = re.search(r"```python\n(.*?)```", page, re.S)[1], {}
    assert len(example.splitlines()) < 20
    monkeypatch.chdir(tmp_path)
    exec(example, names)
    assert names["model"].value == pytest.approx(5**0.5, abs=1e-8)
    assert np.trace(names["X"].value) == pytest.approx(1)
    assert names["unit_trace"].dual_value == pytest.approx(5**0.5, abs=1e-8)


def test_cvxpy_is_optional():
    code = (
        "import sys; from sdpsweep import *; load('toy'); assert 'cvxpy' not in sys.modules;"
        "sys.modules['cvxpy'] = None; load('toy'); CvxpySolver()"
    )
    root = Path(sdpsweep.__file__).parent
    ended = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=root)
    assert "ImportError: this needs CVXPY" in ended.stderr


def test_an_own_generator_may_return_a_model(write):
    path = write(
        "import cvxpy as cp\n\ndef top(n=2):\n    X = cp.Variable((n, n), PSD=True)\n"
        "    return cp.Problem(cp.Maximize(cp.sum(X)), [cp.trace(X) == 1])\n",
        "mine.py",
    )
    assert solve(f"{path}:top:n=3").state.row.primal_objective == pytest.approx(-3)
