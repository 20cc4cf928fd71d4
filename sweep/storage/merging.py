"""Copying other folders' runs into a folder, with all that belongs to them."""

import io
import zipfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from analysis.folder import format as fmt
from analysis.folder.combined import Combined
from analysis.folder.reading import read_packed_state, read_stored
from analysis.folder.rearrangement import Rearrangement
from analysis.folder.results import Results
from analysis.paper.record import Record
from analysis.prediction.writer import SolutionWriter
from instances import InputError
from instances.files.writing import PARTIAL, write_bytes
from solvers import Status
from solvers.state import LIVE
from sweep.storage.folder import add_history, record_history
from sweep.storage.parts import PART_ROWS, Parts
from sweep.storage.states import States
from sweep.storage.store import MAX_WAITING_BYTES, open_store
from sweep.storage.table import RunTable
from sweep.storage.tidying import rearranging


class Merged(NamedTuple):
    """How many runs were new, how many took the place of a shorter copy, and how many there are."""

    added: int
    replaced: int
    total: int


def merge_into(folder: Path, sources: Sequence[Results]) -> Merged:
    """The sources are only read. One commit makes all of their runs appear."""
    with open_store(folder) as store:
        own = Results(folder)
        whole = Combined([own, *sources])
        table = RunTable(whole.table)
        incoming = whole.by_home(table.columns["run_id"])
        incoming.pop(own, None)
        run_ids = [run_id for group in incoming.values() for run_id in group]
        replaced = sum(run_id in store.table for run_id in run_ids)

        committed = dict(zip(own.runs["run_id"], own.runs["iterations"], strict=True))
        parts = {name: Parts(folder, committed, name) for name in fmt.GROWING}
        first_new = {name: each.begin_next() for name, each in parts.items()}
        with rearranging(folder, Rearrangement(first_new)):
            # Iterates come first, since a sweep that is writing to a source soon replaces them.
            for source, group in incoming.items():
                _copy_states(source, group, folder, table)
            for source, group in incoming.items():
                _copy_rows(source, group, parts, table)
            for each in parts.values():
                each.write()
            for source in sources:
                _copy_files(source.folder, folder)
            _require_files(folder, table, run_ids, whole)
            store.replace_table(table)
        for digest, joined in whole.joined.items():
            SolutionWriter(folder).adopt(digest, joined)
        for source in sources:
            _copy_history(source.folder, folder)
        _join_paper_records(folder, [source.folder for source in sources])
        if run_ids:
            record_history(folder, None)
    return Merged(len(run_ids) - replaced, replaced, len(table.columns["run_id"]))


def _copy_states(source: Results, run_ids: list[str], folder: Path, table: RunTable) -> None:
    states = States(folder)
    names: dict[str, str] = {}
    for run_id in run_ids:
        if table.get(run_id, "status") == Status.RUNNING:  # no actor holds this copy
            table.set(run_id, {"status": Status.PENDING})
        if file := table.get(run_id, "state_file"):
            try:
                state = read_packed_state(source.folder, file, run_id)
            except InputError:
                if file in Results(source.folder).table["state_file"].to_pylist():
                    raise
                raise InputError(
                    f"{source.folder}: a sweep has just saved run {run_id} anew; repeat the merge"
                ) from None
            states.add(run_id, state, table.get(run_id, "status") not in LIVE)
        if states.waiting_bytes > MAX_WAITING_BYTES:
            names |= states.write()
    for run_id, name in (names | states.write()).items():
        table.set(run_id, {"state_file": name})


def _copy_rows(
    source: Results, run_ids: list[str], parts: dict[str, Parts], table: RunTable
) -> None:
    for run_id, log in source.logs(run_ids, fmt.ITERATIONS_SCHEMA.names[1:]):
        numbers = _add(parts[fmt.ITERATIONS], run_id, {name: log[name] for name in log})
        first, last = min(numbers, default=None), max(numbers, default=None)
        table.set(run_id, {"first_part": first, "last_part": last})
    for run_id, piece in source.probe_pieces(run_ids):
        _add(parts[fmt.PROBES], run_id, {name: piece[name] for name in fmt.PROBES_SCHEMA.names[1:]})
    if any(table.get(run_id, "probes") for run_id in run_ids):
        parts[fmt.PROBES].create()


def _add(parts: Parts, run_id: str, columns: dict[str, Any]) -> list[int]:
    """Add one run's rows, and return the numbers of the files that they go to."""
    arrays = {name: column.to_numpy() for name, column in columns.items()}
    rows = np.rec.fromarrays(list(arrays.values()), [(k, v.dtype) for k, v in arrays.items()])
    numbers = []
    for start in range(0, len(rows), PART_ROWS):
        numbers.append(parts.number)
        parts.add(run_id, np.asarray(rows[start : start + PART_ROWS]))
        if parts.is_full:
            parts.write()
    return numbers


def _copy_files(source: Path, folder: Path) -> None:
    """These are named after their content, so one that is there already is the same."""
    for place in (fmt.INSTANCES, fmt.STARTS, fmt.CODE):
        for path in sorted((source / place).rglob("*" if place == fmt.CODE else "[!.]*.npz")):
            target = folder / path.relative_to(source)
            is_litter = PARTIAL in path.name or "__pycache__" in path.parts[len(source.parts) :]
            if path.is_file() and not is_litter and not target.exists():
                write_bytes(target, read_stored(path, bytes if place == fmt.CODE else _sound))


def _sound(content: bytes) -> bytes:
    """A damaged copy must not take the place that a sound one from another source could have."""
    if name := zipfile.ZipFile(io.BytesIO(content)).testzip():
        raise ValueError(f"{name} has the wrong checksum")
    return content


def _require_files(folder: Path, table: RunTable, run_ids: Iterable[str], whole: Combined) -> None:
    for run_id in run_ids:
        for column, path_of in (("instance_id", fmt.instance_path), ("start_id", fmt.start_path)):
            if (digest := table.get(run_id, column)) and not path_of(folder, digest).exists():
                raise fmt.damaged(path_of(whole.home(run_id).folder, digest), "no such file")


def _copy_history(source: Path, folder: Path) -> None:
    known = set(_history(folder))
    for entry in _history(source):
        if entry not in known:
            add_history(folder, *entry)


def _history(folder: Path) -> list[tuple[bytes, bytes | None]]:
    specs = {path.stem: path.read_bytes() for path in (folder / fmt.HISTORY).glob("[0-9]*.toml")}
    entries = sorted((folder / fmt.HISTORY).glob("[0-9]*.json"))
    return [(path.read_bytes(), specs.get(path.stem)) for path in entries]


def _join_paper_records(folder: Path, sources: list[Path]) -> None:
    """So that the paper's figures can be made on several machines, and drawn from all."""
    own = joined = Record.read(folder)
    for other in map(Record.read, sources):
        figures = list(dict.fromkeys([*joined.figures, *other.figures]))
        run_ids, missing = other.run_ids | joined.run_ids, other.missing | joined.missing
        joined = Record(figures, run_ids, missing, own.first)
    if joined != own:
        joined.write(folder)
