"""What more threads give, as n grows and on problems of other shapes.

The problems named by n have MAXCUT's constraints and a dense C, and start near their solution. At
rank n / 2 every step decomposes Z, and at rank 10 a large block is tracked.
Two copies of each run take turns, one with one thread and one with more.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from threadpoolctl import threadpool_limits

from benchmarks.cases import Case, instance, machine, parser, table_head, table_row
from instances import SDP, Block, Cone, svec
from instances.cone import diagonal
from solvers import Options, Solver, Start, Stop

TURNS, TURN_SECONDS = 7, 0.15
LOW_RANK = 10
# Each after so many iterations: sparse and tracked, middling rank, many constraints, many blocks.
OTHERS = [
    Case("MAXCUT-G9", 300),
    Case("BQP-r1-30-1", 10),
    Case("Quasar-100", 200),
    Case("truss5", 100),
]


def near_solution(n: int, rank: int) -> tuple[SDP, Options]:
    rng = np.random.default_rng(0)
    V = rng.standard_normal((n, rank))
    V /= np.linalg.norm(V, axis=1, keepdims=True)
    others = np.linalg.qr(V, mode="complete")[0][:, rank:]
    X, S = svec(V @ V.T), svec(others * rng.uniform(1, 10, n - rank) @ others.T)
    A = sp.eye_array(len(X), format="csr")[diagonal(n)]
    start = Start("warm", X=X + 1e-2 / n * rng.standard_normal(len(X)), S=S)
    return SDP(f"n = {n}", Cone((Block("psd", n),)), A, np.ones(n), S), Options(1.0, start)


def compare(label: str, problem: SDP, options: Options, skipped: int, threads: int) -> None:
    solvers, times = [Solver(problem, options) for _ in range(2)], np.zeros((TURNS, 2))
    for solver, count in zip(solvers, (1, threads), strict=True):
        with threadpool_limits(count):
            seconds = solver.advance(Stop(tol=0), iterations=skipped)["seconds"]
    steps = max(int(TURN_SECONDS / (seconds[-1] - seconds[-2])), 1)
    for turn, which in np.ndindex(times.shape):
        with threadpool_limits((1, threads)[which]):
            began = solvers[which].row.seconds
            solvers[which].advance(Stop(tol=0), iterations=steps)
        times[turn, which] = 1e3 * (solvers[which].row.seconds - began) / steps
    gain = np.median(times[:, 0] / times[:, 1])
    table_row(label, *(f"{ms:.3g}" for ms in np.median(times, axis=0)), f"**{gain:.2f}**")


def sized(orders: list[int]) -> Iterator[tuple[str, SDP, Options, int]]:
    for n in orders:
        yield f"n = {n:,}, rank n / 2", *near_solution(n, n // 2), 2
        yield f"n = {n:,}, rank {LOW_RANK}", *near_solution(n, LOW_RANK), 20


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--sizes", type=int, nargs="*", default=[100, 200, 500, 800, 2000])
    arguments.add_argument("--threads", type=int, default=2)
    given = arguments.parse_args()
    print(machine(), end="\n\n")
    table_head("Run", "One thread, ms", f"{given.threads} threads, ms", "Gain")
    for run in sized(given.sizes):
        compare(*run, given.threads)
    for case in OTHERS:
        if not given.names or case.name in given.names:
            problem = instance(case.name, given.sdplib)
            compare(case.label, problem, case.options, case.iterations, given.threads)


if __name__ == "__main__":
    main()
