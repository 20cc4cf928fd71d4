"""Paths of matrices that are made to mislead the tracker, against a dense eigendecomposition."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from instances import load, smat, svec
from solvers import Options, Solver, Start, Stop, solve
from solvers.projection.block import TrackedBlock
from solvers.projection.hint import StepHint
from solvers.projection.small import SmallBlocks
from solvers.projection.tracking.operators import Structured

pytestmark = pytest.mark.usefixtures("early_tracking")

N, STEPS = 120, 30
seeds, signs = st.integers(0, 2**32 - 1), st.sampled_from([1.0, -1.0])
quick = settings(max_examples=8)


def basis(rng, n=N):
    return np.linalg.qr(rng.standard_normal((n, n)))[0]


def spectrum(rng, rank):
    return np.concatenate([rng.uniform(1, 5, rank), -np.sort(rng.uniform(0.5, 5, N - rank))])


def path(rng, values_at, turn=1e-3):
    """Matrices with the eigenvalues `values_at(k)`, in a basis that turns slowly."""
    Q, skew = basis(rng), np.triu(rng.standard_normal((N, N)), 1) * turn / np.sqrt(N)
    rotation = np.linalg.solve(np.eye(N) - skew + skew.T, np.eye(N) + skew - skew.T)
    for k in range(STEPS):
        yield Q * values_at(k) @ Q.T
        Q = rotation @ Q


def check(matrices, sign=1.0):
    """Project each matrix in turn, compare, and return the block's count of its work."""
    block, last = TrackedBlock(N), 0.0
    for matrix in matrices:
        z, x = svec(sign * matrix), np.full(N * (N + 1) // 2, np.nan)
        rank = block.project(z, x, StepHint(float(np.linalg.norm(z - last))))
        values, Q = np.linalg.eigh(smat(z))
        error = np.linalg.norm(x - svec(Q * np.maximum(values, 0) @ Q.T))
        assert error <= 1e-13 * np.abs(values).max()
        assert rank == np.count_nonzero(values > 1e-10)
        last = z
    return block.work


@quick
@given(seeds, signs, st.integers(1, 8))
def test_a_smooth_path_is_tracked_on_the_smaller_side(seed, sign, rank):
    rng = np.random.default_rng(seed)
    values = spectrum(rng, rank)
    assert check(path(rng, lambda k: values), sign).decompositions <= STEPS // 5


@quick
@given(seeds, signs, st.integers(0, 4), st.integers(20, N - 1), st.floats(1e-8, 1))
def test_an_eigenvalue_crosses_zero_from_outside(seed, sign, rank, which, height):
    """The basis stands still, so no residual betrays the intruder: only the proof can."""
    rng = np.random.default_rng(seed)
    values = spectrum(rng, rank)

    def values_at(k):
        moved = values.copy()
        moved[which] = height + values[which] * max(0.0, 1 - k / 20)
        return moved

    assert check(path(rng, values_at, turn=0.0), sign).decompositions < STEPS


@quick
@given(seeds, signs, st.floats(1e-9, 1e-3))
def test_a_guard_swings_about_zero(seed, sign, size):
    rng = np.random.default_rng(seed)
    values = spectrum(rng, 3)
    check(path(rng, lambda k: np.r_[size * (-1) ** (k // 3), values[1:]]), sign)


@quick
@given(seeds, signs, st.integers(2, 40), st.sampled_from([0.0, 1e-13, 1e-8, 1e-4]))
def test_a_cluster_at_zero(seed, sign, count, width):
    rng = np.random.default_rng(seed)
    values = spectrum(rng, 2)

    def values_at(k):
        cluster = width * rng.choice([-1, 1], count) * rng.uniform(0.5, 1, count)
        return np.r_[values[:2], cluster, values[2 + count :]]

    check(path(rng, values_at), sign)


@quick
@given(seeds, signs, st.integers(1, 6))
def test_repeated_eigenvalues_that_rise_together(seed, sign, rank):
    rng = np.random.default_rng(seed)
    check(path(rng, lambda k: np.repeat([2, k / 20 - 1.01, -3], [rank, 15, N - rank - 15])), sign)


@quick
@given(seeds, signs, st.integers(0, N))
def test_a_sudden_jump(seed, sign, rank_after):
    rng = np.random.default_rng(seed)
    before, after = spectrum(rng, 3), spectrum(rng, rank_after)
    check([*list(path(rng, lambda k: before))[:10], *list(path(rng, lambda k: after))[:10]], sign)


@quick
@given(seeds, signs)
def test_rank_zero_and_full_rank_need_no_work(seed, sign):
    rng = np.random.default_rng(seed)
    values = spectrum(rng, 0)
    work = check(path(rng, lambda k: values + 0.01 * k, turn=0.0), sign)
    assert (work.decompositions, work.sweeps) == (1, 0)


@pytest.mark.parametrize("scale", [0.0, 1e-100, 1e100])
def test_extreme_scales(scale):
    rng = np.random.default_rng(0)
    values = scale * spectrum(rng, 3)
    with np.errstate(over="ignore"):  # as in the solver
        check(path(rng, lambda k: values))


@given(seeds, st.lists(st.integers(1, 24), min_size=1, max_size=4), st.booleans())
def test_small_blocks(seed, orders, repeated):
    rng = np.random.default_rng(seed)
    starts = np.cumsum([0] + [n * (n + 1) // 2 for n in orders])
    blocks = SmallBlocks(list(starts[:-1]), orders)
    for _ in range(10):
        bases = [basis(rng, n) for n in orders]
        values = [rng.integers(-1, 2, n) if repeated else rng.standard_normal(n) for n in orders]
        z = np.concatenate([svec(Q * v @ Q.T) for Q, v in zip(bases, values, strict=True)])
        expected = [svec(Q * np.maximum(v, 0) @ Q.T) for Q, v in zip(bases, values, strict=True)]
        x = np.full(len(z), np.nan)
        assert blocks.project(z, x, StepHint()) == sum(np.count_nonzero(v > 0) for v in values)
        np.testing.assert_allclose(x, np.concatenate(expected), atol=1e-13)


def test_small_blocks_stay_accurate_over_a_long_run():
    rng, blocks, x = np.random.default_rng(0), SmallBlocks([0], [6]), np.empty(21)
    for z in rng.standard_normal((20_000, 21)):
        blocks.project(z, x, StepHint())
    values, Q = np.linalg.eigh(smat(z))
    np.testing.assert_allclose(x, svec(Q * np.maximum(values, 0) @ Q.T), atol=3e-14)


@pytest.mark.parametrize(
    ("name", "sigma"), [("maxcut:n=200,density=0.05", 1.0), ("theta:n=200,density=0.08", 0.1)]
)
def test_the_structured_product_keeps_the_trajectory(name, sigma, monkeypatch):
    calls, times = [], Structured.times
    monkeypatch.setattr(Structured, "times", lambda *given: calls.append(1) or times(*given))
    problem, stop = load(name), Stop(max_iter=250)
    start = Start(scale=0.01)
    auto = Solver(problem, Options(sigma, start)).advance(stop)
    full = solve(problem, Options(sigma, start, projection="full"), stop).log
    assert len(calls) > 100
    np.testing.assert_allclose(auto["step_norm"], full["step_norm"], rtol=1e-6)
    np.testing.assert_array_equal(auto["rank_x"], full["rank_x"])


@quick
@given(seeds, signs, st.sampled_from([0.0, 1e-13, 1e-8]))
def test_a_cluster_at_zero_is_tracked_with_the_wanted_pairs(seed, sign, width):
    rng = np.random.default_rng(seed)
    values = spectrum(rng, 2)

    def values_at(k):
        return np.r_[values[:2], width * rng.choice([-1, 1], 10), values[12:]]

    assert check(path(rng, values_at), sign).decompositions <= STEPS // 5
