"""`sdpsweep remove`."""

from typing import Annotated

from typer import Argument, echo

from sweep.commands.options import Folder


def remove(
    folder: Folder,
    run_ids: Annotated[
        list[str], Argument(metavar="RUN_ID...", help="Ids from `sdpsweep status DIR --all`.")
    ],
) -> None:
    """Delete runs from a results folder, with their logs and iterates. It cannot be undone."""
    from analysis.folder.results import Results
    from analysis.text import printable
    from sweep import folders
    from sweep.storage.folder import results_folder

    before = len(Results(results_folder(folder)).table)
    left = len(folders.remove(folder, run_ids).table)
    echo(printable(f"Runs in {folder}: {left:,} ({before - left:,} removed)"))
