"""The results folder under kills, full disks and readers."""

import json
import os
import resource
import shutil
import signal
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from analysis import open_results
from analysis.folder.run import Run
from instances import InputError, load
from solvers import Method, Options, Start, Stop
from sweep.driver import execute
from sweep.execution import worker
from sweep.execution.settings import Settings
from sweep.storage import parts
from tests.live import read_runs

QUIET = Settings("inline", quiet=True)
ENDLESS = ("planted:lambda=1e-4", "--tol", 0, "--projection", "full")


@pytest.fixture
def small_files(monkeypatch):
    """Checkpoints every 15 rows and files of 20, so that short runs cross every boundary."""
    monkeypatch.setattr(worker, "MAX_HELD_ROWS", 15)
    monkeypatch.setattr(parts, "PART_ROWS", 20)
    monkeypatch.setattr(parts, "GROUP_ROWS", 7)


def some_runs(max_iter=40, seeds=2, **options):
    problem, stop = load("bqp:n=3"), Stop(tol=0, max_iter=max_iter)
    return [Run(problem, Options(start=Start(seed=s), **options), stop) for s in range(seeds)]


def test_a_kill_between_any_two_steps_loses_and_repeats_nothing(
    tmp_path, monkeypatch, small_files, assert_each_row_once, assert_undisturbed
):
    out, copies = tmp_path / "out", []

    def after_a_copy(step):
        def act(*arguments, **options):
            copies.append(shutil.copytree(out, tmp_path / f"killed-{len(copies)}"))
            return step(*arguments, **options)

        return act

    with monkeypatch.context() as patch:
        for name in ("replace", "unlink"):
            patch.setattr(os, name, after_a_copy(getattr(os, name)))
        execute(some_runs(), out, QUIET)

    cut_commits = 0
    for copy in copies:
        if (copy / "runs.parquet").exists():
            rows, results = assert_each_row_once(copy), open_results(copy)
            cut_commits += sum(rows.values()) > results.runs.iterations.sum()
            for run in results.runs[results.runs.iterations > 0].itertuples():
                assert len(results.log(run.run_id)) == run.iterations
                assert results.state(run.run_id).iteration == run.iterations
        runs = execute(some_runs(), copy, QUIET).runs
        assert list(runs.iterations) == [40, 40]
        assert_undisturbed(copy)
        assert {path.name for path in (copy / "states").iterdir()} == set(runs.state_file)
        assert not list(copy.rglob("*unfinished*"))
    assert cut_commits >= 3


def test_pandas_reads_at_every_moment_and_after_kill_9(
    start, cli, tmp_path, assert_each_row_once, assert_undisturbed
):
    out = tmp_path / "out"
    driver = start("solve", *ENDLESS, "--out", out, "--checkpoint-seconds", 0.01)
    driver.until_saved(out)
    seen = set()

    def has_seen_enough():
        for _ in range(10):
            counted = read_runs(out).iterations.sum()
            [rows] = assert_each_row_once(out).values()
            assert rows >= max([counted, *seen])
            seen.add(rows)
        return len(seen) >= 5

    driver.until(has_seen_enough)
    driver.kill()
    driver.wait()
    [rows] = assert_each_row_once(out).values()
    assert cli("solve", *ENDLESS, "--out", out, "--max-iter", rows + 9)[0] == 0
    assert_undisturbed(out)


def test_ctrl_c_saves_a_solve(start, cli, tmp_path, assert_undisturbed):
    driver = start("solve", *ENDLESS, "--out", tmp_path)
    driver.until(lambda: "1 running" in cli("status", tmp_path)[1])
    assert driver.press_ctrl_c() == 128 + signal.SIGINT
    assert "Traceback" not in driver.output
    assert list(open_results(tmp_path).runs.status) == ["pending"]
    assert_undisturbed(tmp_path)


def test_a_disk_that_takes_no_more_ends_the_command_and_harms_nothing(
    start, cli, tmp_path, assert_undisturbed
):
    assert cli("solve", *ENDLESS, "--out", tmp_path, "--max-iter", 200)[0] == 0
    driver = start(
        *("solve", *ENDLESS, "--out", tmp_path, "--checkpoint-seconds", 0.05),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, 400_000)),
    )
    assert driver.finish() == 1
    assert "What was saved is intact" in driver.output
    assert "Traceback" not in driver.output
    assert_undisturbed(tmp_path)
    more = open_results(tmp_path).runs.iterations[0] + 50
    assert cli("solve", *ENDLESS, "--out", tmp_path, "--max-iter", more)[0] == 0
    assert_undisturbed(tmp_path)


