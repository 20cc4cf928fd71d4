"""The address `inline`: a whole sweep in the caller's process."""

import subprocess
import sys

from tests.live import read_runs

SPEC = 'instances = "bqp:n=3"\nsigma = [1, 10]\n[stop]\nmax_iter = 30\n'


def test_an_inline_sweep_never_imports_ray_and_writes_a_whole_folder(tmp_path, assert_undisturbed):
    (tmp_path / "spec.toml").write_text(SPEC)
    code = (
        "import sys, sweep\n"
        "sweep.run('spec.toml', 'out', address='inline')\n"
        "assert 'ray' not in sys.modules\n"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True, timeout=180)
    assert list(read_runs(tmp_path / "out").iterations) == [30, 30]
    assert (tmp_path / "out" / "history" / "0001.toml").read_text() == SPEC
    assert_undisturbed(tmp_path / "out")


def test_the_flag_wins_over_a_cluster_in_the_environment(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("RAY_ADDRESS", "no address at all")
    (tmp_path / "spec.toml").write_text(SPEC)
    command = ("run", tmp_path / "spec.toml", "--out", tmp_path / "out", "--address", "Inline")
    status, _, complaint = cli(*command, "--threads", 10**6)
    assert (status, "--threads is 1000000" in complaint) == (2, True)
    assert not (tmp_path / "out").exists()
    assert cli(*command)[0] == 0
    assert list(read_runs(tmp_path / "out").status) == ["max_iter"] * 2
