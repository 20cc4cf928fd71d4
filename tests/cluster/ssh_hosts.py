"""The commands of docs/cluster.md, for real, on a head and two workers in Linux namespaces.

    sudo .venv/bin/python tests/cluster/ssh_hosts.py

It needs root, sshd, rsync, iproute2 and a /usr/bin/python3 of version 3.11 or later with venv.
Only the download of wheels, at the start, uses this machine's network.
"""

import argparse
import math
import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import hosts
import pandas as pd
import yaml

COMMAND_SECONDS = 900
CYCLE = 15  # the Lovász number of an odd cycle has a closed form
THETA = CYCLE * math.cos(math.pi / CYCLE) / (1 + math.cos(math.pi / CYCLE))
SPEC = 'instances = ["cycle.dat-s"]\nsigma = [0.01, 0.1]\nseeds = {{ range = [0, {seeds}] }}\n'
SEEDS = 30  # enough work that the first actor to start cannot do it all
WORKERS = {"worker1", "worker2"}


class Failure(Exception):
    pass


def check(holds, claim, evidence=""):
    if not holds:
        raise Failure(f"not true: {claim}\n{evidence}")
    print(f"  ok: {claim}", flush=True)


def sh(command, *, may_fail=False, echo=True):
    """Run a command on the laptop, and return its exit status and all that it printed."""
    if echo:
        print(f"{time.strftime('%T')} $ {command}", flush=True)
    with tempfile.TemporaryFile("w+", errors="replace") as log:  # a shared ssh would hold a pipe
        try:
            status = subprocess.call(
                ["bash", "-c", command],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                timeout=COMMAND_SECONDS,
            )
        except subprocess.TimeoutExpired:
            status, may_fail = "a time-out", False
        log.seek(0)
        done = subprocess.CompletedProcess(command, status, log.read())
    if status and not may_fail:
        raise Failure(f"`{command}` ended with {status}:\n{done.stdout[-6000:]}")
    return done


def ssh(name, command):
    options = "-q -i ~/.ssh/sdpsweep -o StrictHostKeyChecking=no"
    return f"ssh {options} {hosts.USER}@{name} {shlex.quote(command)}"


def wait_until(condition, claim, seconds=COMMAND_SECONDS, pause=5):
    end = time.monotonic() + seconds
    while not (holds := condition()) and time.monotonic() < end:
        time.sleep(pause)
    check(holds, claim)


def ray_runs_on(name):
    command = ssh(name, "pgrep -x 'raylet|gcs_server' || echo none")
    return "none" not in sh(command, echo=False).stdout


def prepare_laptop():
    """Enter a copy of the checkout, with a study beside it."""
    copy = Path.home() / "sdpsweep"
    copy.mkdir()
    config = yaml.safe_load((hosts.CHECKOUT / "cluster.yaml").read_text(encoding="utf-8"))
    paths = ["cluster.yaml", "examples", *config["file_mounts"].values()]
    hosts.run("cp", "-r", *(hosts.CHECKOUT / path for path in paths), copy)
    os.chdir(copy)
    head, *workers = hosts.ADDRESSES.values()
    provider = {"type": "local", "head_ip": head, "worker_ips": workers}
    auth = {"ssh_user": hosts.USER, "ssh_private_key": "~/.ssh/sdpsweep"}
    if (config["provider"], config["auth"]) == (provider, auth):
        print("cluster.yaml is used as it is")
    else:
        print("cluster.yaml is used with the test hosts' addresses and user")
        Path("cluster.yaml").write_text(
            yaml.safe_dump(config | {"provider": provider, "auth": auth})
        )
    write_study(SEEDS)


def write_study(seeds):
    """Maximise the sum of X's entries, with trace 1 and zeros on the edges, in SDPA's format."""
    nodes = range(1, CYCLE + 1)
    lines = [CYCLE + 1, 1, CYCLE, "1" + " 0" * CYCLE]
    lines += [f"0 1 {i} {j} 1" for i in nodes for j in nodes if i <= j]
    lines += [f"1 1 {i} {i} 1" for i in nodes]
    lines += [f"{i + 1} 1 {i} {i + 1} 1" for i in nodes[:-1]] + [f"{CYCLE + 1} 1 1 {CYCLE} 1"]
    Path("study").mkdir(exist_ok=True)
    Path("study/cycle.dat-s").write_text("".join(f"{line}\n" for line in lines))
    Path("study/spec.toml").write_text(SPEC.format(seeds=seeds))
    for name in ("analysis", "sweep", "solvers", "instances"):  # as a user may have
        Path(f"study/{name}.py").write_text("raise SystemExit('a file of the user was run')")
    for name in ("mine.py", "mine.toml"):
        shutil.copy(Path("examples", name), "study")


