"""A user's methods and probes, in one process."""

import sys
from collections import deque
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import sdpsweep
from analysis.folder.arrays import pack_state, unpack_state
from instances import InputError, load, smat, svec
from solvers import Method, Options, Probe, Rule, Solver, Status, Stop, solve

EXAMPLE = Path(__file__).parents[2] / "examples" / "mine.py"
INERTIAL = f"{EXAMPLE}:Inertial:beta=0.25"


class Same(Rule):
    def next_z(self, iterate, TZ):
        return TZ


class Forgetful(Rule):
    """Its course depends on every kind of memory that a checkpoint keeps."""

    noise: float = 1e-3
    not_saved = ("helper",)

    def setup(self):
        self.rng, self.helper = np.random.default_rng(5), object()
        self.recent, self._book = deque(maxlen=3), {"count": np.int64(0), 2: (None, [1.5])}

    def next_z(self, iterate, TZ):
        self.recent.append(iterate.Z)
        self._book["count"] += 1
        pull = (np.mean(self.recent, axis=0) - iterate.Z) / self._book["count"]
        return TZ + pull * self._book[2][1][0] * self.noise * self.rng.random()

    def next_sigma(self, iterate):
        return iterate.sigma * (2 if iterate.iteration % 7 == 6 else 1)


def test_the_example_method_follows_a_dense_inertial_iteration(early_tracking):
    problem, sigma = load("maxcut:n=90,seed=1"), 3.0
    A = problem.A.toarray()
    inverse = np.linalg.inv(A @ A.T)
    X, Z, last, steps = np.zeros(problem.t), np.zeros(problem.t), None, []
    for _ in range(250):
        y = inverse @ (problem.b / sigma - A @ (X / sigma + (X - Z) / sigma - problem.C))
        TZ = X + sigma * (A.T @ y - problem.C)
        new, last = TZ if last is None else TZ + 0.25 * (TZ - last), TZ
        steps.append(np.linalg.norm(new - Z))
        values, vectors = np.linalg.eigh(smat(Z := new))
        X = svec(vectors * np.maximum(values, 0) @ vectors.T)
    solver = Solver(problem, Options(sigma, "zero", INERTIAL))
    log = solver.advance(Stop(tol=0, max_iter=250))
    np.testing.assert_allclose(log["step_norm"], steps, rtol=1e-4)
    [(block, _)] = solver._admm.projector.parts
    assert block.work.decompositions < 125  # it gets the fast projection


def test_a_rule_that_takes_the_step_logs_the_paper_s_run(mixed):
    ours, plain = (solve(mixed, method=method, max_iter=60).log for method in (Same, "admm"))
    for name in ("r_primal", "r_dual", "r_gap", "dual_objective", "step_norm"):
        np.testing.assert_allclose(ours[name], plain[name], rtol=1e-6, atol=1e-13)


@pytest.mark.parametrize("method", [INERTIAL, Forgetful, "anderson", "adaptive:relax=1.5"], ids=str)
def test_each_logged_residual_is_that_of_the_iterate(mixed, kkt, method):
    seen = []

    def look(iterate):
        seen.append(kkt(mixed, iterate.X, iterate.y, iterate.S))
        return 0

    log = solve(mixed, method=method, probes=look, max_iter=40).log
    for name in ("r_primal", "r_dual", "r_gap"):
        np.testing.assert_allclose(log[name], [each[name] for each in seen], rtol=1e-6, atol=1e-13)


@pytest.mark.parametrize("method", [INERTIAL, Forgetful(noise=0.5)], ids=["file", "object"])
def test_memory_survives_a_checkpoint(mixed, method):
    options = Options(method=method, projection="full")
    whole = solve(mixed, options, max_iter=30)
    state = unpack_state(pack_state(solve(mixed, options, max_iter=11).state))
    rest = Solver(mixed, options, state).advance({"max_iter": 30})
    np.testing.assert_allclose(rest["step_norm"], whole.log["step_norm"][11:], rtol=1e-9)
    np.testing.assert_array_equal(rest["sigma"], whole.log["sigma"][11:])


def test_a_changed_sigma_keeps_x_y_and_s(mixed):
    class Jump(Rule):
        def next_sigma(self, iterate):
            return 10 if iterate.iteration == 5 else iterate.sigma

    before = solve(mixed, max_iter=5)
    after = solve(mixed, sigma=10, init=sdpsweep.warm_start(mixed, before.X, before.S), max_iter=5)
    np.testing.assert_allclose(solve(mixed, method=Jump, max_iter=10).X, after.X, atol=1e-9)


def test_options_are_typed_and_have_one_label():
    method = Method.parse(f"{EXAMPLE}:Inertial: BETA = 1 ")
    assert method.label == "mine.py:Inertial:beta=1.0"
    assert method == Method.parse({"name": "mine.py:Inertial", "beta": 1.0}, EXAMPLE.parent)
    assert Method.parse(f"{EXAMPLE}:Inertial").options["own"] == {"beta": 0.3}
    assert not method.is_fixed_point


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Inertial:beta=fast", "beta is 'fast', but should be a valid number"),
        ("Inertial:beta=true", "valid number"),
        ("Inertial:beta=nan", "finite"),
        ("Inertial:gamma=1", "no option 'gamma'; it takes beta"),
        ("inertial", "did you mean Inertial"),
        ("trace", "subclass of sdpsweep.Rule"),
        ("", "name a function or class"),
    ],
)
def test_a_bad_reference_names_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        Method.parse(f"{EXAMPLE}:{text}")


