"""The folder's own copies of what its runs are made of: instances, warm starts and users' code."""

from pathlib import Path
from typing import Any

from analysis.folder import format as fmt
from analysis.folder.arrays import pack_problem, pack_start
from analysis.folder.names import Names
from analysis.folder.run import Run
from analysis.folder.solutions import SOLUTIONS, read_table
from instances import SDP
from instances.files.writing import write_bytes
from sweep.storage.table import RunTable


class Copies:
    """Writes each once, and gives a new run the names that the folder uses."""

    def __init__(self, folder: Path, table: RunTable) -> None:
        self._folder, self._names = folder, Names()
        self._copied: set[str] = set(table.columns["instance_id"])
        naming = "instance_id", "instance", "method", "method_options"
        for values in dict.fromkeys(zip(*(table.columns[name] for name in naming), strict=True)):
            self._names.of(dict(zip(naming, values, strict=True)), keep=True)
        for row in read_table(folder, SOLUTIONS).to_pylist():
            self._names.instance(row["instance_id"], row["instance"])

    def name(self, problem: SDP) -> str:
        """The problem's name in this folder."""
        return self._names.instance(problem.digest, problem.name)

    def keep(self, run: Run) -> dict[str, Any]:
        """Write what the folder lacks of a new run, and return the run's columns."""
        row = run.description()
        if (digest := run.instance_id) and digest not in self._copied:
            write_bytes(fmt.instance_path(self._folder, digest), pack_problem(run.problem))
            self._copied.add(digest)
        if run.start_id and not (path := fmt.start_path(self._folder, run.start_id)).exists():
            write_bytes(path, pack_start(run.options.start))
        for code in run.codes:
            for file, text in code.sources.items() if code.digest not in self._copied else ():
                path = fmt.code_path(self._folder, code.digest) / file
                write_bytes(path, text.encode(errors="backslashreplace"))
            self._copied.add(code.digest)
        return row | self._names.of(row)
