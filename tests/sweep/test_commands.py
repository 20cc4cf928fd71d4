import os
import pty
import socket
import subprocess
import sys

import pandas as pd
import pytest

from analysis import open_results
from instances import InputError, load, write_sdpa
from solvers import Solver
from sweep.cluster.connect import choose_address
from sweep.cluster.switches import BOOTSTRAP


def test_help_loads_no_heavy_library_and_solve_no_ray(tmp_path):
    def imported(*arguments):
        command = [sys.executable, "-X", "importtime", "-m", "sweep", *map(str, arguments)]
        lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr
        return {line.rpartition("|")[2].strip() for line in lines.splitlines()}

    assert imported("--help") & {"typer", "numpy", "pandas", "pyarrow", "ray"} == {"typer"}
    assert imported("solve", "toy", "--out", tmp_path) & {"numpy", "ray"} == {"numpy"}


def test_solve_shows_the_published_optimum_in_both_signs(cli, data, tmp_path):
    status, shown, _ = cli(
        "solve", data / "sdplib/truss1.dat-s", "--out", tmp_path, "--init", "zero"
    )
    assert status == 0
    assert "8.999996" in shown
    assert "(-8.999996" in shown
    [run] = pd.read_parquet(tmp_path / "runs.parquet").itertuples()
    assert (run.status, run.threads) == ("converged", 1)
    assert run.primal_objective == pytest.approx(8.999996, abs=1e-6)


def test_a_crash_is_recorded_and_the_next_command_tries_again(cli, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Solver, "advance", lambda *_, **__: 1 / 0)
        assert cli("solve", "toy", "--out", tmp_path)[0] == 1
    assert "crashed: ZeroDivisionError: division by zero" in cli("status", tmp_path)[1]
    assert cli("solve", "toy", "--out", tmp_path, "--max-iter", 3)[0] == 0
    assert "1 of 1 run done: 1 max_iter" in cli("status", tmp_path)[1]


def test_an_overflow_is_a_result(cli, tmp_path):
    assert (
        cli("solve", "bqp:n=3", "--out", tmp_path, "--start-scale", 1e307, "--max-iter", 9)[0] == 0
    )
    assert list(pd.read_parquet(tmp_path / "runs.parquet").status) == ["numerical_error"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["absent.dat-s"], "no such file"),
        (["toy", "--sigma", "-1"], "'-1' is not a positive"),
        (["toy", "--init", "ones"], "unknown start 'ones'"),
        (["toy", "--method", "admm:relax=3"], "between 0 and 2"),
        (["toy", "--max-iter", "0"], "max_iter must be"),
        (["toy", "--tol", "nan"], "tol must be"),
        (["toy", "--threads", "0"], "threads must be"),
        (["toy", "--threads", "100000"], "ask for fewer"),
        (["toy", "--checkpoint-seconds", "0"], "checkpoint_seconds must be"),
    ],
)
def test_bad_input_to_solve_makes_no_folder(cli, tmp_path, arguments, cause):
    status, _, complaint = cli("solve", *arguments, "--out", tmp_path / "out")
    assert (status, complaint[:7]) == (2, "error: ")
    assert cause in complaint
    assert not (tmp_path / "out").exists()


def test_a_folder_with_other_content_is_never_touched(cli, tmp_path):
    (tmp_path / "runs.parquet").write_text("mine")
    for out in (tmp_path, tmp_path / "runs.parquet", tmp_path / "runs.parquet" / "below"):
        assert cli("solve", "toy", "--out", out)[0] == 2
        assert cli("status", out)[0] == 2
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [
        ("runs.parquet", "mine")
    ]


