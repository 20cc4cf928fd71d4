"""Refinement of planted problems that stall, against the eigenvalue that was planted.

These problems are primal degenerate: X* is unique, but S* is not. A limit's lambda_min(|Z*|) is the
planted value unless its S* has an eigenvalue that is smaller still.
"""

import argparse

from threadpoolctl import threadpool_limits

from benchmarks.cases import table_head, table_row
from instances import load
from solvers import Status, Stop, solve
from solvers.solution.refine import refine


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--iterations", type=int, default=20_000, help="for each of both stages")
    stop = Stop(max_iter=parser.parse_args().iterations)
    table_head(
        "Planted",
        "Seed",
        "Stalled: r_max",
        "lambda_min",
        "Refined: r_max",
        "lambda_min",
        "Resolution",
        "Iterations",
    )
    for planted in (1e-3, 1e-4, 1e-6, 1e-8):
        for seed in range(3):
            problem = load(f"planted:lambda={planted},seed={seed}")
            with threadpool_limits(1):
                run = solve(problem, stop=stop)
                if run.status is Status.CONVERGED:
                    continue
                refined = refine(problem, run.state, 1.0, stop)
            before = f"{run.state.row.r_max:.0e}", f"{run.spectrum.lambda_min_abs_z:.2e}"
            after = f"{refined.r_max:.0e}", f"{refined.lambda_min_abs_z:.2e}"
            table_row(
                f"{planted:.0e}",
                seed,
                *before,
                *after,
                f"{refined.resolution:.0e}",
                refined.iterations,
            )


if __name__ == "__main__":
    main()
