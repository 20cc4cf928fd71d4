import shutil

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

from analysis import open_results
from instances import SDP, Block, Cone, InputError, load, smat
from solvers import Options, Stop, solve
from sweep import Spec, warm_start
from sweep.planning.grid import plan

BQP = "bqp:n=3"


def start_of(problem, init, base):
    [run] = plan(Spec(problem, init=init, base=base))
    return run.options.start


def test_a_start_from_a_stored_run_goes_on_where_that_run_ended(cli, tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    cli("solve", BQP, "--out", first, "--max-iter", 30)
    assert cli("solve", BQP, "--out", second, "--max-iter", 20, "--init", f"run:{first}")[0] == 0
    shutil.rmtree(first)
    results = open_results(second)
    [run_id] = results.runs.run_id
    whole = solve(load(BQP), Options(), Stop(max_iter=50)).log
    np.testing.assert_allclose(results.log(run_id).step_norm, whole["step_norm"][30:], rtol=1e-6)
    again = solve(results.problem(run_id), results.options(run_id), Stop(max_iter=20)).log
    np.testing.assert_allclose(again["step_norm"], whole["step_norm"][30:], rtol=1e-6)


@pytest.mark.parametrize("init", ["file:point.npz", " File: point.npz", "gaussian:3*10", "Zero"])
def test_solve_reads_a_start_as_a_spec_does(tmp_path, monkeypatch, init):
    monkeypatch.chdir(tmp_path)
    before = solve(BQP, max_iter=30).state
    np.savez("point.npz", X=before.X, S=before.S)
    found = solve(BQP, init=init, max_iter=3).state.Z
    as_planned = solve(BQP, init=start_of(BQP, init, tmp_path), max_iter=3).state.Z
    np.testing.assert_array_equal(found, as_planned)
    assert not np.allclose(found, solve(BQP, max_iter=3).state.Z)


def test_solve_says_how_to_start_from_a_stored_run():
    with pytest.raises(InputError, match=r"open_results\(DIR\).state"):
        solve(BQP, init="run:results")


def test_one_of_several_stored_runs_must_be_named(cli, tmp_path):
    for seed in (0, 1):
        cli("solve", BQP, "--out", tmp_path / "old", "--max-iter", 3, "--seed", seed)
    results = open_results(tmp_path / "old")
    run_id = results.runs.run_id[1]
    start = start_of(BQP, {"run": f"old/{run_id[:6]}"}, tmp_path)
    np.testing.assert_array_equal(start.X, results.state(run_id).X)
    with pytest.raises(InputError, match="has 2 runs of bqp"):
        start_of(BQP, "run:old", tmp_path)
    with pytest.raises(InputError, match="blocks differ"):
        start_of("bqp:n=4", f"run:old/{run_id}", tmp_path)
    with pytest.raises(InputError, match="no such folder"):
        start_of(BQP, "run:absent", tmp_path)


def test_the_scale_multiplies_the_gaussian_start(cli, tmp_path):
    cli("solve", BQP, "--out", tmp_path, "--max-iter", 1, "--seed", 4, "--start-scale", 0.01)
    results, problem = open_results(tmp_path), load(BQP)
    X, S = 0.01 * np.random.default_rng(4).standard_normal((2, problem.t))
    expected = solve(problem, Options(start=warm_start(problem, X, S)), Stop(max_iter=1))
    np.testing.assert_allclose(results.state(results.runs.run_id[0]).Z, expected.state.Z)


def test_every_form_of_x_and_s_gives_the_same_start(tmp_path):
    cone = Cone((Block("psd", 2), Block("nonneg", 3)))
    problem = SDP("two", cone, np.ones((1, 6)), [1.0], np.ones(6))
    blocks = [np.array([[1, 2], [2, 3]], dtype=np.uint8), np.array([4.0, 5, 6])]
    vector = np.array([1, 2 * np.sqrt(2), 3, 4, 5, 6])
    cells = np.empty(2, dtype=object)
    cells[:] = [sp.csc_matrix(blocks[0].astype(float)), blocks[1]]
    np.savez(tmp_path / "svec.npz", X=vector, S=vector[:, None])
    np.savez(tmp_path / "blocks.npz", X0=blocks[0], X1=blocks[1], s=vector)
    scipy.io.savemat(tmp_path / "cells.mat", {"X": cells, "S": vector})
    starts = [start_of(problem, f"file:{path.name}", tmp_path) for path in tmp_path.iterdir()]
    for start in [*starts, warm_start(problem, blocks, list(vector))]:
        np.testing.assert_allclose([start.X, start.S], [vector, vector])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda X: {"X": X}, "there is no S in it, only X"),
        (lambda X: {"X": np.triu(X), "S": X}, "X is not symmetric"),
        (lambda X: {"X": X, "S": X[1:]}, r"S has shape \(9, 10\); give a 10 x 10 matrix"),
        (lambda X: {"X": X * np.nan, "S": X}, "real, finite"),
        (lambda X: {"X": X * 1j, "S": X}, "real, finite"),
        (lambda X: {"X": np.array([{}]), "S": X}, "cannot be read as a start"),
    ],
)
def test_a_bad_start_is_refused(tmp_path, change, message):
    np.savez(tmp_path / "start.npz", **change(smat(np.arange(55.0))))
    with pytest.raises(InputError, match=f"start.npz: .*{message}"):
        start_of(BQP, "file:start.npz", tmp_path)
