"""The folder's own copies of what its runs are made of: instances, warm starts and users' code."""

import json
from pathlib import Path
from typing import Any

from analysis.folder import format as fmt
from analysis.folder.arrays import pack_problem, pack_start
from analysis.folder.run import Run
from analysis.folder.solutions import SOLUTIONS, read_table
from instances import SDP
from instances.files.writing import write_bytes
from sweep.storage.table import RunTable

SUFFIX_DIGITS = 6


class Copies:
    """Tables are grouped by name. So a second instance, or an edited method, gets a suffix."""

    def __init__(self, folder: Path, table: RunTable) -> None:
        self._folder, columns = folder, table.columns
        solved = read_table(folder, SOLUTIONS).select(["instance_id", "instance"]).to_pydict()
        self._names = dict(zip(*solved.values(), strict=True))
        self._names |= zip(columns["instance_id"], columns["instance"], strict=True)
        self._names.pop(None, None)
        self._taken = set(self._names.values())
        self._copied: set[str] = set()
        self._first_codes: dict[str, str] = {}
        methods = zip(columns["method"], columns["method_options"], strict=True)
        for label, text in dict.fromkeys(methods):
            if "code" in (options := json.loads(text)):
                name = options["class"]
                file = label.partition(f":{name}")[0] + ":" if f":{name}" in label else ""
                self._first_codes.setdefault(file + name, options["code"])

    def name(self, problem: SDP) -> str:
        """The problem's name in this folder."""
        if (digest := problem.digest) not in self._names:
            name = problem.name.encode(errors="backslashreplace").decode()
            self._names[digest] = _suffixed(name, digest) if name in self._taken else name
            self._taken.add(self._names[digest])
        return self._names[digest]

    def keep(self, run: Run) -> dict[str, Any]:
        """Write what the folder lacks of a new run, and return the run's columns."""
        row = run.description()
        if (digest := run.instance_id) and digest not in self._names:
            write_bytes(fmt.instance_path(self._folder, digest), pack_problem(run.problem))
        if digest:
            row["instance"] = self.name(run.problem)
        if run.start_id and not (path := fmt.start_path(self._folder, run.start_id)).exists():
            write_bytes(path, pack_start(run.options.start))
        for code in run.codes:
            for file, text in code.sources.items() if code.digest not in self._copied else ():
                path = fmt.code_path(self._folder, code.digest) / file
                write_bytes(path, text.encode(errors="backslashreplace"))
            self._copied.add(code.digest)
        own = run.options.method.code
        if own and self._first_codes.setdefault(own.label, own.digest) != own.digest:
            row["method"] = _suffixed(row["method"], own.digest)
        return row


def _suffixed(name: str, digest: str) -> str:
    return f"{name}#{digest[:SUFFIX_DIGITS]}"
