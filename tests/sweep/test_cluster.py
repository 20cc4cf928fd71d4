"""Sweeps on a real Ray of several nodes, with parts of it killed on the way."""

import os
import shutil
import signal
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import psutil
import pytest
import scipy.sparse as sp

import sweep
from analysis import open_results
from analysis.folder.run import Run
from instances import InputError, load
from instances.files import sources
from solvers import Options, Rule, Start, Stop, solve
from sweep.cluster.connect import connect
from sweep.cluster.embedded import quiet_environment
from sweep.cluster.switches import NETWORK, switched_off
from sweep.driver import execute
from sweep.execution.settings import Settings
from sweep.execution.sizing import GIB
from tests.live import read_runs

pytestmark = pytest.mark.ray

NODE = {"num_cpus": 1, "memory": 2 * GIB, "object_store_memory": 100 << 20}
QUICK_HEALTH_CHECKS = {"health_check_initial_delay_ms": 0, "health_check_period_ms": 500}
OFTEN = ("--checkpoint-seconds", 0.2)


@pytest.fixture(scope="module")
def cluster():
    """A head without cores, on loopback. Each test finds two workers there, with a core each."""
    variables = quiet_environment()
    with patch.dict(os.environ, variables):
        os.environ["RAY_AUTH_TOKEN"] = os.environ.get("RAY_AUTH_TOKEN", os.urandom(16).hex())
        from ray.cluster_utils import Cluster

        with switched_off(NETWORK):
            head = NODE | {"num_cpus": 0, "include_dashboard": False}
            head["_system_config"] = QUICK_HEALTH_CHECKS
            cluster = Cluster(initialize_head=True, head_node_args=head)
            try:
                yield cluster
            finally:
                cluster.shutdown()
                shutil.rmtree(variables["RAY_TMPDIR"], ignore_errors=True)


def fill_up(cluster):
    """Add workers until there are two. Ray gives a node 15 s to start, which load can exceed."""
    failures = 0
    while len(cluster.worker_nodes) < 2:
        try:
            cluster.add_node(**NODE)
        except Exception as error:  # Ray has no class for this one
            failures += 1
            if "timed out during startup" not in str(error) or failures > 3:
                raise


@pytest.fixture(autouse=True)
def two_workers(cluster):
    """A test that fails while a node is down must not fail the next ones too."""
    fill_up(cluster)


def endless_spec(folder, seeds=2, max_iter=10**9):
    """Runs that stall, so that they last as long as a test needs on any machine."""
    path = folder / "spec.toml"
    path.write_text(
        f'instances = "planted:lambda=1e-4"\nseeds = {list(range(seeds))}\nprojection = "full"\n'
        f"[stop]\ntol = 0\nmax_iter = {max_iter}\n"
    )
    return path


def actors_of(*nodes):
    found = []
    for node in nodes:
        for child in psutil.Process(node.all_processes["raylet"][0].process.pid).children():
            try:
                found += [child] * ("SolverActor" in "".join(child.cmdline()))
            except psutil.Error:
                continue
    return found


def waiting_actors(cluster):
    """What the autoscaler is told."""
    from ray.autoscaler.v2.sdk import get_cluster_status

    demands = get_cluster_status(cluster.address).resource_demands.ray_task_actor_demand
    return sum(each.count for demand in demands for each in demand.bundles_by_count)


def reserved_memory(cluster):
    from ray.autoscaler.v2.sdk import get_cluster_status

    usage = get_cluster_status(cluster.address).cluster_resource_usage
    return sum(each.used for each in usage if each.resource_name == "memory")


