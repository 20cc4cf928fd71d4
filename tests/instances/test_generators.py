from itertools import combinations_with_replacement, product

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation

from instances import load, planted_solution, smat, svec
from instances.generators import GENERATORS, parse
from solvers import Options, Start, Stop, solve
from solvers.affine.step import AffineStep

# Run ids rest on these, so a change in a generator must be a decision.
DIGESTS = {
    "toy": "93f26f55907551f4",
    "planted": "bbfe0856c1f23a76",
    "maxcut:n=9,weights=gaussian": "b22c323c0da4a8ab",
    "torus:rows=3,columns=4": "7142b1b4e8ae7b60",
    "theta:n=9": "80836d2023026d86",
    "hamming:length=4,distances=2": "3a294ac77747a907",
    "bqp:n=4": "69c83d03a3ab4305",
    "qs:n=3": "f1102fe9699de927",
    "quasar:n=3": "4d05e355360afffa",
    "xm:frames=4": "33553a47752d3cca",
}


def optimum(ref, sigma=1.0):
    problem = load(ref)
    result = solve(problem, Options(sigma, Start("zero")), Stop(tol=1e-9, max_iter=20_000))
    assert result.status == "converged"
    return problem.objective_sign * problem.C @ result.state.X, smat(result.state.X)


def test_every_family_is_pinned():
    assert {ref.partition(":")[0] for ref in DIGESTS} == set(GENERATORS)


@pytest.mark.parametrize("ref", DIGESTS)
def test_a_reference_always_gives_the_same_independent_constraints(ref):
    problem = load(ref)
    assert problem.digest.startswith(DIGESTS[ref])
    assert load(problem.name).digest == problem.digest
    assert np.linalg.matrix_rank(problem.A.toarray()) == problem.m
    if "seed" in problem.name:
        assert load(problem.name.replace("seed=0", "seed=1")).digest != problem.digest


def test_one_instance_has_one_name():
    assert load("planted:LAMBDA=1E-2,seed=0").name == load("planted").name
    assert load("bqp:c=zero,n=3").name == "bqp:n=3,c=zero,seed=0"
    names = {load(f"hamming:length=3,distances={text}").name for text in ("1+3", "3,1", "1-3")}
    assert names == {"hamming:length=3,distances=1+3"}


@pytest.mark.parametrize(
    ("ref", "name"),
    [
        ("bqp:n=10", "BQP-toy"),
        ("bqp:n=20", "BQP-r1-20-1"),
        ("bqp:n=20,c=zero", "BQP-r2-20-1"),
        ("qs:n=20", "QS-20"),
        ("quasar:n=100", "Quasar-100"),
        ("hamming:length=7,distances=5+6", "hamming-7-5-6"),
        ("hamming:length=9,distances=8", "hamming-9-8"),
        ("xm:frames=48", "XM-48"),
        ("torus:rows=100,columns=8", "MAXCUT-G11"),
        ("toy", "toy"),
    ],
)
def test_a_generator_has_the_authors_feasible_set(paper_data, ref, name):
    ours, theirs = load(ref), load(f"paper:{name}")
    assert (ours.n, ours.m) == (theirs.n, theirs.m)
    # With equal m, the affine sets are equal if a random point of ours lies in theirs.
    step, X = AffineStep(ours), np.random.default_rng(0).standard_normal(ours.t)
    X += step.adjoint(step.solve(ours.b - ours.A @ X))
    np.testing.assert_allclose(theirs.A @ X, theirs.b, atol=1e-8)


def test_the_toy_is_the_authors(paper_data):
    assert load("toy").digest == load("paper:toy").digest


