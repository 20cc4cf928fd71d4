"""Seconds to r_max 1e-9 for `anderson` and for SCS: defaults, one thread, set-up included.

Both are judged by the paper's residuals of the point that they return. SCS stops by a test of its
own, so it is asked for 1e-7 and then continued, warm and at the scale that it had reached, with a
tolerance three times tighter each time until its point passes. Its set-up is counted once.
"""

import statistics
import sys
import time

from threadpoolctl import threadpool_limits

from benchmarks.cases import instance, machine, parser, table_head, table_row, true_r_max
from benchmarks.scs_bridge import MISSING, Bridge, scs
from instances import SDP
from solvers import Method, Options, Stop, solve

NAMES = (
    *("truss1", "truss4", "theta1", "mcp100", "mcp124-1", "qap5"),
    *("hamming-7-5-6", "hamming-9-8", "theta-102", "BQP-r1-20-1", "MAXCUT-G1"),
)
TOL = 1e-9
ANDERSON = Options(method=Method.parse("anderson"))


def run_scs(problem: SDP, limit: float) -> tuple[float, int, float]:
    """Seconds, iterations and the true r_max."""
    bridge, eps, seconds, iterations = Bridge(problem), 1e-7, 0.0, 0
    warm, scale = {}, {}
    while True:
        solver = bridge.solver(eps_abs=eps, eps_rel=eps, time_limit_secs=limit - seconds, **scale)
        solution = solver.solve(**warm)
        info, r_max = solution["info"], true_r_max(problem, *bridge.point(solution))
        seconds += (info["solve_time"] + (0 if warm else info["setup_time"])) / 1e3
        iterations += info["iter"]
        if r_max <= TOL or seconds >= limit or eps < 1e-14:
            return seconds, iterations, r_max
        warm, scale, eps = {key: solution[key] for key in "xys"}, {"scale": info["scale"]}, eps / 3


def compare(name: str, problem: SDP, limit: float) -> float:
    solve(problem, ANDERSON, Stop(max_iter=2))
    began = time.perf_counter()
    result = solve(problem, ANDERSON, Stop(TOL, time_limit=limit))
    ours, r_max = time.perf_counter() - began, true_r_max(problem, result.X, result.y, result.S)
    theirs, iterations, their_r_max = run_scs(problem, limit)
    table_row(
        name,
        f"{problem.objective_sign * result.state.row.primal_objective:.7f}",
        f"{result.state.iteration:,}",
        f"{ours:.3g}" + ("" if r_max <= TOL else f" (only {r_max:.0e})"),
        f"{iterations:,}",
        f"{theirs:.3g}" + ("" if their_r_max <= TOL else f" (only {their_r_max:.0e})"),
        f"{theirs / ours:.2f}",
    )
    return theirs / ours


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--time-limit", type=float, default=150, help="for each solver and run")
    given = arguments.parse_args()
    if scs is None:
        sys.exit(MISSING)
    print(f"{machine()}, SCS {scs.__version__}\n")
    table_head(
        "Instance",
        "Objective",
        "Iterations",
        "Seconds",
        "SCS iterations",
        "SCS seconds",
        "SCS / sdpsweep",
    )
    with threadpool_limits(1):
        solve(instance("mcp100", given.sdplib), ANDERSON)  # compile
        ratios = [
            compare(name, instance(name, given.sdplib), given.time_limit)
            for name in given.names or NAMES
        ]
    print(f"\nGeometric mean of the ratios: {statistics.geometric_mean(ratios):.2f}")


if __name__ == "__main__":
    main()