def test_a_user_s_code_reaches_nodes_that_lack_it_and_outlives_kills(
    cluster, start, tmp_path, assert_undisturbed
):
    mine = Path(shutil.copy(Path(__file__).parents[2] / "examples" / "mine.py", tmp_path))
    spec, out = tmp_path / "spec.toml", tmp_path / "out"
    spec.write_text(
        'instances = "mine.py:spca:n=5"\nsigma = [1e4, 2e4]\nmethod = "mine.py:Inertial:beta=0.3"\n'
        'probes = "mine.py:trace:stride=3"\nprojection = "full"\n[stop]\ntol = 0\nmax_iter = 1e9\n'
    )
    options = ("--out", out, "--address", cluster.address, *OFTEN)
    driver = start("run", spec, *options)
    driver.until((out / "history" / "0001.toml").exists)
    mine.unlink()  # before any actor is up: no node can read it
    driver.until_saved(out, runs=2)
    actors_of(*cluster.worker_nodes)[0].kill()
    driver.until(lambda: read_runs(out).restarts.sum() == 1)
    driver.kill()
    driver.wait()

    driver = start("run", out / "history" / "0001.toml", *options)
    driver.until_saved(out, read_runs(out).iterations, runs=2)
    assert driver.press_ctrl_c() == 130
    assert_undisturbed(out)
    results, values = open_results(out), pd.read_parquet(out / "probes")
    [copy] = out.glob("code/*/mine.py")
    assert list(results.runs.param_n) == [5, 5]
    for run_id, count in zip(results.runs.run_id, results.runs.iterations, strict=True):
        stored, limits = values[values.run_id == run_id], {"tol": 0, "max_iter": min(count, 600)}
        assert list(stored.iteration) == list(range(3, count + 1, 3))
        problem, options = results.problem(run_id), results.options(run_id)
        again = solve(problem, options, limits, probes=f"{copy}:trace:stride=3").probes["value"]
        np.testing.assert_allclose(stored.value[: len(again)], again, rtol=1e-6, atol=1e-9)


def test_a_notebook_s_objects_reach_the_nodes(cluster, tmp_path):
    names = {"__name__": "__main__", "Rule": Rule}
    cell = "SHARE = 0.5\nclass Half(Rule):\n def next_z(s, i, TZ): return i.Z + SHARE * (TZ - i.Z)"
    exec(cell, names)
    spec = sweep.Spec(
        lambda n=6: load(f"maxcut:n={n}"),
        method=[names["Half"], "admm:relax=0.5"],
        probes=lambda iterate: iterate.row.step_norm,
        stop={"max_iter": 5},
    )
    results = sweep.run(spec, tmp_path / "out", address=cluster.address, quiet=True)
    ours, built_in = (results.probes(run_id).value for run_id in results.runs.run_id)
    assert len(ours) == 5
    np.testing.assert_allclose(ours, built_in)


def test_runs_outlive_an_actor_a_node_and_the_driver(
    cluster, start, cli, tmp_path, assert_undisturbed, assert_each_row_once
):
    out = tmp_path / "out"
    command = ("run", endless_spec(tmp_path), "--out", out, "--address", cluster.address, *OFTEN)

    def restarts():
        return read_runs(out).restarts.sum()

    def goes_on(driver):
        driver.until_saved(out, read_runs(out).iterations, runs=2)

    driver = start(*command)
    driver.until_saved(out, runs=2)
    actors_of(*cluster.worker_nodes)[0].kill()
    driver.until(lambda: restarts() == 1)
    goes_on(driver)
    assert "lost its actor (its process was killed, perhaps for lack of memory)" in driver.output
    driver.until(lambda: reserved_memory(cluster) == 1.5 * GIB)  # each run began with half a GiB

    cluster.remove_node(next(iter(cluster.worker_nodes)), allow_graceful=False)
    driver.until(lambda: restarts() == 2)
    assert driver.until(lambda: waiting_actors(cluster)) == 1
    fill_up(cluster)
    goes_on(driver)

    _, shown, _ = cli("status", out)
    assert "0 of 2 runs done: 2 running" in shown
    assert f"process {driver.pid}" in shown
    status, _, complaint = cli(*command)
    assert status == 2
    assert f"another sdpsweep is writing to {out} (process {driver.pid}" in complaint

    driver.kill()
    driver.wait()
    longest = max(assert_each_row_once(out).values())
    assert "2 pending\nNo driver is at work" in cli("status", out)[1]
    endless_spec(tmp_path, max_iter=longest + 100)
    assert cli(*command)[0] == 0
    runs = read_runs(out)
    assert list(runs.status) == ["max_iter"] * 2
    assert list(runs.iterations) == [longest + 100] * 2
    assert_undisturbed(out)


