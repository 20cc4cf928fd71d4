"""Predicted rates, against the dense operator, a rate known in closed form, and real runs."""

import numpy as np
import pytest
import scipy.sparse as sp

from instances import SDP, Block, Cone, InputError, load
from solvers import Options, Start, Stop, solve
from solvers.derivative import krylov, slowest, tangent
from solvers.derivative.linearisation import NOT_CONVERGED, Linearisation
from solvers.solution import RateCurve, best_sigma, find_solution, predict_rate, prediction, search
from solvers.solution.extrapolation import FOR_CROSSING, crossing
from tests.analysis.test_linearisation import dense_rates


@pytest.fixture(scope="module")
def maxcut():
    problem = load("maxcut:n=14")
    return problem, find_solution(problem)


def dense_gap(problem, found, sigma):
    return 1 - dense_rates(problem, found.X - sigma * found.S)[1]


@pytest.mark.parametrize(
    "ref", ["maxcut:n=14", "theta:n=12", "planted:n=8,m=30", "planted:n=8,m=4"]
)
def test_the_gap_is_that_of_the_dense_operator(ref):
    problem = load(ref)
    found = find_solution(problem)
    curve, middle = RateCurve(problem, found), found.x_max / found.s_max
    for sigma in middle * np.logspace(-3, 3, 7):
        point = curve.at(sigma)
        assert point.rate_gap == pytest.approx(dense_gap(problem, found, sigma), rel=1e-4)
        assert (1 - point.rate_gap) ** point.iterations_per_decade == pytest.approx(0.1)
        assert point.note == (None if found.unique else prediction.ONE_OF_MANY)
        values = problem.cone.eigenvalues(found.X - sigma * found.S)
        assert point.lambda_min_abs_z == pytest.approx(abs(values).min())


@pytest.mark.parametrize("copies", [1, 2])
@pytest.mark.parametrize("sigma", [1e4, 1e10, 1e12, 1e17])
def test_tiny_gaps_keep_their_digits(sigma, copies):
    """X11 = 1, X12 = 0 and min X22: M scales the entry 12 by sigma / (1 + sigma).

    With a copy of X11 to trade against, M also has the eigenvalue 1.
    """
    A = np.array([[1.0, 0, 0, 1], [0, 1, 0, 0]])[:, : 2 + copies]
    cone = Cone((Block("psd", 2), Block("nonneg", 1))[:copies])
    problem = SDP("edge", cone, sp.csr_array(A), np.array([1.0, 0]), np.eye(1, 2 + copies, 2))
    found = find_solution(problem)
    point = predict_rate(problem, found, sigma)
    assert point.rate_gap == pytest.approx(found.X[0] / (found.X[0] + sigma), rel=1e-3, abs=0)
    assert NOT_CONVERGED not in (point.note or "")


def test_a_complex_pair_is_slower_than_the_many_real_eigenvalues_nearer_to_one():
    """Two lines at the angle a give cos(a) exp(+-i a), and each 2 x 2 block a real eigenvalue."""
    angle, gaps = 1e-3, np.geomspace(2e-6, 1e-3, 150)
    A = sp.block_diag([[[np.sin(angle), np.cos(angle)]], *[np.eye(2, 3)] * len(gaps)], format="csr")
    cone = Cone((Block("nonneg", 2), *[Block("psd", 2)] * len(gaps)))
    Z = np.concatenate([[1, -1], *([gap, 0, gap - 1] for gap in gaps)])
    problem = SDP("pair", cone, A, np.zeros(A.shape[0]), 0 * Z)
    assert Linearisation(problem, Z).gap() == (pytest.approx(1 - np.cos(angle), rel=1e-3), True)


@pytest.mark.parametrize("ref", ["maxcut:n=14", "planted:n=8,m=30"])
@pytest.mark.parametrize("away", [1e-7, 1.0, 1e7])
def test_products_alone_give_the_same_gap(monkeypatch, ref, away):
    problem = load(ref)
    found = find_solution(problem)
    sigma = away * found.x_max / found.s_max
    expected = predict_rate(problem, found, sigma)
    monkeypatch.setattr(tangent, "MAX_ENTRIES", -1)
    point = predict_rate(problem, found, sigma)
    assert point.rate_gap == pytest.approx(expected.rate_gap, rel=1e-3, abs=0)
    assert point.note == expected.note


def test_a_run_converges_at_the_predicted_rate(maxcut):
    point = predict_rate(*maxcut, 0.3)
    steps = solve(maxcut[0], Options(0.3), Stop(tol=1e-12)).log["step_norm"]
    assert 1 - (steps[-1] / steps[-101]) ** 0.01 == pytest.approx(point.rate_gap, rel=0.02)


