"""Reading the files of a results folder, with one error for each that is missing or damaged."""

import zipfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TypeVar

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from analysis.folder import format as fmt

T = TypeVar("T")


def read_part(
    path: Path, columns: Sequence[str], run_ids: set[str] | None = None
) -> Iterator[tuple[str, pa.Table]]:
    """The rows of each run, or of the runs named, in one file of the iterations or the probes."""
    try:
        with fmt.open_file(path) as handle:
            file = pq.ParquetFile(handle)
            groups = [i for i in range(file.num_row_groups) if _may_hold(file, i, run_ids)]
            names = list(dict.fromkeys(["run_id", "iteration", *columns]))
            table = file.read_row_groups(groups, names, use_threads=False)
    except (OSError, pa.ArrowException) as error:
        raise fmt.damaged(path, error) from error
    if run_ids is not None:
        table = table.filter(pc.is_in(table["run_id"], pa.array(run_ids, pa.string())))
    stretches = pc.run_end_encode(table["run_id"].combine_chunks())  # a part is sorted by run
    start = 0
    for run_id, end in zip(
        stretches.values.to_pylist(), stretches.run_ends.to_pylist(), strict=True
    ):
        yield run_id, table.slice(start, end - start)
        start = end


def read_packed_state(folder: Path, state_file: str, run_id: str) -> bytes:
    path = fmt.state_path(folder, state_file)
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.read(f"{run_id}.npz")
    except (OSError, KeyError, zipfile.BadZipFile) as error:
        raise fmt.damaged(path, error) from error


def _may_hold(file: pq.ParquetFile, group: int, run_ids: set[str] | None) -> bool:
    span = file.metadata.row_group(group).column(0).statistics
    if run_ids is None or span is None or not span.has_min_max:
        return True
    low, high = span.min, span.max
    return any(low <= run_id <= high for run_id in run_ids)


def read_stored(path: Path, unpack: Callable[[bytes], T]) -> T:
    try:
        return unpack(path.read_bytes())
    except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile) as error:
        raise fmt.damaged(path, error) from error