def test_sigterm_saves_work_that_no_checkpoint_holds_yet(
    cluster, start, cli, tmp_path, assert_undisturbed
):
    out = tmp_path / "out"
    environment = os.environ | {"RAY_ADDRESS": cluster.address}
    driver = start("run", endless_spec(tmp_path, seeds=3), "--out", out, env=environment)
    driver.until(lambda: "2 running" in cli("status", out)[1])
    driver.send_signal(signal.SIGTERM)
    assert driver.finish() == 128 + signal.SIGTERM
    assert "on 2 nodes" in driver.output
    runs = read_runs(out)
    assert list(runs.status) == ["pending"] * 3
    assert list(runs.iterations > 0) == [True, True, False]
    assert_undisturbed(out)


def test_a_run_that_keeps_losing_actors_crashes_alone_and_is_tried_again(
    cluster, start, cli, tmp_path, assert_undisturbed
):
    out = tmp_path / "out"
    command = ("run", endless_spec(tmp_path, 1), "--out", out, "--address", cluster.address)
    driver = start(*command, "--retries", 1)

    def is_running_after(restarts):
        if not (out / "runs.parquet").exists():
            return False
        runs = read_runs(out)
        return list(runs.status) == ["running"] and list(runs.restarts) == [restarts]

    for restarts in (0, 1):
        driver.until(partial(is_running_after, restarts))
        actors_of(*cluster.worker_nodes)[0].kill()
    assert driver.finish() == 1
    [run] = read_runs(out).itertuples()
    assert run.status == "crashed"
    assert run.error.startswith("lost 2 actors in a row")

    endless_spec(tmp_path, 1, max_iter=run.iterations + 50)
    assert cli(*command)[0] == 0
    [run] = read_runs(out).itertuples()
    assert run.status == "max_iter"
    assert pd.isna(run.error)
    assert_undisturbed(out)


def test_explicit_runs_with_one_that_crashes(cluster, tmp_path, assert_undisturbed):
    toy = load("toy")
    twice = sp.vstack([toy.A, toy.A[[0]]])
    contradiction = replace(toy, name="bad", A=twice, b=[*toy.b, toy.b[0] + 1])
    runs = [Run(contradiction), Run(load("bqp:n=4"), stop=Stop(max_iter=70))]
    runs += [Run(toy, Options(start=Start(seed=seed)), Stop(max_iter=5)) for seed in range(600)]
    results = execute(runs, tmp_path, Settings(cluster.address, quiet=True))
    assert Counter(results.runs.status) == {"crashed": 1, "max_iter": 601}
    assert "bad" in results.runs.error[0]
    assert list(results.runs.iterations[:3]) == [0, 70, 5]
    assert len(list((tmp_path / "states").iterdir())) < 60
    assert_undisturbed(tmp_path)


def test_a_request_that_no_node_can_meet_is_an_error(cluster, tmp_path):
    spec = sweep.Spec("toy")
    with connect(cluster.address):
        with pytest.raises(InputError, match=r"needs 2 cores .* have 1 core and 2 GiB"):
            sweep.run(spec, tmp_path, threads=2)
        with pytest.raises(InputError, match="needs 1 core and 3 GiB"):
            sweep.run(spec, tmp_path, memory=3)


def test_a_node_with_other_code_of_the_same_version_does_no_run(cluster, tmp_path, monkeypatch):
    monkeypatch.setitem(sources._DIGESTS, "sweep", "the digest of an edited checkout")
    with pytest.raises(InputError, match="has other code than the driver"):
        sweep.run(sweep.Spec("toy"), tmp_path, address=cluster.address)
    assert list(read_runs(tmp_path).iterations) == [0]


def test_waiting_for_cores_that_others_hold_has_an_end(cluster, tmp_path):
    with connect(cluster.address):
        import ray

        ray.get(ray.util.placement_group([{"CPU": 1}] * 2).ready())
        with pytest.raises(InputError, match=r"no actor has started in 1 s: .* other work holds"):
            sweep.run(sweep.Spec("toy"), tmp_path, patience=1)
        assert ray.is_initialized()


def test_a_wrong_token_is_bad_input(cluster, start, tmp_path):
    command = ("run", endless_spec(tmp_path), "--out", tmp_path / "out")
    driver = start(*command, "--address", cluster.address, env=os.environ | {"RAY_AUTH_TOKEN": "0"})
    assert driver.finish() == 2
    assert "wants its token" in driver.output
