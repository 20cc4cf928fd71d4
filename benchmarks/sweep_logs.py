"""The time to load one run's log from a folder of 10^7 rows.

The rows are random numbers that go through the real writer. The runs take turns, as on a cluster,
so that every run has rows in every file: the worst case for a reader.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from analysis import open_results
from analysis.folder.arrays import pack_state
from analysis.folder.run import Run
from instances import load
from solvers import Options, Start, Status, Stop, solve
from solvers.state import LOG_DTYPE, Row
from sweep.execution.worker import Checkpoint
from sweep.storage.store import open_store

CHECKPOINT_ROWS = 1_000


def fill(folder, count, rows):
    problem, random = load("toy"), np.random.default_rng(0)
    state = pack_state(solve(problem, stop=Stop(max_iter=1)).state)
    runs = [Run(problem, Options(start=Start(seed=seed))) for seed in range(count)]
    with open_store(folder) as store:
        store.enrol(runs)
        for done in range(0, rows // count, CHECKPOINT_ROWS):
            for run in runs:
                log = random.random(CHECKPOINT_ROWS * len(LOG_DTYPE)).view(LOG_DTYPE)
                log["iteration"] = done + 1 + np.arange(CHECKPOINT_ROWS)
                log["rank_x"], log["sigma"] = 1, 1.0
                row = Row(*log[-1].item())
                store.accept(Checkpoint(run.id, Status.RUNNING, row, log, state, None, 1, ""))
    return [run.id for run in runs]


def timed(label, read):
    began = time.perf_counter()
    rows = read()
    print(f"{label:<44}{time.perf_counter() - began:7.3f} s {rows:>12,} rows")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--runs", type=int, default=50)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder, table = Path(scratch), Path(scratch, "iterations")
        began = time.perf_counter()
        run_id = fill(folder, given.runs, given.rows)[given.runs // 2]
        sizes = [path.stat().st_size for path in table.iterdir()]
        print(f"{len(sizes)} files, {sum(sizes) / 1e6:.0f} MB, {time.perf_counter() - began:.1f} s")
        one = [("run_id", "==", run_id)]
        timed("one run, open_results().log()", lambda: len(open_results(folder).log(run_id)))
        timed("one run, pandas with a filter", lambda: len(pd.read_parquet(table, filters=one)))
        timed("every run, logs()", lambda: sum(len(log) for _, log in open_results(folder).logs()))
        timed("every run, pandas", lambda: len(pd.read_parquet(table)))


if __name__ == "__main__":
    main()
