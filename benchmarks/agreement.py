"""The default projection against the full eigendecomposition, row by row, on the timed runs.

Exits with status 1 if a step norm differs by more than 1e-5 while above 1e-6, if a rank differs,
or if the logged r_max is not the true one of the returned X, y and S.
"""

import sys
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.cases import ALL, CASES, Case, instance, parser, table_head, table_row, true_r_max
from instances import SDP
from solvers import Stop, solve


def compare(case: Case, problem: SDP, most: int) -> bool:
    stop = Stop(max_iter=min(case.iterations, most))
    auto = solve(problem, case.options, stop)
    full = solve(problem, replace(case.options, projection="full"), stop)
    shared = min(len(auto.log), len(full.log))
    ours, theirs = auto.log[:shared], full.log[:shared]
    large = theirs["step_norm"] > 1e-6
    step = np.abs(ours["step_norm"][large] / theirs["step_norm"][large] - 1).max()
    ranks = np.count_nonzero(ours["rank_x"] != theirs["rank_x"])
    logged, true = auto.state.row.r_max, true_r_max(problem, auto.X, auto.y, auto.S)
    counts = f"{len(auto.log):,} / {len(full.log):,}"
    table_row(case.label, counts, f"{step:.1e}", ranks, f"{logged:.4e} / {true:.4e}")
    return bool(step <= 1e-5 and ranks == 0 and abs(logged - true) <= 1e-3 * true)


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--iterations", type=int, default=ALL, help="at most so many of a run")
    given = arguments.parse_args()
    table_head(
        "Run",
        "Iterations, auto / full",
        "step_norm differs by",
        "Ranks that differ",
        "r_max, logged / true",
    )
    with threadpool_limits(1):
        chosen = [case for case in CASES if not given.names or case.name in given.names]
        agree = [
            compare(case, instance(case.name, given.sdplib), given.iterations) for case in chosen
        ]
    sys.exit(0 if all(agree) else 1)


if __name__ == "__main__":
    main()
