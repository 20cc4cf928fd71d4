"""`sdpsweep export`."""

import os
from pathlib import Path
from typing import Annotated

from typer import Option, echo

from sweep.commands.options import Instance


def export(
    instance: Instance,
    out: Annotated[Path, Option(help="The file to write: NAME.dat-s or NAME.dat-s.gz.")],
    force: Annotated[bool, Option("--force", help="Replace an existing file.")] = False,
) -> None:
    """Write an instance as an SDPA sparse file, for another solver."""
    from instances import InputError, load, write_sdpa
    from sweep.console.terminal import visible

    out = Path(os.path.expanduser(out))
    if os.path.exists(out) and not force:
        raise InputError(f"{out}: exists already; choose another --out, or add --force")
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
