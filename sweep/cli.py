"""The `sdpsweep` command: its subcommands, and how errors become exit statuses."""

import sys
from typing import Annotated, NoReturn

import typer

from sweep.commands import (
    analyze,
    demo,
    export,
    info,
    listing,
    merge,
    paper,
    predict,
    refine,
    remove,
    run,
    solve,
    status,
)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(demo.demo)
app.command()(solve.solve)
app.command()(run.run)
app.command()(status.status)
app.command()(predict.predict)
app.command()(refine.refine)
app.command()(analyze.analyze)
app.command()(paper.paper)
app.command()(info.info)
app.command("list")(listing.listing)
app.command()(export.export)
app.command()(merge.merge)
app.command()(remove.remove)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"sdpsweep {version('sdpsweep')}")
        raise typer.Exit


@app.callback()
def _root(
    _version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """A laboratory for ADMM on semidefinite programs.

    Exit status: 0 when every run ended by a stopping rule, 1 when a run crashed or results could
    not be written, 2 for bad input, and 128 plus the number of a signal that stopped the work.
    """


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a name may hold what the terminal cannot show
            stream.reconfigure(errors="backslashreplace")
    try:
        app()
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        cause = error.strerror or error
        _fail(1, f"{place}{cause}. What was saved is intact; mend that and repeat the command")
    except MemoryError as error:  # outside a run, where no estimate foresees it
        size = f" ({error})" if str(error) else ""
        _fail(1, f"memory ran out{size}. What was saved is intact; go on where there is more")
    except Exception as error:
        from instances import InputError

        if not isinstance(error, InputError):
            raise
        _fail(2, str(error))


def _fail(status: int, message: str) -> NoReturn:
    from sweep.console.terminal import visible

    typer.echo("error: " + "\n".join(map(visible, message.split("\n"))), err=True)
    sys.exit(status)
