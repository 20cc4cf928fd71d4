"""Reading a folder that a driver is writing to, as docs/results.md advises."""

import pandas as pd


def read_runs(folder):
    """Given a path, pandas 3.1 opens the file twice, and a commit may fall in between."""
    with open(folder / "runs.parquet", "rb") as file:
        return pd.read_parquet(file)
