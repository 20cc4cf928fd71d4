"""The rates of the directional operator, against those of runs that end at a singular limit.

The paper's runs are its toy, its zero starts on the BQP instances with 20 variables and on the
first with 30, and its smallest QS. The planted problems have the eigenvalue 0, with and without
degeneracy. Runs that end at a strict limit, or not at all, are counted and left out.
"""

import argparse
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

import sdpsweep
from analysis.folder.format import RunRow
from analysis.statistics.complementarity import STRICT_MARGIN
from benchmarks.cases import table_head, table_row
from solvers.derivative.linearisation import Linearisation

BOTH = ["gaussian", "zero"]
BQP = [f"paper:BQP-r1-{which}" for which in ("20-1", "20-2", "20-3", "30-1")]
PLANTED = [f"planted:m={m},lambda=0,seed={seed}" for m in (12, 90) for seed in range(10)]
SECONDS = 600.0


def from_last_step(results: sdpsweep.Results, run: RunRow) -> float | None:
    """The rate along the run's own direction: Z_k - Z* points against its last step."""
    problem, state = results.problem(run["run_id"]), results.state(run["run_id"])
    at = Linearisation(problem, state.Z, run["resolution"], STRICT_MARGIN * run["resolution"])
    return at.directional.decay(-state.step).rate


def gap(rate: float | None) -> str:
    return "" if pd.isna(rate) else f"{1 - rate:#.3g}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("results/singular"))
    folder = parser.parse_args().out
    for spec in (
        sdpsweep.Spec("paper:toy", init=BOTH),
        sdpsweep.Spec(BQP, sigma="paper", init="zero"),
        sdpsweep.Spec("paper:QS-20", sigma="paper"),
        sdpsweep.Spec(PLANTED, init=BOTH, stop={"max_iter": 5000}),
    ):
        sdpsweep.run(spec, folder, address="inline", threads=1, quiet=True)
    results = sdpsweep.open_results(folder)
    with threadpool_limits(1):
        runs = sdpsweep.summarize(results, SECONDS)
        singular = runs[runs["complementarity"] == "singular"].sort_values(["n", "instance"])
        own = [from_last_step(results, run) for run in singular.to_dict("records")]
    singular = singular.assign(own=pd.Series(own, singular.index, dtype=float))
    is_planted = singular["instance"].str.startswith("planted")

    table_head("Instance", "Start", "Fitted", "Estimate", "Bound", "From the last step")
    for run in singular[~is_planted].itertuples():
        rates = (run.rate_fit, run.rate_predicted, run.rate_bound, run.own)
        table_row(run.instance, run.init, *map(gap, rates))
    print()
    table_head("m", "Singular limits", "With a rate", "Estimate / fitted", "Own / fitted", "Bound")
    for m, rows in singular[is_planted].groupby("m"):
        ratios = [(1 - rows[name]) / (1 - rows["rate_fit"]) for name in ("rate_predicted", "own")]
        ratios.append((1 - rows["rate_bound"]) / (1 - rows["rate_fit"]))
        spans = [f"{x.min():.2f} to {x.max():.2f}" if x.notna().any() else "" for x in ratios]
        table_row(m, f"{len(rows)} of {(runs['m'] == m).sum()}", ratios[0].count(), *spans)


if __name__ == "__main__":
    main()