def test_a_value_that_would_be_lost_on_the_way_to_a_run_is_refused():
    class ByInit(Same):
        def __init__(self, beta=0.3):
            self.beta = beta

    class Untyped(Same):
        beta = 0.3

    changed = Untyped()
    changed.beta = 0.5
    for method in (ByInit(0.5), changed, lambda: Untyped(beta=0.5)):
        with pytest.raises(InputError, match="a type"):
            Method.parse(method if isinstance(method, Rule) else method())


def test_a_dataclass_is_a_method_and_a_list_on_the_class_is_each_run_s_own():
    @dataclass
    class Counting(Rule):
        weight: float = 0.5
        seen = []  # noqa: RUF012

        def next_z(self, iterate, TZ):
            self.seen.append(iterate.iteration)
            return TZ - self.weight * (TZ - iterate.Z) / len(self.seen)

    options = Options(method=Counting(0.25))
    assert options.method.label == "Counting:weight=0.25"
    whole = solve("toy", options, max_iter=8)
    rest = Solver("toy", options, solve("toy", options, max_iter=3).state).advance({"max_iter": 8})
    np.testing.assert_allclose(rest["step_norm"], whole.log["step_norm"][3:])


def test_a_rule_that_overrides_nothing_is_refused():
    class Misspelt(Rule):
        def next_Z(self, iterate, TZ):
            return iterate.Z

    with pytest.raises(InputError, match="under another name"):
        Method.parse(Misspelt)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda self, it, TZ: None, "returned None"),
        (lambda self, it, TZ: TZ[1:], r"length 6, and it returned float64 values of shape \(5,\)"),
        (lambda self, it, TZ: TZ + 0j, "complex"),
        (lambda self, it, TZ: np.linalg.inv(np.zeros((2, 2))), r"LinAlgError.*np\.linalg\.inv"),
        (lambda self, it, TZ: sys.exit(3), "SystemExit"),
        (lambda self, it, TZ: it.Z.fill(0), "read-only"),
        (lambda self, it, TZ: vars(self).setdefault("old", it).y is None or TZ, "self.old holds"),
        (lambda self, it, TZ: vars(self).setdefault("old", it).Z if it.iteration else TZ, "holds"),
    ],
)
def test_a_faulty_method_is_told_so_and_is_no_numerical_error(answer, cause):
    with pytest.raises(InputError, match=cause):
        solve("toy", method=type("Faulty", (Rule,), {"next_z": answer}))


def test_an_iterate_that_is_kept_does_not_show_a_later_one():
    kept = []
    solve("toy", probes=lambda iterate: kept.append((iterate, iterate.X)) or 0, max_iter=3)
    np.testing.assert_array_equal(kept[0][1], solve("toy", max_iter=1).X)
    with pytest.raises(RuntimeError, match="gone on since iteration 1"):
        _ = kept[0][0].S


def test_a_method_that_diverges_ends_as_a_numerical_error():
    assert solve("toy", method=f"{EXAMPLE}:Inertial:beta=50").status is Status.NUMERICAL_ERROR


def test_probes_are_called_at_their_strides_and_change_nothing():
    probes = [f"{EXAMPLE}:trace:stride=4", Probe(lambda it: it.iteration**2, 5, "square")]
    result = solve("maxcut:n=10", probes=probes, max_iter=10)
    traces = [np.trace(smat(solve("maxcut:n=10", max_iter=k).X)) for k in (4, 8)]
    assert result.probes.tolist() == [
        (4, "trace", pytest.approx(traces[0])),
        (5, "square", 25),
        (8, "trace", pytest.approx(traces[1])),
        (10, "square", 100),
    ]
    np.testing.assert_array_equal(result.X, solve("maxcut:n=10", max_iter=10).X)


def test_a_run_without_probes_makes_no_iterate(monkeypatch):
    monkeypatch.delattr(sdpsweep.Iterate, "__init__")  # making one would now raise
    assert solve("toy", max_iter=5).state.iteration == 5
    with pytest.raises(TypeError):
        solve("toy", max_iter=5, probes=len)


@pytest.mark.parametrize(
    ("probes", "cause"),
    [
        (lambda it: it.X, "returned ndarray"),
        (lambda it: 1 // 0, r"ZeroDivisionError.*test_own_methods\.py, line \d+.*1 // 0"),
        ([lambda it: 1, lambda it: 2], "two probes are named"),
        (f"{EXAMPLE}:trace:stride=0", "at least 1"),
        ("trace", "mine.py:function"),
    ],
)
def test_a_faulty_probe_is_told_so(probes, cause):
    with pytest.raises(InputError, match=cause):
        solve("toy", probes=probes, max_iter=2)
