"""Limits on memory: finding them, refusing what cannot fit, and Ray's own kill."""

import shutil
import subprocess
import sys

import numpy as np
import psutil
import pytest

import sweep
from instances import InputError, load
from solvers import Stop, cgroups, solve
from solvers.memory import GIB, memory_free, require_memory
from sweep.cluster import embedded
from sweep.execution.sizing import local_cpus
from tests.live import read_runs

LARGE = "torus:rows=40,columns=50"  # about 0.7 GiB
HALF = GIB // 2
# Slurm limits the job, whose processes lie some groups further down.
SLURM = {
    "version 2": {
        "self": "0::/slurm/job_7/step_0/task_0",
        "slurm/job_7/memory.max": HALF,
        "slurm/job_7/memory.stat": f"anon {HALF // 4}\nfile {HALF // 2}",
        "slurm/job_7/cpu.max": "150000 100000",
        "slurm/job_7/step_0/memory.max": "max",
        "slurm/job_7/step_0/cpu.max": "max 100000",
    },
    "version 1": {
        "self": "4:memory:/slurm/job_7/step_0\n2:cpu,cpuacct:/slurm/job_7\n1:name=systemd:/a:b",
        "memory/memory.limit_in_bytes": 2**63 - 4096,
        "memory/slurm/job_7/memory.limit_in_bytes": HALF,
        "memory/slurm/job_7/memory.stat": f"rss 0\ntotal_rss {HALF // 4}",
        "cpu/cpu.cfs_quota_us": -1,
        "cpu/cpu.cfs_period_us": 100000,
        "cpu/slurm/job_7/cpu.cfs_quota_us": 150000,
        "cpu/slurm/job_7/cpu.cfs_period_us": 100000,
    },
}


def write_files(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "next").write_text(f"{content}\n")
        (folder / "next").replace(folder / name)


@pytest.fixture(params=SLURM)
def in_a_job(request, tmp_path_factory, monkeypatch):
    write_files(folder := tmp_path_factory.mktemp("cgroup"), SLURM[request.param])
    monkeypatch.setattr(cgroups, "MOUNT", folder)
    monkeypatch.setattr(cgroups, "MEMBERSHIP", folder / "self")


def test_the_embedded_ray_gets_what_the_job_has_left(in_a_job):
    options = embedded._options(local_cpus(), memory_free())
    assert options["num_cpus"] == 1
    assert options["_memory"] + options["object_store_memory"] == HALF * 3 // 4


def test_a_run_that_cannot_fit_is_refused_before_it_starts(in_a_job, cli, tmp_path):
    message = r"needs about 0\.\d+ GiB of memory, and this job or container is limited to 0\.5 GiB"
    with pytest.raises(InputError, match=message):
        solve(load(LARGE), stop=Stop(max_iter=1))
    with pytest.raises(InputError, match=message):
        sweep.run(
            sweep.Spec(["toy", LARGE], stop=Stop(max_iter=1)), tmp_path / "a", address="inline"
        )
    assert set(read_runs(tmp_path / "a").iterations) == {0}
    status, _, complaint = cli("solve", LARGE, "--out", tmp_path / "b", "--max-iter", 1)
    assert (status, "set SDPSWEEP_MEMORY=1" in complaint) == (2, True)
    assert not (tmp_path / "b").exists()


def test_memory_that_runs_out_elsewhere_gives_one_line(cli, monkeypatch):
    monkeypatch.setattr("instances.load", lambda *_, **__: np.empty(2**57))
    status, _, complaint = cli("info", "toy")
    assert (status, complaint.count("\n")) == (1, 1)
    assert "memory ran out (Unable to allocate 1.00 EiB" in complaint


def test_the_user_has_the_last_word(tmp_path, monkeypatch):
    monkeypatch.setenv("SDPSWEEP_MEMORY", "0.1")
    with pytest.raises(InputError, match=r"SDPSWEEP_MEMORY allows 0\.1 GiB"):
        solve(load("toy"))
    spec = sweep.Spec("toy", stop=Stop(max_iter=2))
    assert list(sweep.run(spec, tmp_path, address="inline", memory=0.05).runs.iterations) == [2]
    for text in ("16G", "-1", "nan", "inf"):
        monkeypatch.setenv("SDPSWEEP_MEMORY", text)
        with pytest.raises(InputError, match="set it to a number of GiB"):
            solve(load("toy"))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_a_ulimit_counts_too():
    problem, process = load(LARGE), psutil.Process()
    before = process.rlimit(psutil.RLIMIT_AS)
    held = process.memory_info()
    process.rlimit(psutil.RLIMIT_AS, (held.vms + (64 << 20), before[1]))
    try:
        with pytest.raises(InputError, match="`ulimit -v` leaves"):
            require_memory(problem, held.rss + HALF)
    finally:
        process.rlimit(psutil.RLIMIT_AS, before)


@pytest.mark.ray
def test_a_run_outlives_kills_by_the_memory_monitor(start, tmp_path, assert_undisturbed):
    """Ray gets a gauge of its own in a mount namespace, so no memory really runs short."""
    gauge, out = tmp_path / "cgroup", tmp_path / "out"
    stat = "anon 0\nshmem 0\ninactive_file 0\nactive_file 0"
    write_files(gauge, {"memory.max": 4 * GIB, "memory.current": GIB, "memory.stat": stat})
    mount = f'mount --bind "{gauge}" /sys/fs/cgroup && exec "$@"'
    within = ["unshare", "--map-root-user", "--mount", "sh", "-c", mount, "sh"]
    if not shutil.which("unshare") or subprocess.run([*within, "true"]).returncode:
        pytest.skip("needs the right to make a mount namespace")
    spec = tmp_path / "spec.toml"
    spec.write_text(
        'instances = "planted:lambda=1e-4"\nprojection = "full"\n[stop]\ntol = 0\nmax_iter = 1e9'
    )
    options = "--address", "local", "--checkpoint-seconds", 0.2
    driver = start("run", spec, "--out", out, *options, within=within)
    driver.until_saved(out)

    write_files(gauge, {"memory.current": 4 * GIB})
    driver.until(lambda: "An actor failed to start" in driver.output)
    assert "lost its actor (its node ran out of memory)" in driver.output
    assert "with 1 GiB reserved" in driver.output
    assert "failed to start: its node ran out of memory; free memory" in driver.output

    write_files(gauge, {"memory.current": GIB})
    driver.until_saved(out, read_runs(out).iterations)
    assert driver.press_ctrl_c() == 130
    assert list(read_runs(out).restarts) == [1]
    assert_undisturbed(out)
