import os
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

from analysis import open_results
from solvers import Stop, solve
from tests.live import read_runs

DEADLINE = 180  # seconds; only a failing test waits this long


class Driver(subprocess.Popen):
    """The command in a process group of its own, as a terminal would start it."""

    def __init__(self, arguments, transcript, within=(), **options):
        self._transcript = transcript
        with open(transcript, "w") as file:
            command = [*within, sys.executable, "-m", "sweep", *map(str, arguments)]
            super().__init__(command, stdout=file, stderr=file, start_new_session=True, **options)

    @property
    def output(self):
        return self._transcript.read_text()

    def until(self, condition):
        end = time.monotonic() + DEADLINE
        while not (found := condition()):
            assert self.poll() is None, self.output
            assert time.monotonic() < end, self.output
            time.sleep(0.1)
        return found

    def until_saved(self, folder, beyond=0, runs=1):
        """Wait until that many runs are committed past an iteration, and return the table."""

        def has_saved():
            exists = (folder / "runs.parquet").exists()
            return exists and (read_runs(folder).iterations > beyond).sum() >= runs

        self.until(has_saved)
        return read_runs(folder)

    def finish(self):
        return self.wait(DEADLINE)

    def press_ctrl_c(self):
        os.killpg(self.pid, signal.SIGINT)
        return self.finish()


@pytest.fixture
def start(tmp_path_factory):
    drivers = []

    def start(*arguments, **options):
        transcript = tmp_path_factory.mktemp("driver") / "output.txt"
        drivers.append(Driver(arguments, transcript, **options))
        return drivers[-1]

    yield start
    for driver in drivers:
        driver.kill()
        driver.wait()


@pytest.fixture(scope="session")
def assert_each_row_once():
    def check(folder):
        """With plain pandas, and return each run's number of rows."""
        rows = pd.read_parquet(folder / "iterations", columns=["run_id", "iteration"])
        assert (rows.iteration == rows.groupby("run_id").cumcount() + 1).all()
        return rows.run_id.value_counts().to_dict()

    return check


@pytest.fixture(scope="session")
def assert_undisturbed(assert_each_row_once):
    def check(folder, distance=1e-8):
        """Every stored log and iterate is what one call of `solve` gives."""
        results = open_results(folder)
        begun = results.runs[results.runs.iterations > 0]
        assert len(begun)
        assert assert_each_row_once(folder) == dict(
            zip(begun.run_id, begun.iterations, strict=True)
        )
        for run_id, log in results.logs(begun.run_id):
            stop = Stop(tol=0, max_iter=len(log))
            expected = solve(results.problem(run_id), results.options(run_id), stop)
            for name in ("step_norm", "r_max", "primal_objective", "sigma"):
                np.testing.assert_allclose(
                    log[name], expected.log[name], rtol=1e-5, atol=1e-11, equal_nan=False
                )
            assert log.seconds.is_monotonic_increasing
            state = results.state(run_id)
            assert state.iteration == len(log)
            np.testing.assert_allclose(state.Z, expected.state.Z, atol=distance)

    return check