@pytest.mark.parametrize("method", ["admm", "admm:scale=true,relax=1.5", "adaptive", "anderson"])
def test_a_larger_budget_continues_and_a_wider_grid_adds(
    tmp_path, small_files, assert_undisturbed, method
):
    options = {"method": Method.parse(method), "projection": "full"}
    first = execute(some_runs(25, **options), tmp_path, QUIET)
    old_log = first.log(first.runs.run_id[0])
    second = execute(some_runs(40, seeds=3, **options)[::-1], tmp_path, QUIET)
    assert list(second.runs.seed) == [0, 1, 2]
    assert list(second.runs.iterations) == list(second.runs.max_iter) == [40] * 3
    # Equal times show that the old rows were kept, not made again.
    pd.testing.assert_frame_equal(second.log(first.runs.run_id[0]).head(25), old_log)
    assert_undisturbed(tmp_path, 1e-5 if method == "anderson" else 1e-8)  # it magnifies rounding
    # What was opened before stays as it was, and finds the iterate that replaced its own.
    pd.testing.assert_frame_equal(first.log(first.runs.run_id[0]), old_log)
    assert first.state(first.runs.run_id[0]).iteration == 40


def test_status_follows_the_latest_stopping_rule(tmp_path):
    def outcome(**stop):
        runs = execute([Run(load("bqp:n=3"), stop=Stop(**stop))], tmp_path, QUIET).runs
        return runs.status[0], runs.iterations[0], runs.tol[0]

    status, loose, _ = outcome(tol=1e-4)
    assert status == "converged"
    assert outcome(tol=1e-8, max_iter=5) == ("max_iter", loose, 1e-8)
    assert outcome(tol=1e-3) == ("converged", loose, 1e-3)
    status, tight, _ = outcome(tol=1e-8)
    assert (status, tight > loose) == ("converged", True)
    before = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.*") if path.suffix}
    assert outcome(tol=1e-4) == ("converged", tight, 1e-8)
    assert before == {path: path.stat().st_mtime_ns for path in before}


def test_logs_come_in_the_order_and_columns_asked(tmp_path, small_files, monkeypatch):
    monkeypatch.setattr("analysis.folder.results.ROWS_AT_ONCE", 100)
    results = execute(some_runs(seeds=7), tmp_path, QUIET)
    everything = pd.read_parquet(tmp_path / "iterations")
    asked = list(results.runs.run_id[[5, 0, 0, 6, 2]])
    found = list(results.logs(asked, ["r_max", "iteration"]))
    assert [run_id for run_id, _ in found] == asked
    for run_id, log in found:
        expected = everything.loc[everything.run_id == run_id, ["r_max", "iteration"]]
        pd.testing.assert_frame_equal(log, expected.reset_index(drop=True))
    with pytest.raises(InputError, match="no column 'rmax'"):
        results.log(asked[0], ["rmax"])
    with pytest.raises(InputError, match="has no run 'abc'"):
        results.log("abc")


def test_the_folder_is_plain_files_with_their_history(tmp_path):
    [run] = execute(some_runs(seeds=1), tmp_path, QUIET).runs.itertuples()
    assert json.loads((tmp_path / "sdpsweep.json").read_text()) == {"format": 1}
    history = json.loads((tmp_path / "history" / "0001.json").read_text())
    assert history["versions"]["numpy"] == np.__version__
    with zipfile.ZipFile(tmp_path / "states" / run.state_file) as archive:
        state = dict(np.load(archive.open(f"{run.run_id}.npz"), allow_pickle=False))
    problem = dict(np.load(tmp_path / "instances" / f"{run.instance_id}.npz", allow_pickle=False))
    assert problem["C"] @ state["X"] == pytest.approx(run.primal_objective)


def test_columns_of_another_release_are_kept_or_filled(tmp_path):
    execute(some_runs(seeds=1), tmp_path, QUIET)
    table = pd.read_parquet(tmp_path / "runs.parquet")
    table.drop(columns="refined_r_max").assign(note="mine").to_parquet(tmp_path / "runs.parquet")
    runs = execute(some_runs(seeds=2), tmp_path, QUIET).runs
    assert list(runs.note.fillna("")) == ["mine", ""]
    assert runs.refined_r_max.isna().all()


def test_two_problems_of_one_name_stay_apart(tmp_path):
    problems = [replace(load(f"bqp:n=3,seed={seed}"), name="p") for seed in (0, 1)]
    results = execute([Run(p, stop=Stop(max_iter=2)) for p in problems], tmp_path, QUIET)
    assert list(results.runs.instance) == ["p", f"p#{problems[1].digest[:6]}"]
    assert [results.problem(run).digest for run in results.runs.run_id] == [
        problem.digest for problem in problems
    ]


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (lambda out: (out / "iterations" / "part-000000.parquet").unlink(), "iterations"),
        (lambda out: (out / "iterations" / "part-000001.parquet").write_text("x"), "part-000001"),
        (lambda out: (out / "runs.parquet").unlink(), "runs.parquet"),
        (lambda out: (out / "runs.parquet").write_text("x"), "runs.parquet"),
        (lambda out: (out / "sdpsweep.json").write_text('{"format": 2}'), "upgrade sdpsweep"),
        (lambda out: (out / "sdpsweep.json").unlink(), "no sdpsweep results"),
    ],
)
def test_a_damaged_or_foreign_folder_is_refused_and_left_alone(
    tmp_path, small_files, harm, message
):
    def content():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    execute(some_runs(), tmp_path, QUIET)
    harm(tmp_path)
    before = content()
    with pytest.raises(InputError, match=message):
        execute(some_runs(50), tmp_path, QUIET)
    with pytest.raises(InputError, match=message):
        list(open_results(tmp_path).logs())
    assert content() == before
