"""The embedded Ray: what it solves, whom it talks to, and what it leaves behind."""

import ipaddress
import os
import re
import shutil
import signal
import subprocess
import sys
import tomllib
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
import pytest

import sweep
from analysis import fit_rate
from sweep.cluster.embedded import EmbeddedRay, end_embedded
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
    assert list((tmp_path / re.search("Figures: (.*)", done.stdout)[1]).glob("*.png"))
    assert re.match(
        r"Why maxcut.* failed: slow_rate\n.*At sigma 8,", done.stdout.split("\n\n")[-1], re.S
    )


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
    assert log.iteration[log.rank_x != 1].max() + 1 == 1227
    assert fit_rate(log).rate == pytest.approx(0.9948, abs=1e-4)


SLOW_AT_FIRST = """
import sys, pathlib
note = pathlib.Path(__file__).with_name("abandoned")
if "keeper" in " ".join(sys.orig_argv[:3]) and not note.exists():
    import psutil
    from ray._private import services

    def get_node(*arguments):
        note.write_text(" ".join(str(child.pid) for child in psutil.Process().children()))
        raise Exception("The current node timed out during startup.")

    services.get_node = get_node
"""

TWO_SWEEPS = """
import os, pathlib, psutil, ray, sweep

def sweep_and_find_ray(sigma):
    results = sweep.run(sweep.Spec("toy", sigma, stop={"max_iter": 5}), "out", address="local")
    assert set(results.runs.iterations) == {5}
    assert not ray.is_initialized()  # so `ray.init` is the user's to call
    family = psutil.Process().children(recursive=True)
    return [process.pid for process in family if process.name() == "gcs_server"]

before = dict(os.environ)
first = sweep_and_find_ray(1)
abandoned = [int(pid) for pid in pathlib.Path("site/abandoned").read_text().split()]
assert abandoned and len(first) == 1
assert all(p.status() == "zombie" for p in psutil.process_iter() if p.pid in abandoned)
assert sweep_and_find_ray(2) == first
changed = {name for name, _ in os.environ.items() ^ before.items()} - {"RAY_AUTH_TOKEN"}
assert not [name for name in changed if name.startswith(("RAY_", "HOME"))], changed
print(*first)
"""


def test_a_start_that_times_out_is_tried_again_and_then_serves_every_sweep(tmp_path):
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "sitecustomize.py").write_text(SLOW_AT_FIRST)
    done = subprocess.run(
        [sys.executable, "-c", TWO_SWEEPS],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site"), "RAY_AUTH_MODE": "disabled"},
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stderr
    with suppress(psutil.NoSuchProcess):
        assert psutil.Process(int(done.stdout)).status() == psutil.STATUS_ZOMBIE


@pytest.mark.parametrize("version", ["2.53.0", "2.62.0", "3.0.0.dev0"])
def test_a_ray_that_was_never_traced_does_not_start(cli, tmp_path, monkeypatch, version):
    record = tmp_path / "site" / f"ray-{version}.dist-info"
    record.mkdir(parents=True)
    (record / "METADATA").write_text(f"Name: ray\nVersion: {version}\n")
    monkeypatch.syspath_prepend(record.parent)
    complaint = refusal(cli, tmp_path, monkeypatch)
    assert f"Ray {version} has not been checked" in complaint
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    assert re.search("pip install '(.*)'", complaint)[1] in project["project"]["dependencies"]


def test_nor_does_a_ray_without_the_loopback_switch(cli, tmp_path, monkeypatch):
    monkeypatch.delattr("ray._private.ray_constants.ENABLE_RAY_CLUSTER")
    assert "lacks the switch ENABLE_RAY_CLUSTER" in refusal(cli, tmp_path, monkeypatch)


def refusal(cli, folder, monkeypatch):
    end_embedded()
    monkeypatch.setattr(EmbeddedRay, "_await_address", lambda _: pytest.fail("Ray was started"))
    (folder / "spec.toml").write_text('instances = "toy"')
    status, _, complaint = cli(
        "run", folder / "spec.toml", "--out", folder / "out", "--address", "local"
    )
    assert status == 2
    assert "--address inline" in complaint
    return complaint


def test_one_file_knows_the_private_names_of_ray():
    sources = {p.name: p.read_text("utf-8") for p in Path(sweep.__file__).parent.rglob("*.py")}
    knowing = [name for name, text in sources.items() if re.search(r"ray\._|unittest", text)]
    assert knowing == ["switches.py"]
    assert "unittest" not in sources["switches.py"]
