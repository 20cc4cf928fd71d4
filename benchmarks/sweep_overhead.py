"""What a sweep costs for each tiny run, beyond the solve itself."""

import argparse
import tempfile
import time
from pathlib import Path

from threadpoolctl import threadpool_limits

import sweep
from instances import load
from solvers import Options, Solver, Start, Stop
from solvers.affine.step import AffineStep
from sweep.cluster.connect import connect

INSTANCE, STOP = "toy", Stop(tol=0, max_iter=5)


def bare_seconds(runs=500):
    problem = load(INSTANCE)
    affine = AffineStep(problem)
    Solver(problem, Options(), affine=affine).advance(STOP)
    began = time.perf_counter()
    for seed in range(runs):
        Solver(problem, Options(start=Start(seed=seed)), affine=affine).advance(STOP)
    return (time.perf_counter() - began) / runs


def swept(runs):
    """Seconds from the spec to the last commit, and the number of files."""
    with tempfile.TemporaryDirectory() as out:
        began = time.perf_counter()
        results = sweep.run(sweep.Spec(INSTANCE, seeds=range(runs), stop=STOP), out, quiet=True)
        wall = time.perf_counter() - began
        assert list(results.runs.iterations) == [STOP.max_iter] * runs
        return wall, sum(path.is_file() for path in Path(out).rglob("*"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, nargs="+", default=[2_000, 20_000])
    sizes = parser.parse_args().runs
    with threadpool_limits(1):
        bare = bare_seconds()
    with connect("local"):
        import ray

        cores = int(ray.cluster_resources()["CPU"])
        swept(cores)
        start_up, _ = swept(cores)
        print(f"a bare solve takes {1e3 * bare:.2f} ms; {cores} actors start in {start_up:.1f} s")
        print("overhead is core-milliseconds a run: wall time x cores / runs, less a bare solve")
        print(f"{'runs':>8} {'wall, s':>8} {'overhead':>9} {'start-up aside':>15} {'files':>6}")
        for runs in sizes:
            wall, files = swept(runs)
            whole, aside = (1e3 * (t * cores / runs - bare) for t in (wall, wall - start_up))
            print(f"{runs:8,} {wall:8.1f} {whole:9.2f} {aside:15.2f} {files:6}")


if __name__ == "__main__":
    main()
