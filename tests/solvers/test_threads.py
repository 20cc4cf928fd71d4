"""A solve on several threads, against the same solve on one."""

import threading
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from instances import SDP, Block, Cone, load
from solvers import Method, Options, Start, Stop, solve, threads
from solvers.native import team


@pytest.fixture(autouse=True)
def threads_for_small_problems(monkeypatch):
    monkeypatch.setattr(threads, "COORDINATES_PER_THREAD", 5_000)


def blas_threads():
    return max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")


def many_blocks():
    """Blocks for Jacobi's rotations and for the reduction, each with its trace fixed."""
    cone = Cone(tuple(Block("psd", n) for n in [2, 5, 9, 30] * 20))
    rng = np.random.default_rng(0)
    A = np.zeros((len(cone.blocks), cone.t))
    for row, (block, span) in zip(A, cone, strict=True):
        row[span][np.arange(1, block.size + 1).cumsum() - 1] = 1.0
    return SDP("blocks", cone, A, np.ones(len(A)), rng.standard_normal(cone.t))


CASES = {
    "structured": (lambda: load("maxcut:n=300,density=0.03"), "admm", 0.01),
    "many constraints": (lambda: load("bqp:n=22"), "admm", 1.0),
    "blocks": (many_blocks, "admm", 1.0),
    "anderson": (lambda: load("maxcut:n=230"), "anderson", 1.0),
}


@pytest.mark.parametrize("name", CASES)
def test_threads_change_a_run_by_rounding_alone_and_repeat_it_exactly(name, monkeypatch):
    make, method, scale = CASES[name]
    problem, stop = make(), Stop(max_iter=12 if method == "anderson" else 90)
    options = Options(1.0, Start(scale=scale), method=Method.parse(method))
    # Anderson's method allows the projection an error that changes its course.
    alone = solve(
        problem, replace(options, projection="full" if method == "admm" else "auto"), stop
    )
    shared, parts = [], team.parts
    monkeypatch.setattr(team, "parts", lambda work: shared.append(parts(work)) or shared[-1])
    with threadpool_limits(3):  # more than some machines have, and no divisor of any length here
        first, second = solve(problem, options, stop), solve(problem, options, stop)
    assert max(shared) == 3
    np.testing.assert_array_equal(first.state.Z, second.state.Z)
    np.testing.assert_array_equal(first.log["rank_x"], alone.log["rank_x"])
    for column in ("step_norm", "step_angle", "r_max", "primal_objective"):
        np.testing.assert_allclose(first.log[column], alone.log[column], rtol=1e-5, atol=1e-7)


def test_blas_gets_its_threads_back_and_helpers_leave_after_an_error():
    before = set(threading.enumerate())
    with threadpool_limits(2):
        with suppress(KeyboardInterrupt), team.team(10):
            helpers = set(threading.enumerate()) - before
            assert (blas_threads(), len(helpers)) == (1, 1)
            with team.lent_to_blas():
                assert blas_threads() == 2
            assert blas_threads() == 1
            raise KeyboardInterrupt
        assert blas_threads() == 2
    for helper in helpers:
        helper.join(30)
        assert not helper.is_alive()


def test_the_work_is_done_where_no_helper_comes(monkeypatch):
    """As in a forked process, or on a machine whose cores are all busy."""
    problem, stop = load("maxcut:n=230"), Stop(max_iter=5)
    with threadpool_limits(2):
        helped = solve(problem, Options(), stop)
        monkeypatch.setattr(team, "_help", lambda board, part: None)
        np.testing.assert_array_equal(solve(problem, Options(), stop).state.Z, helped.state.Z)
