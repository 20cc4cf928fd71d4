"""The results folder, format 1: its names, its two tables, and how a file gets into it.

Folders outlive releases. Columns and files may be added; none may be renamed, retyped or given
another meaning without a new `VERSION` and a reader for the old one.
"""

import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from instances import InputError

VERSION = 1

MANIFEST = "sdpsweep.json"
RUNS = "runs.parquet"
ITERATIONS = "iterations"
STATES = "states"
INSTANCES = "instances"
STARTS = "starts"
HISTORY = "history"
PROGRESS = "progress.json"
LOCK = ".lock"
UNFINISHED = ".unfinished"  # the suffix of a file that is still being written

_TEXT, _WHOLE, _REAL = pa.string(), pa.int64(), pa.float64()

RUNS_SCHEMA = pa.schema(
    {
        # What was asked for.
        "run_id": _TEXT,
        "instance": _TEXT,
        "n": _WHOLE,
        "m": _WHOLE,
        "sigma": _REAL,
        "init": _TEXT,
        "seed": _WHOLE,
        "method": _TEXT,
        # How it went.
        "status": _TEXT,
        "iterations": _WHOLE,
        "seconds": _REAL,
        "threads": _WHOLE,
        "r_max": _REAL,
        "r_primal": _REAL,
        "r_dual": _REAL,
        "r_gap": _REAL,
        "primal_objective": _REAL,
        "dual_objective": _REAL,
        "step_norm": _REAL,
        "sigma_final": _REAL,
        "rank_x": _WHOLE,
        "rank_s": _WHOLE,
        "lambda_min_abs_z": _REAL,
        "norm_z": _REAL,
        "error": _TEXT,
        # The rest of what it takes to repeat the run.
        "instance_id": _TEXT,
        "source": _TEXT,
        "objective_sign": _WHOLE,
        "method_options": _TEXT,
        "start_scale": _REAL,
        "start_id": _TEXT,
        "projection": _TEXT,
        "tol": _REAL,
        "max_iter": _WHOLE,
        "time_limit": _REAL,
        "host": _TEXT,
        "restarts": _WHOLE,
        # What `refine` found beyond the last iterate.
        "refined_status": _TEXT,
        "refined_iterations": _WHOLE,
        "refined_seconds": _REAL,
        "refined_r_max": _REAL,
        "refined_rank_x": _WHOLE,
        "refined_rank_s": _WHOLE,
        "refined_lambda_min_abs_z": _REAL,
        "refined_norm_z": _REAL,
        "refined_resolution": _REAL,
        # Where the run's log and last iterate lie.
        "first_part": _WHOLE,
        "last_part": _WHOLE,
        "state_file": _TEXT,
    }
)

ITERATIONS_SCHEMA = pa.schema(
    {
        "run_id": _TEXT,
        "iteration": _WHOLE,
        "r_primal": _REAL,
        "r_dual": _REAL,
        "r_gap": _REAL,
        "r_max": _REAL,
        "primal_objective": _REAL,
        "dual_objective": _REAL,
        "step_norm": _REAL,
        "step_angle": _REAL,
        "rank_x": _WHOLE,
        "sigma": _REAL,
        "seconds": _REAL,
    }
)


def part_path(folder: Path, number: int) -> Path:
    """One file of the iterations table. Names sort in the order of writing."""
    return folder / ITERATIONS / f"part-{number:06d}.parquet"


def instance_path(folder: Path, instance_id: str) -> Path:
    return folder / INSTANCES / f"{Path(instance_id).name}.npz"


def start_path(folder: Path, start_id: str) -> Path:
    return folder / STARTS / f"{Path(start_id).name}.npz"


def state_path(folder: Path, state_file: str) -> Path:
    return folder / STATES / Path(state_file).name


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


def sync(path: Path) -> None:
    """Wait until a file's content, or a folder's list of names, is on the disk."""
    if path.is_dir() and os.name == "nt":
        return
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def write_atomically(
    path: Path, *, durable: bool = True, staging: Path | None = None
) -> Iterator[Path]:
    """Yield a temporary path, which replaces `path` in one step if the block ends well.

    The temporary file is hidden, keeps the suffix of `path`, and lies beside it or in `staging`.
    A `durable` file survives a power cut once the block has ended.
    """
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = (staging or path.parent) / f".{uuid.uuid4().hex[:12]}{UNFINISHED}{path.suffix}"
    try:
        yield temporary
        if durable:
            sync(temporary)
        os.replace(temporary, path)
        if durable:
            sync(path.parent)
    finally:
        temporary.unlink(missing_ok=True)
