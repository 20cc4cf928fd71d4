"""sdpsweep with its full log, beside a plain NumPy ADMM and SCS, on the same runs and threads.

The plain ADMM's cost hardly changes from one iteration to the next, so it is timed on samples: at
the start of each tenth of the run, from sdpsweep's own iterate. That also spreads any change in the
machine's speed over both.
"""

import time
from collections import Counter
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

from threadpoolctl import threadpool_limits

from benchmarks.cases import ALL, CASES, Case, instance, machine, parser, table_head, table_row
from benchmarks.plain_admm import plain_seconds
from instances import SDP
from solvers import Solver, Stop, solve

PARTS = 10
SAMPLE_SECONDS = 0.4
SCS_ITERATIONS = 50


def timed(owner: Any, method: str, phase: str, spent: Counter[str]) -> None:
    inner: Callable[..., Any] = getattr(owner, method)

    def wrapper(*arguments: Any) -> Any:
        began = time.perf_counter()
        result = inner(*arguments)
        spent[phase] += time.perf_counter() - began
        return result

    setattr(owner, method, wrapper)


def scs_milliseconds(problem: SDP) -> str:
    if not find_spec("scs"):
        return "-"
    runs = (solve(problem, method="scs", tol=0, max_iter=k) for k in (1, 1 + SCS_ITERATIONS))
    set_up, whole = (each.state.row.seconds for each in runs)
    return f"{1e3 * (whole - set_up) / SCS_ITERATIONS:.3g}"


def measure(case: Case, problem: SDP) -> None:
    options, total = case.options, case.iterations
    solve(problem, options, Stop(max_iter=2))  # compile
    if total == ALL:
        total = solve(problem, options).state.iteration
    sample = max(3, int(SAMPLE_SECONDS * 2 / plain_seconds(problem, options, None, 2)))

    solver, spent, plain = Solver(problem, options), Counter[str](), 0.0
    timed(solver._admm.projector, "project", "projection", spent)
    timed(solver._admm.next_z, "take_plain_step", "assembly", spent)
    timed(solver.affine, "solve", "affine", spent)
    timed(solver.affine, "apply", "affine", spent)
    for part in range(1, PARTS + 1):
        each = plain_seconds(problem, options, solver.state, sample) / sample
        plain += each * len(solver.advance(Stop(max_iter=total * part // PARTS)))

    ours, count = solver.row.seconds, solver.row.iteration
    shares = [spent[phase] / ours for phase in ("projection", "assembly", "affine")]
    work = [part.work for part, _ in solver._admm.projector.parts if hasattr(part, "work")]
    table_row(
        case.label,
        f"{count:,}",
        f"{1e3 * plain / count:.3g}",
        scs_milliseconds(problem),
        f"{1e3 * ours / count:.3g}",
        f"**{plain / ours:.1f}**",
        f"{case.at_least:g} / {case.aim:g}",
        " / ".join(f"{100 * share:.0f}" for share in [*shares, max(0.0, 1 - sum(shares))]),
        f"{sum(part.decompositions for part in work):,}" if work else "-",
    )


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--threads", type=int, default=1)
    arguments.add_argument("--iterations", type=int, help="in place of each run's own count")
    given = arguments.parse_args()
    print(machine(), end="\n\n")
    table_head(
        *("Run", "Iterations", "Plain, ms", "SCS, ms", "sdpsweep, ms", "Ratio", "Floor / aim"),
        *("Projection / Z / affine / rest, %", "Decompositions"),
    )
    with threadpool_limits(given.threads):
        for case in CASES:
            if not given.names or case.name in given.names:
                case = case._replace(iterations=given.iterations or case.iterations)
                measure(case, instance(case.name, given.sdplib))


if __name__ == "__main__":
    main()
