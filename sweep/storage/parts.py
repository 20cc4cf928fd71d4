"""The files of the two tables that only grow: the iterations, and the probes' values.

A reader lists the folder and then opens each file, so no file may vanish and no row may move to
another file: either would show it an error, a gap or a repeat. Hence nothing is ever compacted.
The last file grows, by being replaced with a longer one, until it is full and the next begins.
Only a merge or a removal takes rows out of a file; see `tidying`.
"""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from analysis.folder import format as fmt
from analysis.folder.reading import read_part
from instances.files.writing import write_atomically
from solvers.state import Log

PART_ROWS = 200_000  # bounds what a commit rewrites (20 MB), and puts 10^7 rows in 50 files
GROUP_ROWS = 16_384  # the least that a reader must decode in order to find one run

_REPETITIVE = ["run_id", "rank_x", "sigma", "name"]


class Parts:
    """The last file of `table`, held in memory. `committed` is each run's number of iterations."""

    def __init__(
        self, folder: Path, committed: Mapping[str, int], table: str = fmt.ITERATIONS
    ) -> None:
        self._folder, self._name, self._schema = folder, table, fmt.GROWING[table]
        self._columns = self._schema.names[1:]
        self.number = max(len(fmt.part_paths(folder, table)) - 1, 0)
        self._logs: dict[str, list[Log]] = {}
        self._rows, self._has_changes = 0, False
        self._recover(committed)

    def add(self, run_id: str, log: Log) -> None:
        self._logs.setdefault(run_id, []).append(log)
        self._rows += len(log)
        self._has_changes = True

    def create(self) -> None:
        """pandas needs one file, even an empty one, in order to know the columns."""
        self._has_changes |= not self._path(0).exists()
        self.write()

    @property
    def is_full(self) -> bool:
        return self._rows >= PART_ROWS

    def write(self) -> None:
        """Publish the added rows, all in one step."""
        if self._has_changes:
            write_part(self._table(), self._path(self.number))
            self._has_changes = False
        if self.is_full:
            self.begin_next()

    def begin_next(self) -> int:
        """Once all is written, leave the last file as it is, unless it is empty."""
        if self._rows:
            self.number, self._logs, self._rows = self.number + 1, {}, 0
        return self.number

    def _path(self, number: int) -> Path:
        return fmt.part_path(self._folder, number, self._name)

    def _table(self) -> pa.Table:
        if not self._rows:
            return self._schema.empty_table()
        run_ids = sorted(self._logs)
        logs = [log for run_id in run_ids for log in self._logs[run_id]]
        lengths = [sum(map(len, self._logs[run_id])) for run_id in run_ids]
        owners = pa.array(run_ids).take(np.repeat(np.arange(len(run_ids)), lengths))
        columns = [_with_nulls(np.concatenate([log[n] for log in logs])) for n in self._columns]
        return pa.table([owners, *columns], schema=self._schema)

    def _recover(self, committed: Mapping[str, int]) -> None:
        """Drop the rows of a commit that was cut short. They can lie only in the last file."""
        last, must_write = self._path(self.number), False
        for run_id, rows in read_part(last, self._columns) if last.exists() else ():
            if run_id not in committed:  # a run is listed before it begins
                raise fmt.damaged(self._folder / fmt.RUNS, f"it lacks run {run_id} of {last.name}")
            log = np.rec.fromarrays(
                [_without_nulls(rows[n]) for n in self._columns], names=self._columns
            )
            kept = np.asarray(log[log["iteration"] <= committed[run_id]])
            must_write |= len(kept) < len(log)
            self.add(run_id, kept)
        found = self._rows + sum(map(self._length, range(self.number)))
        if self._name == fmt.ITERATIONS and found != (expected := sum(committed.values())):
            cause = f"it has {found} rows where {fmt.RUNS} counts {expected}"
            raise fmt.damaged(self._folder / fmt.ITERATIONS, cause)
        self._has_changes = must_write
        self.write()

    def _length(self, number: int) -> int:
        try:
            with fmt.open_file(self._path(number)) as file:
                return pq.read_metadata(file).num_rows
        except (OSError, pa.ArrowException) as error:
            raise fmt.damaged(self._path(number), error) from error


def _with_nulls(values: np.ndarray) -> pa.Array:
    """NaN, or a count of -1, says that there is no value. A null spoils no mean in DuckDB."""
    return pa.array(values, mask=values < 0 if values.dtype.kind == "i" else None, from_pandas=True)


def _without_nulls(column: pa.ChunkedArray) -> np.ndarray:
    return (column.fill_null(-1) if pa.types.is_integer(column.type) else column).to_numpy()


def write_part(rows: pa.Table, path: Path) -> None:
    """It is prepared outside the table's folder, where no reader that lists the files meets it."""
    with write_atomically(path, staging=path.parents[1]) as temporary:
        fmt.write_table(
            rows,
            temporary,
            row_group_size=GROUP_ROWS,
            use_dictionary=_REPETITIVE,
            write_statistics=["run_id", "iteration"],
        )