def test_qs_10_has_one_constraint_for_each_repeated_moment_and_multiplier():
    problem = load("qs:n=10")
    assert (problem.n, problem.m) == (66, 66 * 67 // 2 - 1001 + 66 + 1)


@pytest.mark.parametrize("ref", ["bqp:n=1", "bqp:n=4,seed=1", "bqp:n=6,seed=2", "bqp:n=5,c=zero"])
def test_bqp_reaches_the_brute_force_optimum(ref):
    Q, c = parse(ref).data()
    best = min(x @ Q @ x + c @ x for x in np.array(list(product([-1, 1], repeat=len(c)))))
    assert optimum(ref, 10.0)[0] == pytest.approx(best, abs=1e-6)
    assert c.any() == ("zero" not in ref)


def test_qs_reaches_the_minimum_on_the_sphere():
    ref = "qs:n=3,seed=1"
    monomials = np.array(list(combinations_with_replacement(range(4), 4)))
    coefficients = parse(ref).coefficients()

    def quartic(x):
        return coefficients @ np.append(1, x / np.linalg.norm(x))[monomials].prod(axis=1)

    starts = np.random.default_rng(0).standard_normal((10, 3))
    assert optimum(ref)[0] == pytest.approx(min(minimize(quartic, x).fun for x in starts), abs=1e-6)


def test_hamming_7_5_6():
    assert optimum("hamming:length=7,distances=5+6", 0.01)[0] == pytest.approx(128 / 3, abs=1e-6)


@pytest.mark.parametrize(
    ("ref", "value"),
    [
        ("maxcut:n=6,density=1", 9),  # the complete graph: n^2 / 4
        ("torus:rows=4,columns=6,weights=unit", 48),  # bipartite, so every edge is cut
        ("theta:n=6,density=0", 6),
        ("theta:n=6,density=1", 1),
    ],
)
def test_graphs_with_a_known_value(ref, value):
    assert optimum(ref)[0] == pytest.approx(value, abs=1e-6)


def test_a_random_graph_has_its_density_and_signs():
    weights = 4 * smat(load("maxcut:n=200,density=0.2,weights=sign").C)[np.triu_indices(200, 1)]
    shares = [np.isclose(weights, value).mean() for value in (-1, 0, 1)]
    assert shares == pytest.approx([0.1, 0.8, 0.1], abs=0.01)


def test_quasar_recovers_its_rotation_and_its_outliers():
    ref = "quasar:n=6,outliers=0.34,noise=0.02"
    pairs, (value, X) = parse(ref).pairs(), optimum(ref, 0.1)
    found = Rotation.from_quat(np.linalg.eigh(X[:4, :4])[1][:, -1])
    best, residual = Rotation.align_vectors(pairs.b[pairs.inliers], pairs.a[pairs.inliers])
    assert (found * best.inv()).magnitude() < 1e-5
    assert (found * Rotation.from_quat(pairs.quaternion).inv()).magnitude() < 0.1
    assert [np.trace(X[:4, k : k + 4]) > 0 for k in range(4, 28, 4)] == pairs.inliers.tolist()
    assert value == pytest.approx(2 + residual**2 / (21.1075 * 0.02**2), abs=1e-5)


@pytest.mark.parametrize(("noise", "error"), [(0, 1e-6), (0.01, 0.1)])
def test_xm_recovers_its_poses(noise, error):
    ref = f"xm:frames=5,noise={noise}"
    X, U = optimum(ref)[1], np.hstack(parse(ref).scene().poses)
    assert np.linalg.matrix_rank(X, tol=1e-6) == 3
    np.testing.assert_allclose(X[:3], U, atol=error)


@pytest.mark.parametrize("side", ["primal", "dual"])
@pytest.mark.parametrize("smallest", [1, 1e-4, 0])
def test_a_planted_solution_is_optimal_and_has_its_spectrum(side, smallest):
    known = planted_solution(f"planted:n=9,rank=4,m=20,lambda={smallest},side={side}")
    problem, X, S = known.problem, smat(known.X), smat(known.S)
    np.testing.assert_allclose(problem.A @ known.X, problem.b, atol=1e-13)
    np.testing.assert_allclose(problem.A.T @ known.y + svec(S), problem.C, atol=1e-13)
    np.testing.assert_allclose(X @ S, 0, atol=1e-14)
    for matrix, count, chosen in ((X, 4, side == "primal"), (S, 5, side == "dual")):
        values = np.linalg.eigvalsh(matrix)
        np.testing.assert_allclose(values[:-count], 0, atol=1e-14)
        if chosen:
            assert values[-count] == pytest.approx(smallest, abs=1e-14)
        assert 1 <= values[-count + chosen] <= values[-1] <= 2


@pytest.mark.parametrize("options", ["m=12", "lambda=1", "lambda=0", "side=dual,lambda=1e-6"])
def test_a_planted_optimum_is_recovered(options):
    known, (value, X) = planted_solution(f"planted:{options}"), optimum(f"planted:{options}")
    assert value == pytest.approx(known.objective, abs=1e-6)
    np.testing.assert_allclose(X, smat(known.X), atol=1e-6)


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ("m=12,lambda=1e-4", "converged"),
        ("m=90,lambda=1e-4", "max_iter"),
        ("m=90,lambda=0", "converged"),
    ],
)
def test_a_small_eigenvalue_harms_only_a_degenerate_problem(options, status):
    assert solve(load(f"planted:{options}"), stop=Stop(max_iter=2000)).status == status
