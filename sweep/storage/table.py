"""The table of runs in memory, and what a stored run still needs."""

import math
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa

from analysis.folder import format as fmt
from solvers import Status, Stop
from solvers.options import status_under
from solvers.state import CUT, FINAL, UNFINISHED


class RunTable:
    """runs.parquet as lists. Columns that this release does not know are kept as they are."""

    def __init__(self, table: pa.Table) -> None:
        known = fmt.RUNS_SCHEMA
        extra = [field for field in table.schema if field.name not in known.names]
        self._types = {field.name: field.type for field in [*known, *extra]}
        self.columns: dict[str, list[Any]] = table.to_pydict()
        self._position = {run_id: i for i, run_id in enumerate(self.columns["run_id"])}
        self.has_changes = False

    @classmethod
    def read(cls, folder: Path) -> "RunTable":
        """The folder's table, which is empty until the first commit."""
        exists = (folder / fmt.RUNS).exists()
        return cls(fmt.read_runs(folder) if exists else fmt.RUNS_SCHEMA.empty_table())

    def __contains__(self, run_id: str) -> bool:
        return run_id in self._position

    def get(self, run_id: str, column: str) -> Any:
        return self.columns[column][self._position[run_id]]

    def set(self, run_id: str, values: Mapping[str, Any]) -> None:
        """Change a run's row, or add it."""
        if run_id not in self._position:
            self._position[run_id] = len(self._position)
            for column in self.columns.values():
                column.append(None)
        index = self._position[run_id]
        for name, value in values.items():
            if name.startswith(fmt.PARAMETER) and name not in self.columns:
                self.columns[name], self._types[name] = [None] * len(self._position), pa.null()
            self.columns[name][index] = _storable(value)
        self.has_changes = True

    def to_arrow(self) -> pa.Table:
        return fmt.runs_table(self.columns, self._types)

    def drop(self, run_ids: Collection[str]) -> None:
        """Take rows out of the table."""
        kept = [index for run_id, index in self._position.items() if run_id not in run_ids]
        for column in self.columns.values():
            column[:] = [column[index] for index in kept]
        self._position = {run_id: i for i, run_id in enumerate(self.columns["run_id"])}
        self.has_changes = True

    def status_under(self, run_id: str, stop: Stop) -> Status:
        """A run's status by the rule `stop`: `pending` if the rule leaves work to do on it."""
        if run_id not in self or (stored := Status(self.get(run_id, "status"))) in UNFINISHED:
            return Status.PENDING
        if stored in FINAL:
            return stored
        reached = (self.get(run_id, name) for name in ("iterations", "r_max", "seconds"))
        status = status_under(stop, *reached)
        if status is Status.RUNNING:
            return Status.PENDING
        return stored if status in CUT and stored in CUT else status

    def spent_so_far(self, run_id: str) -> tuple[int, float]:
        """The iterations and seconds that a run has behind it."""
        if run_id not in self:
            return 0, 0.0
        return self.get(run_id, "iterations"), self.get(run_id, "seconds")

    def plan(self, run_id: str, stop: Stop) -> str:
        """What a sweep with the rule `stop` would do with a run, in words."""
        status, done = self.status_under(run_id, stop), self.spent_so_far(run_id)[0]
        if status is not Status.PENDING:
            return f"nothing: {status} at iteration {done:,}"
        return f"continue from iteration {done:,}" if done else "start"


def _storable(value: Any) -> Any:
    """Plain, valid UTF-8, which a file's name need not be; and null for NaN."""
    if isinstance(value, str):
        return str(value).encode(errors="backslashreplace").decode()
    return None if isinstance(value, float) and math.isnan(value) else value
