"""`sdpsweep export`."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, echo

from sweep.commands.options import INSTANCE


def export(
    instance: Annotated[
        str, Argument(metavar="INSTANCE|DIR", help=f"{INSTANCE} Or a folder, or run:DIR/RUN_ID.")
    ],
    out: Annotated[
        Path,
        Option(help="NAME.dat-s or NAME.dat-s.gz for an instance; NAME.npz or NAME.mat for a run."),
    ],
    run_id: Annotated[
        str | None, Argument(metavar="[RUN_ID]", help="The run, if DIR has several.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Replace an existing file.")] = False,
) -> None:
    """Write an instance as an SDPA sparse file, or a run's X, y and S for NumPy or MATLAB."""
    from analysis.folder.format import MANIFEST
    from instances import InputError

    out = Path(os.path.expanduser(out))
    if os.path.exists(out) and not force:
        raise InputError(f"{out}: exists already; choose another --out, or add --force")
    is_run = instance.lower().startswith("run:") and not os.path.isfile(instance)
    place = Path(os.path.expanduser(instance[len("run:") :] if is_run else instance))
    if run_id is not None or os.path.isfile(place / MANIFEST):
        _export_run(place, run_id, out)
    elif is_run:
        _export_run(place.parent, place.name, out)
    else:
        _export_instance(instance, out)


def _export_run(folder: Path, given: str | None, out: Path) -> None:
    from analysis.folder.point import write_point
    from analysis.folder.results import Results, run_named
    from instances import InputError
    from sweep.console.terminal import visible
    from sweep.storage.folder import results_folder

    results = Results(results_folder(folder))
    runs = {run["run_id"]: run for run in results.table.to_pylist()}
    if given is None and len(runs) != 1:
        raise InputError(
            f"{folder} has {len(runs):,} runs; add an id from `sdpsweep status {folder} --all`"
        )
    run_id = next(iter(runs)) if given is None else run_named(given, runs, folder)
    write_point(results, run_id, out)
    echo(visible(f"Wrote X, y and S of run {run_id} to {out}"))
    if (status := runs[run_id]["status"]) != "converged":
        echo(f"Note: the run's status is {status}, so this is its last iterate and no solution.")


def _export_instance(instance: str, out: Path) -> None:
    from instances import load, write_sdpa
    from sweep.console.terminal import visible

    problem = load(instance)
    write_sdpa(problem, out)
    echo(visible(f"Wrote {problem.name} to {out}"))
    for note in problem.notes:
        echo(f"Note: {note}.")
    if problem.objective_sign == 1:
        echo("Note: SDPA maximises, so other solvers report the negative of this minimum.")
    if problem.objective_offset:
        echo(f"Note: SDPA has no constant term; the source's is {problem.objective_offset:.17g}.")
    if any(block.kind == "free" for block in problem.cone.blocks):
        echo("Note: each free variable is written as the difference of two nonnegative ones.")