def check_results(folder, seeds):
    runs = pd.read_parquet(f"{folder}/runs.parquet").set_index("run_id")
    log = pd.read_parquet(f"{folder}/iterations")
    table = runs[["status", "iterations", "host", "r_max", "error"]].to_string()
    converged = (runs.status == "converged") & (runs.r_max <= 1e-10)
    check(converged.sum() == len(runs) == 2 * seeds, f"all {2 * seeds} runs converged", table)
    error = (runs.primal_objective * runs.objective_sign - THETA).abs().max(skipna=False)
    check(error < 1e-7, f"each found the Lovász number {THETA:.7f}, to within {error:.0e}")
    logged = {run_id: list(rows) for run_id, rows in log.groupby("run_id").iteration}
    expected = {run_id: list(range(1, n + 1)) for run_id, n in runs.iterations.items()}
    check(logged == expected, f"the logs hold each of {len(log):,} iterations once")
    shares = runs.host.value_counts().sort_index().to_dict()
    check(shares.keys() >= WORKERS, f"both workers did runs: {shares}")
    return runs


def bring_home(name):
    sh(f"mkdir -p results && ray rsync-down cluster.yaml '~/results/{name}/' results/{name}/")
    return f"results/{name}"


def up():
    def has_all_nodes():
        if not all(map(ray_runs_on, WORKERS)):  # far cheaper to ask
            return False
        status = sh("ray exec cluster.yaml 'ray status'", may_fail=True, echo=False).stdout
        return re.search(r"/3\.0 CPU", status)

    sh("ray up -y cluster.yaml")
    wait_until(has_all_nodes, "`ray status` shows the cores of three nodes")


def warm_up():
    """Compile the kernels everywhere, or the host that is first with that does all the runs."""
    solve = ". ~/.sdpsweep/env; sdpsweep solve bqp:n=3 --max-iter 100 --quiet --out /dev/shm/warm"
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda name: sh(ssh(name, solve), echo=False), hosts.ADDRESSES))


def submit():
    script = "ray submit cluster.yaml examples/submit.py --"
    sh("ray rsync-up cluster.yaml study/ study/")
    sh(f"{script} run study/spec.toml --out results/study")
    runs = check_results(bring_home("study"), SEEDS)
    shown = sh(f"{script} status results/study").stdout
    check(any(run_id in shown for run_id in runs.index), "`status` lists runs", shown)
    done = sh(f"{script} run study/absent.toml --out results/absent", may_fail=True)
    check(done.returncode and "absent.toml:" in done.stdout, "bad input fails", done.stdout)


