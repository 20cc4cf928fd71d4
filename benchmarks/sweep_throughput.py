"""The throughput of a sweep of equal runs, as a share of that of bare solver processes."""

import argparse
import multiprocessing
import tempfile
import time

from threadpoolctl import threadpool_limits

import sweep
from instances import load
from solvers import Options, Solver, Start, Stop, solve
from sweep.cluster.connect import connect

INSTANCE = "maxcut:n=150,seed=1"


def options(seed):
    return Options(start=Start(seed=seed), projection="full")  # every iteration costs the same


def bare_process(seeds, stop, barrier, times):
    with threadpool_limits(1):
        problem = load(INSTANCE)
        solve(problem, options(0), Stop(max_iter=2))
        barrier.wait()
        began = time.perf_counter()
        in_loop = sum(solve(problem, options(seed), stop).state.row.seconds for seed in seeds)
        times.put((time.perf_counter() - began, in_loop))


def bare(runs, cores, stop):
    context = multiprocessing.get_context("spawn")
    barrier, times = context.Barrier(cores), context.Queue()
    shares = [(range(core, runs, cores), stop, barrier, times) for core in range(cores)]
    processes = [context.Process(target=bare_process, args=share) for share in shares]
    for process in processes:
        process.start()
    walls, in_loops = zip(*(times.get() for _ in processes), strict=True)
    for process in processes:
        process.join()
    return max(walls), sum(in_loops)


def swept(runs, stop):
    spec = sweep.Spec(INSTANCE, seeds=range(runs), projection="full", stop=stop)
    with tempfile.TemporaryDirectory() as out:
        began = time.perf_counter()
        table = sweep.run(spec, out, threads=1, quiet=True).runs
        wall = time.perf_counter() - began
    assert (table.iterations == stop.max_iter).all()
    return wall, table.seconds.sum()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=8)
    parser.add_argument("--seconds", type=float, default=12.0, help="the length of one run")
    given = parser.parse_args()
    with threadpool_limits(1):
        trial = Solver(load(INSTANCE), options(0)).advance(Stop(tol=0, time_limit=2))
    stop = Stop(tol=0, max_iter=int(len(trial) * given.seconds / 2))
    with connect("local"):
        import ray

        cores = int(ray.cluster_resources()["CPU"])
        swept(cores, Stop(max_iter=1))
        start_up, _ = swept(cores, Stop(max_iter=1))
        wall, in_loop = swept(given.runs, stop)
    bare_wall, bare_in_loop = bare(given.runs, cores, stop)
    print(f"{given.runs} runs of {stop.max_iter:,} iterations on {cores} cores")
    print(f"bare processes  {bare_wall:6.1f} s ({bare_in_loop / given.runs:.1f} s a run)")
    print(f"sweep           {wall:6.1f} s ({in_loop / given.runs:.1f} s a run)")
    print(f"actors' start   {start_up:6.1f} s of that")
    print(f"throughput      {bare_wall / (wall - start_up):6.1%} of bare, start-up aside")
    print(f"                {bare_wall / wall:6.1%} with the actors' start")
    # Other load changes the speed of an iteration between the two halves, but hardly these shares.
    shares = in_loop / cores / (wall - start_up), bare_in_loop / cores / bare_wall
    print(
        f"time iterating  {shares[0]:6.1%} of the sweep's cores, {shares[1]:.1%} of the bare ones"
    )


if __name__ == "__main__":
    main()
