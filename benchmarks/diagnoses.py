"""The diagnoses of runs that were cut, against what the same runs do when they go on.

The instances are the first seed of each small generator, and planted problems with a separated, a
small and a zero eigenvalue, both nondegenerate (m = 12) and with many dual solutions (m = 90).
A run's linear phase begins when it reaches its last rank.
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

import sdpsweep
from analysis.chores import one_by_one
from analysis.prediction.diagnosis import questions_about_failures
from analysis.prediction.work import Predictor
from benchmarks.cases import table_head, table_row

FAMILIES = ["maxcut:n=14,", "theta:n=10,", "bqp:n=3,", "qs:n=3,", "xm:frames=3,"]
FAMILIES += [f"planted:m={m},lambda={value}," for m in (12, 90) for value in (1e-1, 1e-3, 0)]
GRID = {"sigma": [0.1, 3, 100], "start_scale": [1, 100]}
CUTS = (30, 100, 300, 1000, 3000)
SECONDS = 30.0  # as in `analyze`, whose figures are left out here
KINDS = ["slow_rate", "late_onset", "singular"]


def sweep(instances: list[str], folder: Path, max_iter: int) -> pd.DataFrame:
    spec = sdpsweep.Spec(instances, **GRID, stop={"max_iter": max_iter})
    sdpsweep.run(spec, folder, address="inline", threads=1, quiet=True)
    results = sdpsweep.open_results(folder)
    Predictor(folder, SECONDS, one_by_one, lambda *_: None).answer(
        questions_about_failures(results)
    )
    return sdpsweep.summarize(folder, SECONDS * (max_iter in CUTS)).set_index("run_id")


def truth(end: pd.Series, cut: int) -> str:
    """What the whole run shows. One that is cut again shows nothing."""
    if end["status"] != "converged" or end["complementarity"] == "unresolved":
        return "not shown"
    if end["complementarity"] == "singular":
        return "singular"
    return "slow_rate" if end["iterations"] - end["rank_identified_at"] > cut else "late_onset"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--iterations", type=int, default=20_000, help="for the whole runs")
    parser.add_argument("--csv", help="where to write every case")
    arguments = parser.parse_args()
    instances = [f"{family}seed={seed}" for family in FAMILIES for seed in range(arguments.seeds)]
    with TemporaryDirectory() as scratch:
        cuts = [sweep(instances, Path(scratch), cut) for cut in CUTS]
        ends = sweep(instances, Path(scratch), arguments.iterations)
        unique = sdpsweep.open_results(scratch).solutions.set_index("instance_id")["unique"]
    cases = pd.concat(cuts).dropna(subset="diagnosis")
    ends = ends.loc[cases.index]
    cases["truth"] = [truth(ends.iloc[i], cut) for i, cut in enumerate(cases["iterations"])]
    cases["unique"] = cases["instance_id"].map(unique).fillna(False)
    cases["end"] = ends["iterations"]
    cases["linear"] = ends["iterations"] - ends["rank_identified_at"]
    if arguments.csv:
        cases.to_csv(arguments.csv)
    report(cases)


def report(cases: pd.DataFrame) -> None:
    table_head("Solution", "Diagnosis", *(f"Was {kind}" for kind in KINDS), "Not shown")
    for (is_unique, diagnosis), rows in cases.groupby(["unique", "diagnosis"]):
        counts = [(rows["truth"] == kind).sum() for kind in (*KINDS, "not shown")]
        table_row("unique" if is_unique else "not known to be unique", diagnosis, *counts)
    shown = cases[cases["truth"].isin(KINDS[:2])]
    for is_unique, rows in shown.groupby("unique"):
        ratios = (rows["linear_iterations"] / rows["linear"]).dropna().astype(float)
        low, median, high = ratios.quantile([0.1, 0.5, 0.9])
        print(f"\nunique = {is_unique}: estimated over true length of the linear phase")
        print(f"  median {median:.2f}, and from {low:.2f} to {high:.2f} in 80% of {len(ratios)}")
    bounded = shown.dropna(subset="solution_distance")
    least = bounded["solution_distance"] / bounded["step_norm"]
    held = (least <= bounded["end"] - bounded["iterations"]).sum()
    print(f"\nThe lower bound on the iterations left held in {held} of {len(bounded)} runs")


if __name__ == "__main__":
    main()
