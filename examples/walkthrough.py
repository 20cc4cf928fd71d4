"""A results folder in plain pandas, with no import of sdpsweep.

sdpsweep run examples/planted.toml --out planted
sdpsweep analyze planted
python examples/walkthrough.py planted
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

if len(sys.argv) != 2 or not Path(sys.argv[1], "analysis", "summary.parquet").is_file():
    sys.exit("usage: python walkthrough.py DIR, after `sdpsweep analyze DIR`")
folder = Path(sys.argv[1])

# One row a run: what was asked for and how it went, joined with what the analysis found.
runs = pd.read_parquet(folder / "runs.parquet")
runs = runs.merge(pd.read_parquet(folder / "analysis" / "summary.parquet"), on="run_id")
print(pd.crosstab(runs["status"], runs["complementarity"]), end="\n\n")

# The slowest linear runs, beside the theory.
slowest = runs.dropna(subset="rate_fit").nlargest(5, "rate_fit")
if slowest.empty:
    sys.exit("no run is linear")
columns = ["instance", "iterations", "rate_fit", "rate_predicted", "lambda_min_abs_z"]
print(slowest[columns].to_string(index=False), end="\n\n")

# One row an iteration. With a filter and a list of columns, only those are read.
run = slowest.iloc[0]
log = pd.read_parquet(
    folder / "iterations",
    columns=["iteration", "step_norm"],
    filters=[("run_id", "==", run["run_id"])],
)

# A check of the fitted rate: the slope over the last quarter of the log.
tail = log[log["iteration"] > 0.75 * run["iterations"]]
slope = np.polyfit(tail["iteration"], np.log(tail["step_norm"]), 1)[0]
print(f"rate by hand {np.exp(slope):.5f}, fitted {run['rate_fit']:.5f}")
