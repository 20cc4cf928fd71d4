"""The files that hold each run's last iterate.

A file is written once, under a new name, and removed when runs.parquet no longer refers to it.
So the iterate of the last commit is there whatever happens to the next one.
"""

import uuid
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from analysis.folder import format as fmt
from instances.files.writing import write_atomically

SHARED_BYTES = 1 << 20  # smaller final iterates share files, which spares an fsync for each
SHARED_RUNS = 256  # a reader parses the whole index of a file in order to find one run


class States:
    """Iterates that wait for the next commit."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.waiting: dict[str, bytes] = {}
        self.waiting_bytes = 0
        self._final: set[str] = set()

    def add(self, run_id: str, state: bytes, is_final: bool) -> None:
        self.waiting[run_id] = state
        self.waiting_bytes += len(state)
        if is_final:
            self._final.add(run_id)

    def write(self) -> dict[str, str]:
        """Write what waits, and return each run's file name."""
        names = {}
        for run_ids in self._groups():
            name = f"{uuid.uuid4().hex[:16]}.zip"
            with (
                write_atomically(fmt.state_path(self._folder, name)) as temporary,
                zipfile.ZipFile(temporary, "w") as archive,
            ):
                for run_id in run_ids:
                    archive.writestr(f"{run_id}.npz", self.waiting[run_id])
                    names[run_id] = name
        self.waiting, self.waiting_bytes, self._final = {}, 0, set()
        return names

    def remove(self, names: Iterable[str]) -> None:
        for name in names:
            fmt.state_path(self._folder, name).unlink(missing_ok=True)

    def on_disk(self) -> set[str]:
        return {path.name for path in fmt.state_paths(self._folder)}

    def _groups(self) -> Iterator[list[str]]:
        shared = []
        for run_id, state in self.waiting.items():
            if run_id in self._final and len(state) < SHARED_BYTES:
                shared.append(run_id)
            else:
                yield [run_id]
        for start in range(0, len(shared), SHARED_RUNS):
            yield shared[start : start + SHARED_RUNS]
