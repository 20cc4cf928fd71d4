"""What `predict` adds to a results folder: solutions, and the rates that follow from them.

All of it is optional, so a folder with these files is still in format 1.
"""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from analysis.folder.format import REAL, TEXT, WHOLE, RunRow, damaged, open_file
from instances import InputError

if TYPE_CHECKING:
    import pandas as pd

    from solvers.solution import Optimum

SOLUTIONS = "solutions.parquet"
PREDICTIONS = "predictions.parquet"  # at the sigmas that were asked for
CURVES = "rate_curves.parquet"  # at the sigmas that the search for the best one visited
POINTS = "solutions"  # a folder, with X, y, S and the central path of each instance

SOLUTIONS_SCHEMA = pa.schema(
    {
        "instance": TEXT,
        "instance_id": TEXT,
        "n": WHOLE,
        "m": WHOLE,
        "objective_sign": WHOLE,
        "r_max": REAL,
        "primal_objective": REAL,
        "rank_x": WHOLE,
        "rank_s": WHOLE,
        "x_min": REAL,
        "s_min": REAL,
        "x_max": REAL,
        "s_max": REAL,
        "x_resolution": REAL,
        "s_resolution": REAL,
        "complementarity": TEXT,
        "primal_nondegenerate": pa.bool_(),
        "dual_nondegenerate": pa.bool_(),
        "unique": pa.bool_(),
        "seconds": REAL,
        "note": TEXT,
        "best_sigma": REAL,
        "best_rate_gap": REAL,
        "best_note": TEXT,
        "pinned_sigma": REAL,  # what sigma = "best" means in this folder, from its first use on
        # The time limits that were too short, and the version of the code.
        "ran_out_after": REAL,
        "best_ran_out_after": REAL,
        "code": TEXT,
    }
)

PREDICTIONS_SCHEMA = pa.schema(
    {
        "instance": TEXT,
        "instance_id": TEXT,
        "sigma": REAL,
        "lambda_min_abs_z": REAL,
        "rate_gap": REAL,
        "iterations_per_decade": REAL,
        "note": TEXT,
        "ran_out_after": REAL,
    }
)

SCHEMAS = {SOLUTIONS: SOLUTIONS_SCHEMA, PREDICTIONS: PREDICTIONS_SCHEMA, CURVES: PREDICTIONS_SCHEMA}


def point_path(folder: Path, instance_id: str) -> Path:
    return folder / POINTS / f"{Path(instance_id).name}.npz"


def read_table(folder: Path, name: str) -> pa.Table:
    """One of the three tables. It is empty if nothing was predicted."""
    try:
        with open_file(folder / name) as file:
            table = pq.ParquetFile(file).read()
        table.column("instance_id")
    except FileNotFoundError:
        return SCHEMAS[name].empty_table()
    except (OSError, KeyError, pa.ArrowException) as error:
        raise damaged(folder / name, error) from error
    for field in SCHEMAS[name]:
        if field.name not in table.schema.names:
            table = table.append_column(field, pa.nulls(len(table), field.type))
    return table


def as_frame(table: pa.Table) -> "pd.DataFrame":
    """A DataFrame in which a missing count or verdict keeps its column's type."""
    import pandas as pd

    nullable = {WHOLE: pd.Int64Dtype(), pa.bool_(): pd.BooleanDtype()}
    return table.to_pandas(types_mapper=nullable.get)


@contextmanager
def open_point(folder: Path, instance_id: str) -> Iterator[Any]:
    """The arrays of a stored solution. Each is read only when it is used."""
    path = point_path(folder, instance_id)
    try:
        with open(path, "rb") as file, np.load(file, allow_pickle=False) as arrays:
            yield arrays
    except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path} is missing or damaged ({error}); `sdpsweep predict --out DIR` finds it again"
        ) from error


def row_of(solutions: "pd.DataFrame", instance: str) -> RunRow:
    rows = solutions[(solutions["instance"] == instance) | (solutions["instance_id"] == instance)]
    if rows.empty:
        raise InputError(
            f"no solution is stored for {instance!r}; see the column instance of {SOLUTIONS}, or "
            "find one with `sdpsweep predict`"
        )
    return rows.to_dict("records")[0]


def read_point(folder: Path, row: RunRow) -> "Optimum":
    from solvers.solution import Optimum  # which no actor needs

    with open_point(folder, row["instance_id"]) as arrays:
        return Optimum.from_arrays(arrays)


def read_path(folder: Path, row: RunRow) -> "pd.DataFrame":
    import pandas as pd

    with open_point(folder, row["instance_id"]) as arrays:
        mu, x, s = (arrays[f"path_{name}"] for name in ("mu", "x", "s"))
    step, pair = np.indices(x.shape).reshape(2, -1)
    return pd.DataFrame({"mu": mu[step], "pair": pair, "x": x.ravel(), "s": s.ravel()})