def test_the_best_sigma_is_the_peak_and_wins_the_race(maxcut):
    best = best_sigma(*maxcut)
    grid = best.sigma * np.logspace(-2, 2, 17)
    assert dense_gap(*maxcut, best.sigma) > 0.9 * max(dense_gap(*maxcut, each) for each in grid)
    assert best.sigma in [point.sigma for point in best.curve]
    counts = [
        solve(maxcut[0], Options(each, Start("zero"))).state.iteration for each in grid[4:13:4]
    ]
    assert np.argmin(counts) == 1


def test_no_rate_is_given_without_a_strict_solution_or_without_time(maxcut):
    toy = load("toy")
    found = find_solution(toy)
    point = predict_rate(toy, found, 1.0)
    assert (point.lambda_min_abs_z, point.rate_gap) == (0, None)
    assert point.note == best_sigma(toy, found).note == prediction.NO_RATE["singular"]

    late = predict_rate(*maxcut, 1.0, time_limit=-1)
    assert (late.rate_gap, late.note) == (None, prediction.OUT_OF_TIME)
    assert best_sigma(*maxcut, time_limit=-1).sigma is None
    with pytest.raises(InputError, match="sigma"):
        predict_rate(*maxcut, 0.0)


@pytest.mark.parametrize("is_dense", [True, False])
def test_an_unconverged_radius_says_so(monkeypatch, maxcut, is_dense):
    problem, found = maxcut
    linear = Linearisation(problem, found.X - found.S)
    assert linear.theory().theory_note is None
    linear.is_dense = is_dense
    monkeypatch.setattr(slowest, "MOST_STEPS", 3)
    monkeypatch.setattr(krylov, "MAX_BASIS", 20)
    monkeypatch.setattr(krylov, "FAINTEST", 0.99)
    monkeypatch.setattr(krylov, "MAX_FIRST_POWER", 1)
    theory = linear.theory()
    assert theory.rate_predicted is not None
    assert theory.theory_note == NOT_CONVERGED


def test_a_likely_strict_solution_gets_its_rate_with_a_warning(monkeypatch):
    """By products, 5e-7 is above the bound on its error, but not by the full margin."""
    problem = load("planted:n=7,rank=2,m=6,lambda=5e-7")
    expected = predict_rate(problem, find_solution(problem), 1.0)
    monkeypatch.setattr(tangent, "MAX_ENTRIES", -1)
    monkeypatch.setattr(search, "MAX_ROWS", 0)
    monkeypatch.setattr(search, "memory_free", lambda: 0)
    found = find_solution(problem)
    assert (found.complementarity, found.likely_strict) == ("unresolved", True)
    point = predict_rate(problem, found, 1.0)
    assert point.rate_gap == pytest.approx(expected.rate_gap, rel=1e-3)
    assert prediction.IF_STRICT in point.note


def test_where_no_gap_can_be_afforded_the_best_sigma_is_where_the_slopes_meet(maxcut, monkeypatch):
    far = 1e4
    rising, falling = dense_gap(*maxcut, 1 / far) * far, dense_gap(*maxcut, far) * far
    monkeypatch.setattr(tangent, "MAX_ENTRIES", -1)
    monkeypatch.setattr(Linearisation, "least_seconds", lambda *_: 1e9)
    best = best_sigma(*maxcut)
    assert best.sigma == pytest.approx((falling / rising) ** 0.5, rel=0.1)
    assert best.curve[0].rate_gap == pytest.approx((falling * rising) ** 0.5, rel=0.1)
    assert prediction.BY_SLOPES in best.note


def test_a_level_stretch_of_the_measure_is_not_taken_for_its_slope():
    def measure(sigma, up):
        """On the way down, a mode at a small angle hides the slowest one at first."""
        return 1 / (1 + sigma / 1e-9) if up else min(1 / (1e7 + 1 / sigma), 1e-3 * sigma)

    assert crossing(measure, 1e-9, 1e3) == pytest.approx((1e-3, 1e-6), rel=FOR_CROSSING / 2)


def test_an_unbounded_set_of_solutions_does_not_mislead_the_best_sigma():
    """No X is interior here, so S can grow without bound, and the path follows it."""
    problem = load("planted:n=7,rank=2,m=24,lambda=0.5")
    found = find_solution(problem)
    assert found.s_max < found.path.s[-1].max() / 10
    run = solve(problem, Options(best_sigma(problem, found).sigma), Stop(max_iter=1000))
    assert run.status == "converged"
