"""What a sweep of examples/comparison.toml shows, as tables, and its performance profile.

sdpsweep run examples/comparison.toml --out results/comparison --threads 1
python -m benchmarks.comparison results/comparison
"""

import argparse
import statistics

import pandas as pd

import sdpsweep
from analysis.figures import profile_figure
from benchmarks.cases import table_head, table_row
from solvers.state import INFEASIBLE

KNOWN_INFEASIBLE = ("infp1", "infd1")
SLOW_SECONDS = 0.1  # below this, a time is mostly the interpreter's


def by_method(runs: pd.DataFrame) -> None:
    """A run counts by the point that it returned."""
    table_head("Method", "1e-9", "1e-6", "1e-6, SDPLIB alone", "Largest r_max", "Called infeasible")
    for method, rows in runs.groupby("method", sort=False):
        close = rows.r_max <= 1e-6
        table_row(
            f"`{method}`",
            (rows.status == "converged").sum(),
            close.sum(),
            (close & rows.source.str.startswith("sdplib:")).sum(),
            f"{rows.r_max.max():.0e}",
            rows.status.isin(INFEASIBLE).sum(),
        )


def against_scs(runs: pd.DataFrame) -> None:
    ours, theirs = (runs[runs.method == name].set_index("instance") for name in ("auto", "scs"))
    missed = ours.index[(theirs.r_max <= 1e-6) & ~(ours.r_max <= 1e-6)]
    both = ours.index[(ours.status == "converged") & (theirs.status == "converged")]
    ratios = theirs.seconds[both] / ours.seconds[both]
    slow = ratios[theirs.seconds[both] > SLOW_SECONDS]
    print(f"\nSCS reaches 1e-6, and auto does not: {', '.join(missed) or 'none'}")
    for label, some in (("both solve", ratios), (f"take SCS over {SLOW_SECONDS} s", slow)):
        print(
            f"SCS / auto on the {len(some)} that {label}: {statistics.geometric_mean(some):.2f} in "
            f"the geometric mean, and {some.min():.2f} at least ({some.idxmin()})"
        )


def main() -> None:
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("folder")
    arguments.add_argument("--figure", help="where to save the performance profile")
    given = arguments.parse_args()
    runs = sdpsweep.open_results(given.folder).runs
    feasible = runs[~runs.instance.isin(KNOWN_INFEASIBLE)]
    sdplib = feasible[feasible.source.str.startswith("sdplib:")]
    print(
        f"{feasible.instance.nunique()} feasible problems, {sdplib.instance.nunique()} of SDPLIB\n"
    )
    by_method(feasible)
    against_scs(feasible)
    if given.figure:
        profile_figure(runs).savefig(given.figure, dpi=150)


if __name__ == "__main__":
    main()
