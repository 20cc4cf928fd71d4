"""sdpsweep with its full log, beside a plain NumPy ADMM and the bare arithmetic, on the same runs.

The plain ADMM's cost hardly changes from one iteration to the next, so it is timed on samples: at
the start of each tenth of the run, from sdpsweep's own iterate. That also spreads any change in the
machine's speed over both.
"""

import statistics
import time
import timeit
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.cases import ALL, CASES, Case, instance, machine, parser, table_head, table_row
from benchmarks.plain_admm import plain_seconds
from instances import SDP
from solvers import Solver, State, Stop, solve

PARTS = 10
SAMPLE_SECONDS = 0.2


def timed(owner: Any, method: str, phase: str, spent: Counter[str]) -> None:
    inner: Callable[..., Any] = getattr(owner, method)

    def wrapper(*arguments: Any, **named: Any) -> Any:
        began = time.perf_counter()
        result = inner(*arguments, **named)
        spent[phase] += time.perf_counter() - began
        return result

    setattr(owner, method, wrapper)


def quickest(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, number=1, repeat=5))


def bare_seconds(problem: SDP, state: State) -> float:
    """What no step can do without: A X, A* y, a sum of two vectors, and two products a block.

    With k eigenvalues on its smaller side, Z V takes 2 n^2 k operations, and V V' half as many.
    They are counted at the speed of a large matrix product. Finding V counts as free.
    """
    A, transposed, out, M = problem.A, problem.A.T.tocsr(), np.empty(problem.t), np.ones((400, 400))
    operations = 0
    for block, Z in zip(problem.cone.blocks, problem.cone.split(state.Z), strict=True):
        if block.kind == "psd":
            values = np.linalg.eigvalsh(Z)
            operations += 3 * Z.size * min(np.sum(values > 1e-10), np.sum(values < -1e-10))
    passes = quickest(
        lambda: (A @ state.X, transposed @ state.y, np.add(state.X, state.Z, out=out))
    )
    return passes + operations * quickest(lambda: M @ M) / (2 * len(M) ** 3)


def measure(case: Case, problem: SDP) -> float:
    options, total = case.options, case.iterations
    solve(problem, options, Stop(max_iter=2))  # load the kernels
    if total == ALL:
        total = solve(problem, options).state.iteration
    sample = max(3, int(SAMPLE_SECONDS * 2 / plain_seconds(problem, options, None, 2)))

    solver, spent, plain = Solver(problem, options), Counter[str](), 0.0
    bare = 0.0
    timed(solver._admm.projector, "project", "projection", spent)
    timed(solver._admm.next_z, "take_plain_step", "assembly", spent)
    timed(solver.affine, "solve", "affine", spent)
    timed(solver.affine, "apply", "affine", spent)
    for part in range(1, PARTS + 1):
        each = plain_seconds(problem, options, solver.state, sample) / sample
        steps = len(solver.advance(Stop(max_iter=total * part // PARTS)))
        plain, bare = plain + each * steps, bare + bare_seconds(problem, solver.state) * steps

    ours, count = solver.row.seconds, solver.row.iteration
    shares = [spent[phase] / ours for phase in ("projection", "assembly", "affine")]
    work = [part.work for part, _ in solver._admm.projector.parts if hasattr(part, "work")]
    table_row(
        case.label,
        f"{count:,}",
        f"{1e3 * plain / count:.3g}",
        f"{1e3 * ours / count:.3g}",
        f"**{plain / ours:.1f}**",
        f"{1e3 * bare / count:.2g}",
        " / ".join(f"{100 * share:.0f}" for share in [*shares, max(0.0, 1 - sum(shares))]),
        f"{sum(part.decompositions for part in work):,}" if work else "-",
    )
    return plain / ours


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--threads", type=int, default=1)
    arguments.add_argument("--iterations", type=int, help="in place of each run's own count")
    given = arguments.parse_args()
    print(machine(), end="\n\n")
    table_head(
        *("Run", "Iterations", "Plain, ms", "sdpsweep, ms", "Ratio", "Bare, ms"),
        *("Projection / Z / affine / rest, %", "Decompositions"),
    )
    ratios = []
    with threadpool_limits(given.threads):
        for case in CASES:
            if not given.names or case.name in given.names:
                case = case._replace(iterations=given.iterations or case.iterations)
                ratios.append(measure(case, instance(case.name, given.sdplib)))
    print(f"\nThe geometric mean of the ratios is {statistics.geometric_mean(ratios):.1f}.")


if __name__ == "__main__":
    main()
