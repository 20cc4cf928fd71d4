"""`sdpsweep refine`."""

from functools import partial
from typing import Annotated

from typer import Exit, Option, echo

from sweep.commands.options import ChoreAddress, Folder, MaxIter, Quiet, Threads, TimeLimit, Tol


def refine(
    folder: Folder,
    tol: Tol = 1e-10,
    max_iter: MaxIter = 100_000,
    time_limit: TimeLimit = 600.0,
    run: Annotated[
        list[str] | None, Option(metavar="RUN_ID", help="Refine only this run. May be repeated.")
    ] = None,
    address: ChoreAddress = None,
    threads: Threads = None,
    quiet: Quiet = False,
) -> None:
    """Search for the limits of stalled runs, to resolve their lambda_min(|Z*|).

    The limits hold for each refinement. The runs' own results stay as they are.
    """
    from solvers import Stop
    from sweep.console.display import identity_cells, table
    from sweep.execution.refinement import refine_stalled, refinement_cells
    from sweep.execution.settings import Settings
    from sweep.storage.folder import results_folder

    stop, settings = Stop(tol, max_iter, time_limit), Settings(address, threads)
    say = (lambda _: None) if quiet else partial(echo, err=True)
    results, failures = refine_stalled(results_folder(folder), stop, run or (), settings, say)
    refined = results.runs[results.runs.refined_status.notna()].to_dict("records")
    rows = [identity_cells(record) | refinement_cells(record) for record in refined]
    nothing = "No run has ended by max_iter or time_limit, so there is none to refine"
    echo("\n".join(filter(None, [table(rows), *failures])) or nothing)
    if failures:
        raise Exit(1)
