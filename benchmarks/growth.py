"""How an iteration's time grows with n, what a second thread gives, and the memory at n = 2,048.

Each problem has MAXCUT's constraints, a dense C and a solution of rank 10. Near that solution the
projection is tracked. From the Gaussian start the rank is high, and every step decomposes Z.
"""

import argparse
import resource
import sys

import numpy as np
import scipy.sparse as sp
from threadpoolctl import threadpool_limits

from benchmarks.cases import machine, table_head, table_row
from benchmarks.plain_admm import plain_seconds
from instances import SDP, Block, Cone, load, svec
from instances.cone import diagonal
from solvers import Options, Solver, Start, Stop, solve

RANK = 10


def near_solution(n: int) -> tuple[SDP, Options]:
    rng = np.random.default_rng(0)
    V = rng.standard_normal((n, RANK))
    V /= np.linalg.norm(V, axis=1, keepdims=True)
    others = np.linalg.qr(V, mode="complete")[0][:, RANK:]
    X, S = svec(V @ V.T), svec(others * rng.uniform(1, 10, n - RANK) @ others.T)
    A = sp.eye_array(len(X), format="csr")[diagonal(n)]
    start = Start("warm", X=X + 1e-2 / n * rng.standard_normal(len(X)), S=S)
    return SDP(f"n = {n}", Cone((Block("psd", n),)), A, np.ones(n), S), Options(1.0, start)


def milliseconds(problem: SDP, options: Options, skipped: int, counted: int) -> float:
    solver = Solver(problem, options)
    seconds = solver.advance(Stop(tol=0, max_iter=skipped + counted))["seconds"]
    return 1e3 * (seconds[-1] - seconds[skipped - 1]) / counted


def peak_memory(iterations: int) -> None:
    with threadpool_limits(1):
        result = solve(load("paper:hamming-11-2"), Options(0.01), Stop(max_iter=iterations))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    print(f"hamming-11-2, {result.state.iteration} iterations: peak memory {peak / 1e9:.2f} GB\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[200, 500, 1000, 2000])
    parser.add_argument("--memory-iterations", type=int, default=300)
    given = parser.parse_args()
    print(machine(), end="\n\n")
    peak_memory(given.memory_iterations)  # first, since a peak cannot be reset
    table_head(
        "n",
        "Plain, ms",
        "High rank, ms",
        "Tracked, ms",
        "Gain from a second thread: plain / high rank / tracked",
    )
    for n in given.sizes:
        (problem, near), few, times = near_solution(n), 2 if n > 700 else 3, []
        for threads in (1, 2):
            with threadpool_limits(threads):
                plain = 1e3 * plain_seconds(problem, near, None, few) / few
                high, tracked = (
                    milliseconds(problem, Options(), 1, few),
                    milliseconds(problem, near, 20, 40),
                )
            times.append(np.array([plain, high, tracked]))
        gains = " / ".join(f"{gain:.2f}" for gain in times[0] / times[1])
        table_row(f"{n:,}", *(f"{ms:.4g}" for ms in times[0]), gains)


if __name__ == "__main__":
    main()
