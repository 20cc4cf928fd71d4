"""Joining results folders, and deleting runs from one."""

from collections.abc import Iterable
from pathlib import Path

from analysis.folder import format as fmt
from analysis.folder.combined import distinct_folders
from analysis.folder.rearrangement import Rearrangement
from analysis.folder.results import Results, run_named
from sweep.storage.folder import record_history, results_folder
from sweep.storage.merging import Merged, merge_into
from sweep.storage.store import open_store
from sweep.storage.table import RunTable
from sweep.storage.tidying import rearranging


def merge(folders: Iterable[str | Path | Results] | str | Path, out: str | Path) -> Results:
    """Join results folders: each run once, and the longer of two copies.

    Args:
        folders: The sources. They are only read.
        out: A new or empty folder, or a results folder whose runs take part as well.

    Example:
        results = merge(["laptop", "cluster"], "all")
    """
    merge_counting(folders, out)
    return Results(results_folder(out))


def merge_counting(folders: Iterable[str | Path | Results] | str | Path, out: str | Path) -> Merged:
    given = [folders] if isinstance(folders, str | Path | Results) else folders
    sources = distinct_folders(f if isinstance(f, Results) else results_folder(f) for f in given)
    target = results_folder(out)
    return merge_into(
        target, [each for each in sources if each.folder.resolve() != target.resolve()]
    )


def remove(folder: str | Path, run_ids: Iterable[str] | str) -> Results:
    """Delete runs, with their logs, probes' values and iterates. It cannot be undone.

    Args:
        folder: A results folder.
        run_ids: The runs' ids, which may be shortened. If one is unknown, nothing is deleted.

    Example:
        runs = open_results("results").runs
        remove("results", runs.run_id[runs.status == "crashed"])
    """
    fmt.check_version(folder := results_folder(folder))
    cut_short = Rearrangement.read(folder)  # its runs may be gone, and be named again
    with open_store(folder) as store:
        table = RunTable.read(folder)
        known = {*table.columns["run_id"], *(cut_short.removed if cut_short else ())}
        given = [run_ids] if isinstance(run_ids, str) else run_ids
        gone = sorted({run_named(text, known, folder) for text in given})
        if listed := [run_id for run_id in gone if run_id in table]:
            used = {
                table.get(run, column) for run in listed for column in ("instance_id", "start_id")
            }
            first_new = {name: len(fmt.part_paths(folder, name)) for name in fmt.GROWING}
            table.drop(set(listed))
            record_history(folder, None)
            with rearranging(folder, Rearrangement(first_new, gone, sorted(used - {None}))):
                store.replace_table(table)
    return Results(folder)
