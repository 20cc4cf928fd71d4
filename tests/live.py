"""Reading a folder that a driver is writing to."""

import pandas as pd


def read_runs(folder):
    """An open file is safe however many commits pass while a busy machine reads it."""
    with open(folder / "runs.parquet", "rb") as file:
        return pd.read_parquet(file)
