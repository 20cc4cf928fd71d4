"""`sdpsweep run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option, echo

from sweep.commands.options import Address, CheckpointSeconds, Out, Quiet, Threads

if TYPE_CHECKING:
    from analysis.folder.results import Results
    from analysis.folder.run import Run


def run(
    spec: Annotated[Path, Argument(metavar="SPEC.toml", help="The grid of runs.")],
    out: Out,
    address: Address = None,
    threads: Threads = None,
    memory: Annotated[
        float | None,
        Option(metavar="GIB", help="Memory to reserve for each run. Default: an estimate."),
    ] = None,
    checkpoint_seconds: CheckpointSeconds = 60.0,
    retries: Annotated[
        int, Option(metavar="N", help="Lost actors that a run survives between two checkpoints.")
    ] = 3,
    patience: Annotated[
        float, Option(metavar="SECONDS", help="How long to wait while no node has room for a run.")
    ] = 600.0,
    dry_run: Annotated[
        bool, Option("--dry-run", help="List the runs and what is done; change nothing.")
    ] = False,
    quiet: Quiet = False,
) -> None:
    """Run a spec on Ray, or go on with it."""
    from sweep.api import load_runs
    from sweep.driver import execute
    from sweep.execution.settings import Settings
    from sweep.storage.folder import holds_results, results_folder

    settings = Settings(address, threads, memory, checkpoint_seconds, retries, patience, quiet)
    holds_results(folder := results_folder(out))
    runs, text = load_runs(spec, folder, settings, store=not dry_run)
    if dry_run:
        echo(_preview(runs, folder))
    else:
        _conclude(execute(runs, folder, settings, text), runs)


def _conclude(results: "Results", runs: list["Run"]) -> None:
    """Print how `runs` ended, and exit with status 1 if one crashed."""
    from analysis.text import printable
    from solvers import Status
    from sweep.console.display import overview

    table = results.runs[results.runs.run_id.isin({run.id for run in runs})]
    echo(overview(table.to_dict("records")))
    echo(printable(f"Results: {results.folder.absolute()}"))
    if (table.status == Status.CRASHED).any():
        raise Exit(1)


def _preview(runs: list["Run"], folder: Path) -> str:
    from analysis.text import count
    from solvers import Status
    from sweep.console.display import identity_cells, table
    from sweep.console.outlook import warnings
    from sweep.storage.table import RunTable

    stored = RunTable.read(folder)
    rows = [
        {"run": run.id, **identity_cells(run.description()), "to do": stored.plan(run.id, run.stop)}
        for run in runs
    ]
    left = [run for run in runs if stored.status_under(run.id, run.stop) is Status.PENDING]
    begun = sum(stored.spent_so_far(run.id)[0] > 0 for run in left)
    sums = f"{len(runs) - len(left):,} done, {begun:,} to continue, {len(left) - begun:,} to start"
    return "\n".join([table(rows), *warnings(left, folder), f"{count(len(runs), 'run')}: {sums}"])
