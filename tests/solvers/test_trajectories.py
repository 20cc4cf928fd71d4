"""The method `admm` against the textbook iteration, and the textbook against stored references."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from instances import SDP, Block, Cone, load
from solvers import Method, Options, Solver, Start, Stop, solve
from solvers.projection import block
from tests.textbook import REFERENCES, reference_run, three_step_admm

# Where every step decomposes Z, only rounding differs: 1e-9 was the most on the problems below.
DECOMPOSED = 1e-7
# Tracking promises five digits. The most on the problems below was 5e-6, on bqp's r_dual.
TRACKED = 1e-5
# Near the end, steps and residuals are differences of numbers some 1e10 times as large.
ROUNDING = 1e-11


def with_dependent_constraints(problem):
    """A repeated row, a combination of two rows, and an empty row."""
    rows = np.eye(problem.m)
    mix = np.vstack([rows[0], rows, rows[2] - 3 * rows[5], 0 * rows[0]])
    return replace(problem, A=mix @ problem.A, b=mix @ problem.b)


def linear_program():
    rng, cone = np.random.default_rng(0), Cone((Block("free", 3), Block("nonneg", 20)))
    A, centre = rng.standard_normal((10, 23)), np.repeat([0.0, 1.0], [3, 20])
    return SDP("lp", cone, A, A @ centre, centre + A.T @ rng.standard_normal(10))


def options(sigma, seed, projection="auto"):
    start = Start("zero") if seed is None else Start("gaussian", seed)
    return Options(sigma, start, Method.parse("admm"), projection)


def assert_same_log(log, expected, rtol, objective_rounding=ROUNDING):
    """Compare every column of `expected`, row by row."""
    assert len(log) == pytest.approx(len(expected), rel=0.01)  # rounding can move the last row
    length = min(len(log), len(expected))
    log, expected = pd.DataFrame(log)[:length], expected[:length]
    for key in expected.columns.drop("step_angle", errors="ignore"):
        if key in ("iteration", "rank_x"):
            allowed = 0
        elif key.endswith("objective"):
            allowed = rtol * (1 + expected[key].abs())
        elif key in ("r_gap", "r_max"):
            # The gap is a difference that passes through zero. It has a digit less than the other
            # residuals, and that on the scale of the largest.
            r_max = expected[["r_primal", "r_dual", "r_gap"]].max(axis=1)
            allowed = 10 * rtol * r_max + objective_rounding
        else:
            allowed = rtol * expected[key] + ROUNDING
        wrong = ~((log[key] - expected[key]).abs() <= allowed)  # a NaN is wrong too
        assert not wrong.any(), f"{key}:\n{log[key][wrong]}\nshould be\n{expected[key][wrong]}"
    if "step_angle" in expected:
        allowed = 2 * (rtol + ROUNDING / expected["step_norm"])  # each of two steps may turn so far
        assert ((log["step_angle"] - expected["step_angle"]).abs() <= allowed)[1:].all()


def assert_same_point(problem, point, expected, rtol):
    """Dependent constraints leave y open, but not A* y."""
    for ours, theirs in (
        (point.X, expected.X),
        (point.S, expected.S),
        (problem.A.T @ point.y, problem.A.T @ expected.y),
    ):
        assert np.linalg.norm(ours - theirs) <= rtol * (1 + np.linalg.norm(theirs))


@pytest.mark.parametrize(
    ("name", "sigma", "seed", "ends"),
    [
        ("mixed", 3.0, 0, "converged"),
        ("mixed", 0.01, None, "max_iter"),
        ("dependent", 3.0, 1, "converged"),
        ("lp", 1.0, 0, "max_iter"),
        ("toy", 1.0, None, "converged"),
        ("bqp:n=5", 10.0, 0, "converged"),
        ("xm:frames=5", 1.0, 2, "converged"),
        ("planted", 1.0, 0, "max_iter"),
    ],
)
def test_a_small_problem_follows_the_textbook(mixed, name, sigma, seed, ends):
    built = {"mixed": mixed, "dependent": with_dependent_constraints(mixed), "lp": linear_program()}
    problem = built[name] if name in built else load(name)
    limit = 700 if ends == "converged" else 200
    expected = three_step_admm(problem, sigma, seed, limit)
    for projection in ("auto", "full"):
        result = solve(problem, options(sigma, seed, projection), Stop(max_iter=limit))
        assert result.status == ends
        assert_same_log(result.log, expected.log, DECOMPOSED)
        assert_same_point(problem, result, expected, DECOMPOSED)


@pytest.mark.parametrize("seed", [None, 3])
def test_the_point_after_each_of_the_first_steps(mixed, seed):
    """The first step takes the start as it is, although it lies outside the cone."""
    solver = Solver(mixed, options(0.7, seed))
    for k in range(1, 6):
        solver.advance(Stop(), iterations=1)
        assert_same_point(mixed, solver.state, three_step_admm(mixed, 0.7, seed, k), 1e-12)


@pytest.mark.parametrize(
    ("ref", "sigma", "seed", "limit"),
    [
        ("maxcut:n=100,density=0.1", 10.0, None, 300),  # X has low rank, and Z a sparse part
        ("planted:n=80,rank=77,m=150,lambda=1", 1.0, 0, 120),  # S has low rank, and Z is dense
        ("bqp:n=10", 100.0, 0, 1300),  # the rank is found late, and tracking fails until then
    ],
)
def test_a_tracked_run_follows_the_textbook(ref, sigma, seed, limit, monkeypatch, early_tracking):
    problem = load(ref)
    expected = three_step_admm(problem, sigma, seed, limit)
    reductions, reduce = [], block.reduce  # every decomposition of a large block begins with it
    monkeypatch.setattr(block, "reduce", lambda *given: reductions.append(1) or reduce(*given))

    result = solve(problem, options(sigma, seed), Stop(max_iter=limit))
    assert 0 < len(reductions) < len(result.log) - 100, "the run was hardly tracked"
    assert_same_log(result.log, expected.log, TRACKED)
    assert_same_point(problem, result, expected, TRACKED)

    state, pieces = None, []  # a resumed run has lost its tracker, and has to find it again
    for _ in range(4):
        solver = Solver(problem, options(sigma, seed), state)
        pieces.append(solver.advance(Stop(max_iter=limit), iterations=limit // 4))
        state = solver.state
    assert_same_log(np.concatenate(pieces), expected.log, TRACKED)


@pytest.fixture
def stored_folder(data):
    if not (data / "reference").is_dir():  # they are not public, so no download brings them
        pytest.skip(f"no stored trajectories in {data / 'reference'}")
    return data / "reference"


def test_every_reference_is_covered(stored_folder):
    assert {file.stem for file in stored_folder.glob("*.csv")} == set(REFERENCES)


@pytest.mark.parametrize("name", REFERENCES)
def test_the_textbook_and_the_solver_give_the_stored_reference(data, stored_folder, name):
    stored = pd.read_csv(stored_folder / f"{name}.csv")
    problem, sigma, seed, limit = reference_run(data, name)
    # The third step finds X as a difference of terms of C's size, so <C, X> has an error of some
    # eps ||C||^2. On XM-toy, with ||C|| = 1675, it is 3e-9.
    rounding = ROUNDING + 1e-14 * problem.C @ problem.C
    assert_same_log(three_step_admm(problem, sigma, seed, limit).log, stored, DECOMPOSED, rounding)
    result = solve(problem, options(sigma, seed), Stop(max_iter=limit))
    assert_same_log(result.log, stored, TRACKED, rounding)
