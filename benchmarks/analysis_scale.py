"""Time and memory of `sdpsweep analyze` on a large sweep, with the linearisation skipped.

    python -m benchmarks.analysis_scale [--runs 1000] [--rows 10000000]

The logs are synthetic, since solving 10^7 iterations would take far longer than analysing them.
The real writer stores them, and each measurement is a process of its own. Needs Linux or macOS.
With Chromium on the PATH, it also times the report, as `benchmarks.page` does. `--keep DIR` leaves
the folder there.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from analysis.folder.arrays import pack_state
from analysis.folder.run import Run
from benchmarks.page import time_the_page
from instances import load
from solvers import Options, Start, Status, Stop, solve
from solvers.state import LOG_DTYPE, Log, Row
from sweep.execution.worker import Checkpoint
from sweep.storage.store import open_store
from tests.browser import CHROMIUM

SIGMAS, SEEDS = (0.1, 1.0, 10.0, 100.0, 1000.0), range(4)
REGIMES = ("linear", "linear", "plateau", "sublinear")  # by seed


def synthetic_log(regime: str, length: int, rng: np.random.Generator) -> Log:
    k = np.arange(1, length + 1)
    onset = int(rng.uniform(0.1, 0.6) * length)
    step = {
        "linear": 10 ** (-10 * np.maximum(k - onset, 0) / (length - onset)),
        "plateau": 1e-3 + 0.9**k,
        "sublinear": 1 / k,
    }[regime]
    log = np.zeros(length, LOG_DTYPE)
    for name in ("r_primal", "r_dual", "r_gap", "r_max", "primal_objective", "dual_objective"):
        log[name] = step * rng.uniform(0.1, 1, length)
    log["iteration"], log["step_norm"], log["seconds"] = k, step, 1e-3 * k
    log["rank_x"], log["step_angle"] = np.where(k < onset, 5, 2), rng.random(length)
    return log


def add_runs(folder: Path, numbers: range, mean_length: int) -> None:
    rng, per_instance = np.random.default_rng(numbers.start), len(SIGMAS) * len(SEEDS)
    problems = {i: load(f"maxcut:n=12,seed={i}") for i in {j // per_instance for j in numbers}}
    start = solve(next(iter(problems.values())), stop=Stop(max_iter=5))
    runs = [
        Run(
            problems[i // per_instance],
            Options(SIGMAS[i // len(SEEDS) % len(SIGMAS)], Start(seed=i % len(SEEDS))),
        )
        for i in numbers
    ]
    with open_store(folder) as store:
        store.enrol(runs)
        for i, run in zip(numbers, runs, strict=True):
            regime = REGIMES[run.options.start.seed]
            log = synthetic_log(regime, mean_length + (-1) ** i * (mean_length // 2), rng)
            row = Row(*log[-1].item())._replace(sigma=run.options.sigma)
            status = Status.CONVERGED if regime == "linear" else Status.MAX_ITER
            spectrum = replace(start.spectrum, lambda_min_abs_z=10 ** rng.uniform(-12, 0))
            state = pack_state(replace(start.state, row=row))
            store.accept(Checkpoint(run.id, status, row, log, state, spectrum, 1, "benchmark"))


def measure(code: str, *arguments: str) -> tuple[float, float]:
    """Seconds and peak memory in GB of a new Python process."""
    began = time.perf_counter()
    with subprocess.Popen([sys.executable, "-c", code, *arguments], stdout=subprocess.DEVNULL) as p:
        _, status, usage = os.wait4(p.pid, 0)
    if status:
        sys.exit(f"failed: {code}")
    return time.perf_counter() - began, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--keep", type=Path, metavar="DIR")
    given = parser.parse_args()
    length, more = given.rows // given.runs, max(1, given.runs // 100)
    with tempfile.TemporaryDirectory() as name:
        folder = given.keep or Path(name)
        report = folder / "analysis" / "report.html"
        analyze = ("from sweep.cli import main; main()", "analyze", str(folder))
        analyze += ("--theory-seconds", "0")
        read = f"import pandas; pandas.read_parquet({str(folder / 'iterations')!r})"
        add_runs(folder, range(given.runs), length)
        found = {"pandas reads the log": measure(read), "first analyze": measure(*analyze)}
        print(f"page: {report.stat().st_size / 1e6:.1f} MB")
        if CHROMIUM:
            time_the_page(report)
        found["again, nothing changed"] = measure(*analyze)
        add_runs(folder, range(given.runs, given.runs + more), length)
        found[f"again, {more} runs added"] = measure(*analyze)
        runs = pd.read_parquet(folder / "runs.parquet")
        regimes = pd.read_parquet(folder / "analysis" / "summary.parquet")["regime"]
    print(f"{given.runs:,} runs, {runs['iterations'][: given.runs].sum():,} rows")
    for label, (seconds, memory) in found.items():
        share = seconds / found["first analyze"][0]
        print(f"{label:24} {seconds:6.1f} s {memory:5.2f} GB {share:5.2f} of the first analyze")
    right = (regimes == [REGIMES[seed] for seed in runs["seed"]]).sum()
    print(f"regime as generated in {right:,} of {len(runs):,} runs")


if __name__ == "__main__":
    main()
