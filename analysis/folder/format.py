"""The results folder, format 1: its names and its tables.

Folders outlive releases. Columns and files may be added; none may be renamed, retyped or given
another meaning without a new `VERSION` and a reader for the old one.
"""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from instances import InputError
from instances.generators.recipe import spelled

VERSION = 1

MANIFEST = "sdpsweep.json"
RUNS = "runs.parquet"
ITERATIONS = "iterations"
PROBES = "probes"
CODE = "code"
STATES = "states"
INSTANCES = "instances"
STARTS = "starts"
HISTORY = "history"
PROGRESS = "progress.json"
LOCK = ".lock"

PARAMETER = "param_"  # begins the name of each column of runs.parquet that a generator adds

RunRow = Mapping[str, Any]  # a row of runs.parquet, perhaps with its summary beside it

TEXT, WHOLE, REAL = pa.string(), pa.int64(), pa.float64()

RUNS_SCHEMA = pa.schema(
    {
        # What was asked for.
        "run_id": TEXT,
        "instance": TEXT,
        "n": WHOLE,
        "m": WHOLE,
        "sigma": REAL,
        "init": TEXT,
        "seed": WHOLE,
        "method": TEXT,
        # How it went.
        "status": TEXT,
        "iterations": WHOLE,
        "seconds": REAL,
        "threads": WHOLE,
        "r_max": REAL,
        "r_primal": REAL,
        "r_dual": REAL,
        "r_gap": REAL,
        "primal_objective": REAL,
        "dual_objective": REAL,
        "step_norm": REAL,
        "sigma_final": REAL,
        "rank_x": WHOLE,
        "rank_s": WHOLE,
        "lambda_min_abs_z": REAL,
        "norm_z": REAL,
        "error": TEXT,
        # The rest of what it takes to repeat the run.
        "instance_id": TEXT,
        "source": TEXT,
        "objective_sign": WHOLE,
        "method_options": TEXT,
        "start_scale": REAL,
        "start_id": TEXT,
        "projection": TEXT,
        "tol": REAL,
        "max_iter": WHOLE,
        "time_limit": REAL,
        "host": TEXT,
        "restarts": WHOLE,
        "generator": TEXT,
        "objective_offset": REAL,
        "probes": TEXT,
        "least_r_max": REAL,
        # What `refine` found beyond the last iterate.
        "refined_status": TEXT,
        "refined_iterations": WHOLE,
        "refined_seconds": REAL,
        "refined_r_max": REAL,
        "refined_rank_x": WHOLE,
        "refined_rank_s": WHOLE,
        "refined_lambda_min_abs_z": REAL,
        "refined_norm_z": REAL,
        "refined_resolution": REAL,
        "refined_note": TEXT,
        "refined_max_iter": WHOLE,
        "refined_time_limit": REAL,
        # Where the run's log and last iterate lie.
        "first_part": WHOLE,
        "last_part": WHOLE,
        "state_file": TEXT,
    }
)

ITERATIONS_SCHEMA = pa.schema(
    {
        "run_id": TEXT,
        "iteration": WHOLE,
        "r_primal": REAL,
        "r_dual": REAL,
        "r_gap": REAL,
        "r_max": REAL,
        "primal_objective": REAL,
        "dual_objective": REAL,
        "step_norm": REAL,
        "step_angle": REAL,
        "rank_x": WHOLE,
        "sigma": REAL,
        "seconds": REAL,
    }
)


PROBES_SCHEMA = pa.schema({"run_id": TEXT, "iteration": WHOLE, "name": TEXT, "value": REAL})

GROWING = {ITERATIONS: ITERATIONS_SCHEMA, PROBES: PROBES_SCHEMA}  # the tables that are folders


def part_path(folder: Path, number: int, table: str = ITERATIONS) -> Path:
    """One file of a table that is a folder. Names sort in the order of writing."""
    return folder / table / f"part-{number:06d}.parquet"


def part_paths(folder: Path, table: str) -> list[Path]:
    return sorted((folder / table).glob(f"part-{'[0-9]' * 6}.parquet"))


def code_path(folder: Path, digest: str) -> Path:
    """The folder that holds one version of a user's files."""
    return folder / CODE / Path(digest).name


def instance_path(folder: Path, instance_id: str) -> Path:
    return folder / INSTANCES / f"{Path(instance_id).name}.npz"


def start_path(folder: Path, start_id: str) -> Path:
    return folder / STARTS / f"{Path(start_id).name}.npz"


def state_path(folder: Path, state_file: str) -> Path:
    return folder / STATES / Path(state_file).name


def state_paths(folder: Path) -> list[Path]:
    return sorted((folder / STATES).glob(f"{'[0-9a-f]' * 16}.zip"))


def check_version(folder: Path) -> None:
    """Refuse anything but a results folder that this release understands."""
    manifest = folder / MANIFEST
    if not manifest.is_file():
        cause = f"it has no {MANIFEST}" if folder.is_dir() else "there is no such folder"
        raise InputError(
            f"{folder} holds no sdpsweep results: {cause}. Name the folder that was given to --out"
        )
    try:
        version = int(json.loads(manifest.read_bytes())["format"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise damaged(manifest, error) from error
    if version > VERSION:
        raise InputError(
            f"{folder} is in results format {version}, and this sdpsweep knows formats up to "
            f"{VERSION}; upgrade sdpsweep"
        )


def read_runs(folder: Path) -> pa.Table:
    """The table of runs. Columns that an earlier release did not write are null."""
    try:
        with open_file(folder / RUNS) as file:
            table = pq.ParquetFile(file).read()
        table.select(["run_id", "status", "iterations", "state_file"])
    except (OSError, KeyError, pa.ArrowException) as error:
        raise damaged(folder / RUNS, error) from error
    for field in RUNS_SCHEMA:
        if field.name not in table.schema.names:
            table = table.append_column(field, pa.nulls(len(table), field.type))
    return table


def runs_table(columns: Mapping[str, list[Any]], types: Mapping[str, pa.DataType]) -> pa.Table:
    return pa.table(
        {
            name: _parameter_column(columns[name])
            if name.startswith(PARAMETER)
            else pa.array(columns[name], kind)
            for name, kind in types.items()
        }
    )


def _parameter_column(values: list[Any]) -> pa.Array:
    """Generators may use one name for values of several types. The column is then of text."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds in ({bool}, {int}, {float}, {int, float}):
        with suppress(OverflowError, pa.ArrowInvalid):  # a whole number may be too long
            return pa.array(values)
    texts = [each if each is None or isinstance(each, str) else spelled(each) for each in values]
    return pa.array(texts, TEXT)


def open_file(path: Path, mode: str = "rb") -> pa.OSFile:
    """A handle for Parquet, which stays on one version of a file that is being replaced.

    Arrow would take a path with a colon for a URL, and its threads may still hold a Python file's
    buffers when the interpreter exits, which aborts the process.
    """
    return pa.OSFile(os.fsencode(path), mode)


def write_table(table: pa.Table, path: Path, **options: Any) -> None:
    with open_file(path, "wb") as file:
        pq.write_table(table, file, **options)


def damaged(path: Path, cause: object) -> InputError:
    return InputError(
        f"{path} is missing, unreadable or damaged ({cause}). If the folder is a copy, copy it "
        "again while no sweep writes to it; otherwise restore the file or use a new folder"
    )
