"""`sdpsweep status`."""

from typing import Annotated

from typer import Option, echo

from sweep.commands.options import Folder


def status(
    folder: Folder,
    everything: Annotated[bool, Option("--all", help="List every run, however many.")] = False,
) -> None:
    """Show how far the runs in a folder are, also while a sweep writes to it."""
    from analysis.folder import format as fmt
    from analysis.text import printable
    from solvers import Status
    from solvers.state import UNFINISHED
    from sweep.console.display import SHOWN, overview
    from sweep.storage.folder import is_claimed, read_progress, results_folder

    fmt.check_version(folder := results_folder(folder))
    runs = fmt.read_runs(folder).select(SHOWN).to_pylist()
    is_active = is_claimed(folder)
    progress = read_progress(folder) if is_active else {}
    live = {run["run_id"]: run for run in progress.get("live", [])}
    for run in runs:
        if run["status"] in UNFINISHED and run["run_id"] in live:
            run.update(live[run["run_id"]])
        elif run["status"] == Status.RUNNING and not is_active:  # its driver was killed
            run["status"] = Status.PENDING
    echo(overview(runs, everything))
    if is_active:
        who = f": process {progress['pid']} on {progress['host']}" if progress else ""
        echo(printable(f"A driver is at work{who}"))
    elif any(run["status"] in UNFINISHED for run in runs):
        echo("No driver is at work. The command that began these runs goes on with them")
