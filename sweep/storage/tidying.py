"""The second half of a merge or a removal: deleting what runs.parquet no longer counts.

Every step replaces one file whole and can be repeated, so the next writer finishes after a kill.
"""

import json
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from analysis.folder import format as fmt
from analysis.folder.rearrangement import FILE, Rearrangement
from analysis.folder.solutions import SOLUTIONS, read_table
from instances.files.writing import sync, write_atomically, write_bytes
from sweep.storage.parts import write_part


@contextmanager
def rearranging(folder: Path, note: Rearrangement) -> Iterator[None]:
    """Whether or not the block gets as far as its commit, the folder is tidy afterwards."""
    write_bytes(folder / FILE, json.dumps(asdict(note)).encode() + b"\n")
    try:
        yield
    finally:
        tidy(folder)


def tidy(folder: Path) -> None:
    """Finish the rearrangement that is under way, if there is one. It needs the folder's lock."""
    if not (note := Rearrangement.read(folder)):
        return
    runs = fmt.read_runs(folder).to_pydict()
    rows = zip(runs["run_id"], runs["first_part"], runs["last_part"], strict=True)
    spans = {run_id: span for run_id, *span in rows}
    for table in fmt.GROWING:
        for number, path in enumerate(fmt.part_paths(folder, table)):
            present = pc.unique(_read(path, ["run_id"])["run_id"]).to_pylist()
            kept = [
                run for run in present if run in spans and note.counts(table, number, *spans[run])
            ]
            if len(kept) < len(present):  # an emptied file stays, since files are found by number
                part = _read(path)
                write_part(part.filter(pc.is_in(part["run_id"], pa.array(kept, fmt.TEXT))), path)
    _tidy_states(folder, dict(zip(runs["run_id"], runs["state_file"], strict=True)))
    _release(folder, set(note.released) - {*runs["instance_id"], *runs["start_id"]})
    (folder / FILE).unlink()
    sync(folder)


def _read(path: Path, columns: list[str] | None = None) -> pa.Table:
    try:
        with fmt.open_file(path) as file:
            return pq.ParquetFile(file).read(columns, use_threads=False)
    except (OSError, pa.ArrowException) as error:
        raise fmt.damaged(path, error) from error


def _tidy_states(folder: Path, files: Mapping[str, str | None]) -> None:
    used = set(files.values())
    for path in fmt.state_paths(folder):
        if path.name not in used:
            path.unlink()
            continue
        try:
            with zipfile.ZipFile(path) as old:
                names = old.namelist()
                kept = [name for name in names if files.get(Path(name).stem) == path.name]
                if len(kept) < len(names):
                    with (
                        write_atomically(path) as temporary,
                        zipfile.ZipFile(temporary, "w") as new,
                    ):
                        for name in kept:
                            new.writestr(name, old.read(name))
        except zipfile.BadZipFile:  # its readers say so; it must not keep every writer out
            continue


def _release(folder: Path, unused: set[str]) -> None:
    """An instance or a start stays while a spec in the history, or a solution, needs it."""
    specs = b"".join(path.read_bytes() for path in (folder / fmt.HISTORY).glob("*.toml"))
    for digest in unused - set(read_table(folder, SOLUTIONS)["instance_id"].to_pylist()):
        if digest.encode() not in specs:
            fmt.instance_path(folder, digest).unlink(missing_ok=True)
            fmt.start_path(folder, digest).unlink(missing_ok=True)
