"""Runs as tables and lines for a terminal."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from analysis.folder.format import RunRow
from analysis.text import count, printable, start_label
from solvers import Status
from solvers.state import CUT, FINAL, setback
from sweep.console.terminal import columns, duration, number

SHOWN = ["run_id", "instance", "sigma", "init", "seed", "start_scale", "start_id", "method"]
SHOWN += ["status", "iterations", "r_max", "rank_x", "seconds", "error", "least_r_max"]
OVERVIEW_ROWS = 40
OVERVIEW_ERRORS = 10
MEANINGS = {
    Status.PRIMAL_INFEASIBLE: "no X in the cone satisfies A X = b, so there is no optimal value",
    Status.DUAL_INFEASIBLE: "<C, X> falls without bound if any X is feasible: there is no optimum",
    Status.NUMERICAL_ERROR: "the iteration broke down, so its last iterate says nothing",
    **dict.fromkeys(CUT, "the values below are those of the last iterate, not of a solution"),
}

# These columns are flush left.
_WORDS = {"run", "instance", "start", "method", "status", "refinement", "to do", "solution", "note"}


def table(rows: Sequence[Mapping[str, str]]) -> str:
    """Rows under their keys as headings, without the columns that are empty."""
    if not rows:
        return ""
    names = [name for name in rows[0] if any(row[name] for row in rows)]
    numeric = {index for index, name in enumerate(names) if name not in _WORDS}
    return columns([names, *([row[name] for name in names] for row in rows)], numeric)


def identity_cells(run: RunRow) -> dict[str, str]:
    start = start_label(run).removesuffix(" start")
    return {
        "instance": run["instance"],
        "sigma": f"{run['sigma']:.4g}",
        "start": f"warm {run['start_id'][:6]}" if run["init"] == "warm" else start,
        "method": run["method"],
    }


def outcome_cells(run: RunRow) -> dict[str, str]:
    return {
        "status": run["status"],
        "iterations": number(run["iterations"], ",.0f"),
        "r_max": number(run["r_max"], ".1e"),
        "rank": "" if run["status"] in FINAL else number(run["rank_x"], ".0f"),
        "time": duration(run["seconds"]),
    }


def run_table(runs: Iterable[RunRow]) -> str:
    return table([identity_cells(run) | outcome_cells(run) for run in runs])


def overview(runs: Sequence[RunRow], everything: bool = False) -> str:
    """The runs, their errors and their tally. Of many runs, the live and crashed come first."""
    shown = list(runs)
    if len(runs) > OVERVIEW_ROWS and not everything:
        shown.sort(key=lambda run: run["status"] not in (Status.RUNNING, Status.CRASHED))
        del shown[OVERVIEW_ROWS:]
    lines = [table([{"run": r["run_id"]} | identity_cells(r) | outcome_cells(r) for r in shown])]
    if len(shown) < len(runs):
        lines.append(f"and {len(runs) - len(shown):,} more, which `sdpsweep status --all` lists")
    crashed = [run for run in runs if run["status"] == Status.CRASHED]
    lines += map(run_line, crashed if everything else crashed[:OVERVIEW_ERRORS])
    remarks = [f"{run_name(run)} {said}" for run in runs if (said := run_setback(run))]
    lines += remarks if everything else remarks[:OVERVIEW_ERRORS]
    lines.append(tally_line(Counter(run["status"] for run in runs)))
    return "\n".join(filter(None, lines))


def run_setback(run: RunRow) -> str:
    return setback(run["status"], run["r_max"], run.get("least_r_max"))


def run_name(run: RunRow) -> str:
    cells = identity_cells(run)
    start = "zero start" if run["init"] == "zero" else cells["start"]
    method = "" if cells["method"] == "admm" else f", {cells['method']}"
    return printable(f"{cells['instance']} (sigma {cells['sigma']}, {start}{method})")


def run_line(run: RunRow) -> str:
    if run["status"] == Status.CRASHED:
        return f"{run_name(run)}: crashed: {printable(run['error'])}"
    cells = outcome_cells(run)
    rank = cells["rank"] and f"rank {cells['rank']}, "
    return (
        f"{run_name(run)}: {cells['status']} at iteration {cells['iterations']}, "
        f"r_max {cells['r_max']}, {rank}{cells['time']}"
    )


def tally_line(tally: Counter[str]) -> str:
    """Such as `3 of 8 runs done: 4 pending, 1 running, 3 converged`."""
    done = tally.total() - tally[Status.PENDING] - tally[Status.RUNNING]
    parts = ", ".join(f"{tally[status]:,} {status}" for status in Status if tally[status])
    return f"{done:,} of {count(tally.total(), 'run')} done" + (f": {parts}" if parts else "")
