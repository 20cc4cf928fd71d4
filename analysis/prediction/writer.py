"""The writer of a folder's solutions and predictions.

It has a lock of its own, held only while it writes, so it works beside a running sweep. Each file
is replaced whole, and a solution's row comes after its arrays, so a kill leaves a sound folder.
"""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from filelock import FileLock

from analysis.folder import format as fmt
from analysis.folder import solutions as layout
from analysis.folder.arrays import pack_problem
from analysis.folder.joined_solutions import Joined
from instances import SDP
from instances.files.writing import PARTIAL, write_atomically
from solvers.solution import Optimum

Record = dict[str, Any]


class SolutionWriter:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        # Unfinished files lie here, where a sweep that starts does not clear them away.
        self._staging = folder / layout.POINTS

    def add_instance(self, problem: SDP) -> None:
        if not (path := fmt.instance_path(self._folder, problem.digest)).exists():
            with self._locked():
                self._write_bytes(path, pack_problem(problem))

    def set_solution(self, row: Record, found: Optimum) -> None:
        """Replace an instance's solution, and drop the rates that followed from the old one."""
        digest, packed, arrays = row["instance_id"], io.BytesIO(), found.to_arrays()
        np.savez(packed, allow_pickle=False, **arrays)
        with self._locked():
            self._write_bytes(layout.point_path(self._folder, digest), packed.getvalue())
            for name in (layout.PREDICTIONS, layout.CURVES):
                self._change(name, digest, [])
            pinned = self._solution(digest).get("pinned_sigma")
            self._change(layout.SOLUTIONS, digest, [row | {"pinned_sigma": pinned}])

    def adopt(self, digest: str, joined: Joined) -> None:
        """Take over what a merge has chosen for an instance."""
        with self._locked():
            if joined.home != self._folder:
                with layout.open_point(joined.home, digest):  # which refuses a damaged file
                    arrays = layout.point_path(joined.home, digest).read_bytes()
                self._write_bytes(layout.point_path(self._folder, digest), arrays)
            for name in (layout.PREDICTIONS, layout.CURVES, layout.SOLUTIONS):
                if str(joined.rows[name]) != str(self._rows(name, digest)):  # as text, NaN is NaN
                    self._change(name, digest, joined.rows[name])

    def add_predictions(self, digest: str, rows: Sequence[Record]) -> None:
        with self._locked():
            merged = {row["sigma"]: row for row in [*self._rows(layout.PREDICTIONS, digest), *rows]}
            self._change(layout.PREDICTIONS, digest, [merged[sigma] for sigma in sorted(merged)])

    def set_best(self, digest: str, values: Record, curve: Sequence[Record]) -> None:
        with self._locked():
            self._change(layout.CURVES, digest, curve)
            self._change(layout.SOLUTIONS, digest, [self._solution(digest) | values])

    def pin(self, digest: str, sigma: float) -> float:
        """Fix what `best` means for an instance, unless that is fixed already, and return it."""
        with self._locked():
            row = self._solution(digest)
            if row["pinned_sigma"] is None:
                row["pinned_sigma"] = sigma
                self._change(layout.SOLUTIONS, digest, [row])
        return row["pinned_sigma"]

    @contextmanager
    def _locked(self) -> Iterator[None]:
        self._staging.mkdir(exist_ok=True)
        with FileLock(self._staging / fmt.LOCK):
            for leftover in self._staging.glob(f".*{PARTIAL}*"):
                leftover.unlink()
            yield

    def _rows(self, name: str, digest: str) -> list[Record]:
        table = layout.read_table(self._folder, name)
        return table.filter(pc.field("instance_id") == digest).to_pylist()

    def _solution(self, digest: str) -> Record:
        return next(iter(self._rows(layout.SOLUTIONS, digest)), {})

    def _change(self, name: str, digest: str, rows: Sequence[Record]) -> None:
        """Put `rows` in the place of the instance's own, in a table that is sorted by name."""
        table = layout.read_table(self._folder, name)
        others = table.filter(pc.field("instance_id") != digest)
        if rows or len(others) < len(table) or not (self._folder / name).exists():
            table = pa.concat_tables([others, pa.Table.from_pylist(rows, table.schema)])
            with write_atomically(self._folder / name, staging=self._staging) as temporary:
                fmt.write_table(table.sort_by("instance"), temporary)

    def _write_bytes(self, path: Path, content: bytes) -> None:
        with write_atomically(path, staging=self._staging) as temporary:
            temporary.write_bytes(content)