def test_a_dry_run_tells_what_is_left_and_writes_nothing(cli, tmp_path):
    out, spec = tmp_path / "out", tmp_path / "spec.toml"
    cli("solve", "bqp:n=3", "--out", out, "--max-iter", 20)
    cli("solve", "bqp:n=3", "--out", out, "--max-iter", 5, "--seed", 1)
    spec.write_text('instances = "bqp:n=3"\nseeds = [0, 1, 2]\n[stop]\nmax_iter = 20')
    before = {path: path.stat().st_mtime_ns for path in out.rglob("*")}
    lines = cli("run", spec, "--out", out, "--dry-run")[1].splitlines()
    assert lines[1].endswith("nothing: max_iter at iteration 20")
    assert lines[2].endswith("continue from iteration 5")
    assert lines[4] == "3 runs: 1 done, 1 to continue, 1 to start"
    assert before == {path: path.stat().st_mtime_ns for path in out.rglob("*")}


def test_a_terminal_gets_live_progress_and_a_name_stays_text(tmp_path):
    path = tmp_path / "[red]a\x1b[2Jb\udcff.dat-s"
    write_sdpa(load("planted:lambda=1e-4"), tmp_path / "plain.dat-s")
    (tmp_path / "plain.dat-s").rename(path)
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "sweep", "solve", path, "--out", tmp_path / "out"]
    command += ["--tol", "0", "--max-iter", "1000000000", "--time-limit", "1.5"]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    with subprocess.Popen(command, stdout=theirs, stderr=theirs, env=environment) as process:
        os.close(theirs)
        shown = b""
        try:
            while chunk := os.read(ours, 4096):
                shown += chunk
        except OSError:  # how Linux says that the other side has closed
            os.close(ours)
    assert process.returncode == 0, shown
    assert b"0 of 1 run done: 1 running" in shown
    assert b"[red]a [2Jb" in shown
    assert b"\x1b[2J" not in shown


def test_which_ray_is_meant(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("RAY_ADDRESS", raising=False)
    assert choose_address(None) == "local"
    (tmp_path / BOOTSTRAP).touch()
    assert choose_address(None) == "auto"
    monkeypatch.setenv("RAY_ADDRESS", "head:6379")
    assert choose_address(None) == "head:6379"
    assert choose_address("local") == "local"
    for bad in ("head", "head:port", "ray://head:10001", "http://head:8265"):
        with pytest.raises(InputError, match="HOST:PORT"):
            choose_address(bad)


def test_an_address_where_nothing_listens_is_an_error(cli, tmp_path):
    (tmp_path / "spec.toml").write_text('instances = "toy"')
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        arguments = ("run", tmp_path / "spec.toml", "--out", tmp_path / "out", "--address", address)
        status, _, complaint = cli(*arguments)
    assert status == 2
    assert f"nothing answers at {address}" in complaint


def test_in_a_ray_job_a_relative_folder_goes_home(cli, tmp_path, monkeypatch):
    copy = tmp_path / "session" / "runtime_resources" / "working_dir_files" / "_ray_pkg_0"
    copy.mkdir(parents=True)
    monkeypatch.chdir(copy)
    monkeypatch.setenv("HOME", str(tmp_path))
    status, shown, _ = cli("solve", "toy", "--out", "results", "--max-iter", 3)
    assert status == 0
    assert str(tmp_path / "results") in shown
    assert not list(copy.iterdir())
    assert "1 of 1 run done" in cli("status", "results")[1]


@pytest.mark.parametrize("name", ["bqp:n=3", "file:x", "a b [c] *", "caf\udce9"])
def test_any_folder_name_will_do(cli, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    for limit in (3, 6):
        assert cli("solve", "toy", "--out", name, "--max-iter", limit)[0] == 0
    results = open_results(name)
    assert list(results.log(results.runs.run_id[0]).iteration) == [1, 2, 3, 4, 5, 6]


def test_a_reader_s_note_reaches_the_user(cli, tmp_path):
    (tmp_path / "triangle.txt").write_text("3 3\n1 2 1\n2 3 1\n1 3 1\n")
    status, _, said = cli("solve", tmp_path / "triangle.txt", "--out", tmp_path / "out")
    assert status == 0
    assert "a graph is read as MAXCUT" in said
