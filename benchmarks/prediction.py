"""Solutions and rates of published problems, from the instance alone, on one thread.

By default: every arch, control, truss, mcp, theta and gpp file in SDPLIB's folder, then the paper's
MAXCUT-G11, theta-12, theta-102, XM-149 and Quasar-100. A paper instance also gets its rate at the
paper's sigma. Seconds are the process's CPU time.
"""

import csv
import time
from decimal import Decimal
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.cases import instance, machine, parser, table_head, table_row
from instances.paper.catalogue import CATALOGUE
from solvers.solution import find_solution, predict_rate

FAMILIES = ("arch", "control", "truss", "mcp", "theta", "gpp")
PAPER = ("MAXCUT-G11", "theta-12", "theta-102", "XM-149", "Quasar-100")


def printed_optima(sdplib: Path) -> dict[str, str]:
    """SDPLIB's optimal values as it prints them, if their table lies beside its folder."""
    path = sdplib.with_name("sdplib-files.csv")
    lines = path.read_text(encoding="utf-8").splitlines() if path.exists() else []
    return {row["name"]: row["printed_optimum"] for row in csv.DictReader(lines)}


def against(printed: str | None, objective: float) -> str:
    """The printed value, and how far off the objective is in units of its last digit."""
    if printed is None:
        return ""
    unit = 10.0 ** int(Decimal(printed).as_tuple().exponent)
    return f"{float(printed):.7g} ({abs(objective - float(printed)) / unit:.1f})"


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--time-limit", type=float, default=600.0, help="for each stage")
    given = arguments.parse_args()
    files = sorted(path.name.removesuffix(".dat-s") for path in given.sdplib.glob("*.dat-s"))
    names = given.names or [*(name for name in files if name.startswith(FAMILIES)), *PAPER]
    optima = printed_optima(given.sdplib)
    print(machine())
    table_head(
        *("Instance", "Objective", "Published (last digits off)", "r_max", "Verdict", "Unique"),
        *("Rank", "x_min", "s_min", "Seconds", "1 - rate", "Seconds", "Note"),
    )
    for name in names:
        problem, rate, notes = instance(name, given.sdplib), ["", ""], []
        with threadpool_limits(1):
            began = time.process_time()
            found = find_solution(problem, given.time_limit)
            solved = time.process_time()
            if name in CATALOGUE:
                sigma = CATALOGUE[name].sigma or 1.0
                point = predict_rate(problem, found, sigma, given.time_limit)
                gap = "" if point.rate_gap is None else f"{point.rate_gap:.4e}"
                rate, notes = [gap, f"{time.process_time() - solved:.0f}"], [point.note]
        objective = problem.objective_sign * found.primal_objective
        table_row(
            *(name, f"{objective:.15g}", against(optima.get(name), objective)),
            *(f"{found.r_max:.0e}", found.complementarity, found.unique, found.rank_x),
            *(f"{found.x_min:.5e}", f"{found.s_min:.4e}", f"{solved - began:.1f}", *rate),
            "; ".join(filter(None, [found.note, *notes])),
        )


if __name__ == "__main__":
    main()
