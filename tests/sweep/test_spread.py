"""Chores in this process and as tasks of a real, embedded Ray."""

import itertools
import os
import shutil
import signal
import time

import pandas as pd
import pytest

from analysis import open_results, summarize
from analysis.chores import Call, Chore, Failure
from instances import load
from sweep.cluster.connect import connect
from sweep.execution.settings import Settings
from sweep.execution.sizing import local_cpus
from sweep.execution.spread import spread

pytestmark = pytest.mark.ray

TOY = load("toy")


@pytest.fixture(scope="module")
def ray_is_up():
    with connect("local"):
        yield


def outcomes(functions, address=None, seconds=0.0, kept=None, report=lambda done: None):
    """The functions must be lambdas, which Ray sends by value: its workers cannot import tests."""
    kept = [] if kept is None else kept
    chores = [Chore(lambda f=f: Call(f, TOY, ()), kept.append, seconds) for f in functions]
    with spread(Settings(address)) as mapper:
        mapper(chores, report)
    return kept


@pytest.mark.parametrize(("address", "seconds"), [(None, 1.0), ("inline", 1000.0)])
def test_little_work_stays_in_this_process(address, seconds):
    assert outcomes([lambda _: os.getpid()] * 3, address, seconds) == [os.getpid()] * 3


@pytest.mark.skipif(local_cpus() < 2, reason="one core gains nothing from Ray")
def test_much_work_goes_to_ray(ray_is_up):
    done = []
    workers = outcomes([lambda _: os.getpid()] * 9, seconds=100.0, report=done.append)
    assert len(workers) == 9
    assert os.getpid() not in workers
    assert done == list(range(10))


def test_a_chore_that_fails_costs_only_itself(ray_is_up, monkeypatch):
    monkeypatch.setattr(Settings, "retries", 0)
    work = [lambda _: os._exit(1), lambda _: bytearray(1 << 60), lambda problem: problem.m]
    assert set(outcomes(work, "local")) == {
        Failure("its Ray worker was lost (WorkerCrashedError)"),
        Failure("there was not enough memory"),
        TOY.m,
    }


@pytest.mark.parametrize("dropped", [0, 2])
def test_ctrl_c_keeps_what_is_done_and_ends_the_rest(ray_is_up, monkeypatch, dropped):
    """Ray drops a request to cancel only now and then, so here the first are sure to be lost."""
    import ray

    requests, cancel = itertools.count(), ray.cancel
    monkeypatch.setattr(
        ray, "cancel", lambda task, **how: next(requests) < dropped or cancel(task, **how)
    )
    kept = []
    with pytest.raises(KeyboardInterrupt):
        outcomes(
            [lambda _: "quick", lambda _: time.sleep(1000)][: 1 + (local_cpus() > 1)],
            "local",
            kept=kept,
            report=lambda done: done and signal.raise_signal(signal.SIGINT),
        )
    assert kept == ["quick"]
    every_core = ray.remote(num_cpus=ray.cluster_resources()["CPU"])(lambda: "free")
    assert ray.get(every_core.remote(), timeout=120) == "free"


def test_ray_gives_what_this_process_gives(ray_is_up, cli, tmp_path, monkeypatch):
    monkeypatch.setattr("analysis.report.gallery.publish", lambda *_, **__: None)
    here, there = tmp_path / "here", tmp_path / "there"
    cli("solve", "planted:m=12,lambda=1e-2", "--out", here, "--max-iter", 10)
    cli("solve", "maxcut:n=8", "--out", here)
    shutil.copytree(here, there)
    for folder, address in ((here, "inline"), (there, "local")):
        assert cli("refine", folder, "--address", address)[0] == 0
        assert cli("predict", "--out", folder, "--address", address)[0] == 0
    rates = [open_results(folder).predictions.rate_gap.tolist() for folder in (here, there)]
    assert rates[1] == pytest.approx(rates[0], rel=1e-6)
    with spread(Settings("local")) as mapper:
        found = summarize(open_results(there), mapper=mapper)
    found = found.drop(columns=["refined_seconds", "diagnosed_from"])
    assert found.refined_status[0] == "converged"
    assert 0 < found.rate_predicted[1] < 1
    pd.testing.assert_frame_equal(found, summarize(here)[found.columns])


def test_work_stays_here_if_a_ray_that_nobody_asked_for_does_not_start(monkeypatch):
    def too_busy(_address):
        raise TimeoutError("Ray did not start")

    monkeypatch.setattr("sweep.execution.spread.connect", too_busy)
    assert outcomes([lambda _: os.getpid()] * 3, seconds=100.0) == [os.getpid()] * 3
    with pytest.raises(TimeoutError):
        outcomes([lambda _: 0], "local")