def submit_job():
    def is_forwarded():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", 8265)) == 0

    print(f"{time.strftime('%T')} $ ray dashboard cluster.yaml &", flush=True)
    subprocess.Popen(
        ["ray", "dashboard", "cluster.yaml"],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    wait_until(is_forwarded, "the job server is forwarded", seconds=120, pause=1)
    os.environ["RAY_API_SERVER_ADDRESS"] = "http://127.0.0.1:8265"
    done = sh("RAY_AUTH_TOKEN=wrong ray job submit -- true", may_fail=True)
    refused = done.returncode and re.search("Authentication|Forbidden", done.stdout)
    check(refused, "a job with the wrong token is refused", done.stdout)
    sh("ray job submit --working-dir study -- sdpsweep run spec.toml --out results/job")
    check_results(bring_home("job"), SEEDS)
    sh("ray job submit --working-dir study -- sdpsweep run mine.toml --out results/mine")
    runs = pd.read_parquet(f"{bring_home('mine')}/runs.parquet").set_index("run_id")
    probed = pd.read_parquet("results/mine/probes").groupby("run_id").size()
    is_whole = runs.iterations.min() > 0 and (probed[runs.index] == runs.iterations // 10).all()
    check(is_whole, "a user's generator, method and probe have run", runs.to_string())


def stop_job():
    def on_head():
        status = ssh("head", ". ~/.sdpsweep/env; sdpsweep status results/long")
        return sh(status, may_fail=True, echo=False).stdout

    def has_stopped():
        return "was stopped" in sh("ray job status long", echo=False).stdout

    endless = 'instances = "cycle.dat-s"\n[stop]\ntol = 0\nmax_iter = 1e9\n'
    Path("study/long.toml").write_text(endless)
    options = "--no-wait --submission-id long --working-dir study"
    sh(f"ray job submit {options} -- sdpsweep run long.toml --out results/long")
    wait_until(lambda: re.search(r"running +[1-9]", on_head()), "the job goes on by itself", 300)
    sh("ray job stop long")
    wait_until(has_stopped, "the job has stopped", 120)
    logs = sh("ray job logs long").stdout
    run = pd.read_parquet(f"{bring_home('long')}/runs.parquet").iloc[0]
    rows = len(pd.read_parquet("results/long/iterations"))
    saved = run.status == "pending" and run.iterations == rows > 0
    check(saved, f"its run was saved at iteration {rows:,}", f"{run}\n{logs}")


def update_code(machines):
    mark = "# changed on the laptop\n"
    with Path("solvers/__init__.py").open("a") as source:
        source.write(mark)
    up()
    for host in machines:
        [installed] = host.home.glob(".sdpsweep/venv/lib/*/site-packages/solvers/__init__.py")
        check(installed.read_text().endswith(mark), f"{host.name} has the changed code")


def check_disks(machines):
    names = ("cycle.dat-s", "spec.toml", "runs.parquet")
    for host in machines:
        found = {name for name in names if any(host.disk.rglob(name))}
        if host.name == "head":
            check(found == set(names), "the head has the spec, the instance and the results", found)
        else:
            check(not found, f"{host.name} has none of them", found)


def down():
    sh("ray down -y cluster.yaml")
    wait_until(lambda: not any(map(ray_runs_on, hosts.ADDRESSES)), "Ray has ended everywhere", 300)


def resume():
    """After `ray down` and `ray up`, the results are still there and a wider grid adds to them."""
    before = pd.read_parquet("results/study/runs.parquet").set_index("run_id")
    write_study(2 * SEEDS)
    sh("ray rsync-up cluster.yaml study/ study/")
    sh("ray submit cluster.yaml examples/submit.py -- run study/spec.toml --out results/study")
    after = check_results(bring_home("study"), 2 * SEEDS)
    check(after.seconds[before.index].equals(before.seconds), "no run was done again")


def scenario(scratch, wheels):
    hosts.become_laptop(scratch, wheels)
    machines = [hosts.boot(name, scratch) for name in hosts.ADDRESSES]
    prepare_laptop()
    try:
        up()
        warm_up()
        submit()
        check_disks(machines)  # before the jobs, whose working folder Ray copies to every node
        submit_job()
        stop_job()
        down()
        update_code(machines)
        warm_up()
        resume()
        pids = {"laptop": "self"} | {host.name: host.process.pid for host in machines}
        tries = {name: hosts.unroutable_attempts(pid) for name, pid in pids.items()}
        check(not any(tries.values()), "no machine tried an address outside", tries)
    except Failure as failure:
        for log in sorted((scratch / "head/tmp/ray").glob("session_2*/logs/monitor.*")):
            print(f"--- {log}\n{log.read_text(errors='replace')[-3000:]}")
        sys.exit(f"FAILED: {failure}")
    print("PASSED")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--wheels", type=Path, help="keep wheels here, or use those that are here")
    parser.add_argument("--inside", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.inside:
        return scenario(options.inside, options.wheels)

    tools = ("unshare", "ip", "sshd", "ssh", "rsync", "pgrep", "python3")
    missing = [tool for tool in tools if not shutil.which(tool, path=hosts.SYSTEM_PATH)]
    if missing or os.geteuid():
        parser.error(f"install {', '.join(missing)}" if missing else "namespaces need root")
    if any(path.is_relative_to("/tmp") for path in (hosts.CHECKOUT, Path(sys.prefix))):
        parser.error("the laptop gets an empty /tmp, so move the checkout and .venv out of it")
    os.umask(0o022)
    with tempfile.TemporaryDirectory(prefix="sdpsweep-", dir="/var/tmp") as scratch:
        wheels = (options.wheels or Path(scratch, "wheels")).resolve()
        if not any(wheels.glob("*.whl")):
            pip = [sys.executable, "-m", "pip", "--python", "/usr/bin/python3", "download"]
            hosts.run(*pip, "--quiet", "--dest", wheels, hosts.CHECKOUT, "hatchling")
        inner = [sys.executable, Path(__file__).resolve(), "--inside", scratch, "--wheels", wheels]
        # bash is process 1 there: it reaps orphans, and its end is the end of every host.
        return subprocess.call([*hosts.ISOLATE, "bash", "-c", '"$@"; exit', "init", *inner])


if __name__ == "__main__":
    sys.exit(main())
