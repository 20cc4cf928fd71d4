"""The embedded Ray: what it solves, whom it talks to, and what it leaves behind."""

import ipaddress
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import psutil
import pytest

from analysis import fit_rate
from sweep.execution.sizing import local_cpus

pytestmark = pytest.mark.ray

ENDLESS = 'instances = "planted:lambda=1e-4"\nprojection = "full"\n[stop]\ntol = 0\nmax_iter = 1e9'
OWN_NAMESPACES = ["unshare", "--map-root-user", "--net", "--pid", "--fork", "--mount-proc"]


def test_the_demo_stays_on_loopback_and_leaves_no_process(tmp_path):
    has_tools = all(map(shutil.which, ("unshare", "strace", "ip")))
    if (
        not has_tools
        or subprocess.run([*OWN_NAMESPACES, "strace", "-o/dev/null", "true"]).returncode
    ):
        pytest.skip("needs strace, ip and the right to make namespaces")
    (tmp_path / "analysis.py").write_text("raise SystemExit('the user has such a file too')")
    demo = f"'{sys.executable}' -P -m sweep demo"
    # The list is taken inside strace, which would otherwise wait for a process that stays.
    script = f"{demo} && echo /proc/[0-9]* $PPID $$ > processes"
    trace = ["strace", "-f", "--seccomp-bpf", "-qq", "-s0", "-o", "trace", "-e", "trace=%network"]
    outer = ["sh", "-c", 'ip link set lo up && exec "$@"', "sh", *trace, "sh", "-c", script]
    done = subprocess.run(
        [*OWN_NAMESPACES, "--kill-child", *outer],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stderr

    found = re.findall(r'inet_(?:addr\(|pton\(AF_INET6, )"(.*?)"', (tmp_path / "trace").read_text())
    addresses = {ipaddress.ip_address(text.removeprefix("::ffff:")) for text in found}
    assert addresses
    assert all(address.is_loopback for address in addresses), addresses
    *listed, tracer, shell = (tmp_path / "processes").read_text().split()
    assert set(listed) == {f"/proc/{tracer}", f"/proc/{shell}"}

    runs = pd.read_parquet(tmp_path / "demo-results" / "runs.parquet")
    rates = re.findall(r"converged .* (0\.9\d+)", done.stdout)
    assert len(rates) == (runs.status == "converged").sum() > 0
    figures = tmp_path / done.stdout.splitlines()[-1].removeprefix("Figures:").strip()
    assert list(figures.glob("*.png"))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "kill-9"])
def test_a_signal_leaves_results_and_no_process(start, cli, tmp_path, assert_undisturbed, number):
    (tmp_path / "spec.toml").write_text(ENDLESS)
    out, threads = tmp_path / "out", min(local_cpus(), 2)
    driver = start(
        *("run", tmp_path / "spec.toml", "--out", out, "--address", "local"),
        *("--threads", threads, "--checkpoint-seconds", 0.2),
        env=os.environ | {"OMP_NUM_THREADS": "1"},  # as under `ray up`
    )
    assert list(driver.until_saved(out).threads) == [threads]
    family = psutil.Process(driver.pid).children(recursive=True)
    assert len(family) > 3
    scratch = Path(re.search(r"/[^ =]*/sdp-\w+", " ".join(family[0].cmdline()))[0])
    assert scratch.is_dir()
    if number == signal.SIGINT:
        assert driver.press_ctrl_c() == 128 + number
        assert "The same command goes on" in driver.output
        assert "Traceback" not in driver.output
    else:
        driver.kill()
    left = psutil.wait_procs(family, timeout=30)[1]
    assert [process for process in left if process.status() != psutil.STATUS_ZOMBIE] == []
    assert not scratch.exists()
    assert_undisturbed(out)


def test_the_authors_bqp_from_python(paper_data, tmp_path):
    code = (
        "import os, sys, sweep, instances\n"
        "home, problem = os.environ['HOME'], instances.load('paper:BQP-r1-20-1')\n"
        "for init in 'gaussian', ['gaussian', 'zero']:\n"
        "    stop = {'max_iter': 100 if init == 'gaussian' else 10_000}\n"
        "    spec = sweep.Spec(problem, sigma=100, init=init, stop=stop)\n"
        "    sweep.run(spec, sys.argv[1], address='local', threads=1)\n"
        "assert os.environ['HOME'] == home\n"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path], check=True, timeout=900)
    gaussian, zero = pd.read_parquet(tmp_path / "runs.parquet").itertuples()
    assert gaussian.status == zero.status == "converged"
    assert [gaussian.iterations, zero.iterations] == pytest.approx([4789, 2931], rel=0.01)
    assert gaussian.lambda_min_abs_z == pytest.approx(0.299, abs=1e-3)
    assert zero.lambda_min_abs_z < 1e-12
    log = pd.read_parquet(tmp_path / "iterations", filters=[("run_id", "==", gaussian.run_id)])
    assert fit_rate(log).rate == pytest.approx(0.9948, abs=1e-4)


def test_a_start_that_times_out_is_cleared_away_and_tried_again(cli, tmp_path, monkeypatch):
    from ray._private import services

    get_node, abandoned = services.get_node, []

    def slow_at_first(*arguments):
        if abandoned:
            return get_node(*arguments)
        abandoned.extend(p for p in psutil.Process().children() if p.name() == "gcs_server")
        raise Exception("The current node timed out during startup.")

    monkeypatch.setattr(services, "get_node", slow_at_first)
    (tmp_path / "spec.toml").write_text('instances = "toy"')
    assert (
        cli("run", tmp_path / "spec.toml", "--out", tmp_path / "out", "--address", "local")[0] == 0
    )
    assert abandoned
    assert not [p for p in abandoned if p.is_running() and p.status() != psutil.STATUS_ZOMBIE]
